"""The self-paced decision rule of the default method. docs/method.md has it as inequalities.

At a detection, the posterior mass that lies in the chains is set apart as δ. It goes on through the same forward
recursion, so later frames give P(c): the probability that the detected movement was real, and of class c. Only the rest
of the posterior, α − δ, can be detected as the next movement.

    movement     Σ (α − δ) over the moving states > threshold
    release      Σ δ over the onset and the hold < released_below
    command      max P(c) ≥ the confidence that the pace requires now
    undecided    the wait is over, or Σ P(c) < 0.05
"""

from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.accumulator import EvidenceAccumulator
from bci_stream.decoding.chains.network import Network
from bci_stream.decoding.chains.parameters import DecisionParameters, SemiMarkov
from bci_stream.decoding.chains.tracker import ChainBelief
from bci_stream.decoding.events import Pace
from bci_stream.decoding.interfaces import RELEASE, SUSPECT_FRAMES, UNDECIDED, Decision

_SAME_MOVEMENT_FRAMES = 3
"""A movement that begins this soon after a detection is the one that was detected."""
_NO_MOVEMENT = 0.05
"""Below this probability, there was no movement."""
_REMAINING_SHARE = 0.2
"""The wait is over when less than this share of δ has not yet passed the latest decision state."""


class _Requirement(NamedTuple):
    confidence: float
    """What a command needs now."""
    is_last_chance: bool


class ChainDecisionRule:
    def __init__(
        self,
        network: Network,
        rules: DecisionParameters,
        pace: Pace,
        semi_markov: SemiMarkov | None,
        accumulator: EvidenceAccumulator,
    ) -> None:
        self.shares: Array | None = None
        self._network = network
        self._rules = rules
        self._pace = pace
        self._semi_markov = semi_markov
        self._accumulator = accumulator
        self._sure_confidence = accumulator.final(rules.sure_confidence)
        self._holding = network.in_chain * (network.position <= network.topology.last_hold_state)
        self._too_early = network.in_chain * (network.position < rules.earliest_decision_state)
        self._in_time = network.in_chain * (network.position <= rules.latest_decision_state)
        self._detected = np.zeros(len(network.topology_state))
        """The part of the posterior in which the last detected movement is still under way."""
        self._by_class = np.zeros_like(network.members)
        """(classes, states): the part in which that movement was of each class, whatever has happened since."""
        self._open = False
        """It still awaits its command."""
        self._is_held = False
        """It still awaits its release."""
        self._waited = rules.refractory_frames

    def step(self, belief: ChainBelief, threshold: float) -> list[Decision]:
        decisions = []
        self.shares = None
        self._waited += 1
        self._advance(belief)
        if probability := self._detect(belief, threshold):
            decisions += self.conclude()
            decisions.append(Decision("movement", probability=probability))
            self._open = True
            self._is_held = self._semi_markov is not None
            self._waited = 0
        if self._waited <= _SAME_MOVEMENT_FRAMES:
            self._detected = belief.posterior * self._network.in_chain
            self._by_class = belief.posterior * self._network.members
        if self._is_held and self._waited and self._has_ended():
            decisions.append(RELEASE)
            self._is_held = False
        if self._open and (decision := self._decide(belief.clean)):
            decisions.append(decision)
            self._open = False
        return decisions

    def conclude(self) -> list[Decision]:
        decisions = [RELEASE] if self._is_held else []
        if self._open:
            probabilities = self._by_class.sum(axis=1)
            command = Decision.command(self._accumulator, probabilities, self._sure_confidence)
            is_confirmed = self._waited > SUSPECT_FRAMES and not self._is_held  # by the start of a rebound
            decisions.append((command or Decision("undecided", evidence=probabilities)) if is_confirmed else UNDECIDED)
        self._open = False
        self._is_held = False
        return decisions

    def _has_ended(self) -> bool:
        assert self._semi_markov
        return bool(self._detected @ self._holding < self._semi_markov.released_below)

    def _advance(self, belief: ChainBelief) -> None:
        """δ ← (δ A) · b, with the scaling of the posterior itself. δ is (states,), and (classes, states) for P(c)."""
        network = belief.network
        self._detected = self._detected @ network.continuing * belief.likelihoods
        if self._open:
            transitions = network.transitions if belief.clean else network.blind
            self._by_class = self._by_class @ transitions * belief.likelihoods

    def _detect(self, belief: ChainBelief, threshold: float) -> float | None:
        """The probability of a new movement, if it is high enough."""
        if not belief.clean or self._waited <= self._rules.refractory_frames:
            return None
        undetected = belief.posterior - self._detected
        moving = float(undetected @ self._network.moving)
        if moving > threshold:
            return min(moving, 1.0)
        moved = float(undetected @ self._network.in_chain)
        return min(moved, 1.0) if moved > max(threshold, self._rules.late_threshold) else None

    def _decide(self, clean: bool) -> Decision | None:
        probabilities = self._by_class.sum(axis=1)
        moved = float(probabilities.sum())
        if moved > 0:
            self.shares = self._accumulator.shares(probabilities)
        is_fast_switch = self._pace == "fast" and len(probabilities) == 1  # it has nothing to classify
        if is_fast_switch and (command := Decision.command(self._accumulator, probabilities, 0.0)):
            return command
        if self._waited <= SUSPECT_FRAMES:
            return None if clean or self._pace == "sure" else UNDECIDED  # at the sure pace, what follows will tell
        required = self._fast_requirement() if self._pace == "fast" else self._sure_requirement(moved)
        if clean and (command := Decision.command(self._accumulator, probabilities, required.confidence)):
            return command
        return (
            Decision("undecided", evidence=probabilities) if required.is_last_chance or moved < _NO_MOVEMENT else None
        )

    def _fast_requirement(self) -> _Requirement:
        is_over = self._waited >= self._rules.fast_frames
        confidence = self._accumulator.final(self._rules.fast_confidence) if is_over else self._rules.early_confidence
        return _Requirement(confidence, is_over)

    def _sure_requirement(self, moved: float) -> _Requirement:
        """q = p_hold · holding_confidence + p_early · early_confidence + p_late · sure_confidence.

        The p are the probabilities that the movement is still held, is before the earliest decision state, or has
        reached it. Formats 2 and 3 pick one of the last two confidences instead.
        """
        rules = self._rules
        too_early = self._detected @ self._too_early
        is_over = bool(self._detected @ self._in_time < _REMAINING_SHARE * moved)
        if self._semi_markov is None or moved == 0:
            return _Requirement(
                self._sure_confidence if too_early < (1 - _REMAINING_SHARE) * moved else rules.early_confidence, is_over
            )
        holding = self._detected @ self._holding
        shares = np.array([holding, too_early - holding, moved - too_early]) / moved
        confidences = self._semi_markov.holding_confidence, rules.early_confidence, self._sure_confidence
        return _Requirement(float(shares @ confidences), is_over)
