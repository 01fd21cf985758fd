"""The self-paced decision rule of the default method: equations (8) and (9) of docs/method.md.

At a detection, the posterior mass in the chains is copied twice, and both copies follow the forward recursion. δ is the
`MovementDetector`'s, and keeps only the paths on which that movement goes on. The other copy keeps all paths, for each
class. Its sum is P(c): the probability that the detected movement was real, and of class c.

    movement     Σ (α − δ) over the moving states > threshold
    release      Σ δ over the onset and the hold < released_below
    command      max P(c) ≥ the limit q that the pace requires now
    undecided    the wait is over, or Σ P(c) < 0.05
"""

from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.accumulator import EvidenceAccumulator
from bci_stream.decoding.chains.movement_detector import SAME_MOVEMENT_FRAMES, MovementDetector
from bci_stream.decoding.chains.network import Network
from bci_stream.decoding.chains.parameters import DecisionParameters, SemiMarkov
from bci_stream.decoding.chains.tracker import ChainBelief
from bci_stream.decoding.events import Pace
from bci_stream.decoding.interfaces import RELEASE, SUSPECT_FRAMES, UNDECIDED, Decision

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
        parameters: DecisionParameters,
        pace: Pace,
        semi_markov: SemiMarkov | None,
        accumulator: EvidenceAccumulator,
    ) -> None:
        self.class_posterior: Array | None = None
        self._network = network
        self._parameters = parameters
        self._pace = pace
        self._semi_markov = semi_markov
        self._accumulator = accumulator
        self._sure_confidence = accumulator.deadline_limit(parameters.sure_confidence)
        self._holding = network.in_chain * (network.position <= network.topology.last_hold_state)
        self._too_early = network.in_chain * (network.position < parameters.earliest_decision_state)
        self._in_time = network.in_chain * (network.position <= parameters.latest_decision_state)
        self._detector = MovementDetector(network, parameters)
        self._class_mass = np.zeros_like(network.members)
        """(classes, states): the part in which the last movement was of each class, whatever has happened since."""
        self._open = False
        """It still awaits its command."""
        self._is_held = False
        """It still awaits its release."""
        self._waited = parameters.refractory_frames

    def step(self, belief: ChainBelief, threshold: float) -> list[Decision]:
        decisions = []
        self.class_posterior = None
        self._waited += 1
        if self._open:
            self._advance(belief)
        if probability := self._detector.step(belief, threshold):
            decisions += self.conclude()
            decisions.append(Decision("movement", probability=probability))
            self._open = True
            self._is_held = self._semi_markov is not None
            self._waited = 0
        if self._waited <= SAME_MOVEMENT_FRAMES:
            self._class_mass = belief.posterior * self._network.members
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
            probabilities = self._class_mass.sum(axis=1)
            command = Decision.command(self._accumulator, probabilities, self._sure_confidence)
            is_confirmed = self._waited > SUSPECT_FRAMES and not self._is_held  # by the start of a rebound
            decisions.append(
                (command or Decision("undecided", class_probabilities=probabilities)) if is_confirmed else UNDECIDED
            )
        self._open = False
        self._is_held = False
        return decisions

    def _has_ended(self) -> bool:
        assert self._semi_markov
        return bool(self._detector.ongoing_mass @ self._holding < self._semi_markov.released_below)

    def _advance(self, belief: ChainBelief) -> None:
        """The classes' mass ← (mass A) · b, (classes, states)."""
        transitions = belief.network.transitions if belief.clean else belief.network.blind
        self._class_mass = self._class_mass @ transitions * belief.likelihoods

    def _decide(self, clean: bool) -> Decision | None:
        probabilities = self._class_mass.sum(axis=1)
        p_real = float(probabilities.sum())
        if p_real > 0:
            self.class_posterior = self._accumulator.class_posterior(probabilities)
        is_fast_switch = self._pace == "fast" and len(probabilities) == 1  # it has nothing to classify
        if is_fast_switch and (command := Decision.command(self._accumulator, probabilities, 0.0)):
            return command
        if self._waited <= SUSPECT_FRAMES:
            return None if clean or self._pace == "sure" else UNDECIDED  # at the sure pace, what follows will tell
        required = self._fast_requirement() if self._pace == "fast" else self._sure_requirement(p_real)
        if clean and (command := Decision.command(self._accumulator, probabilities, required.confidence)):
            return command
        return (
            Decision("undecided", class_probabilities=probabilities)
            if required.is_last_chance or p_real < _NO_MOVEMENT
            else None
        )

    def _fast_requirement(self) -> _Requirement:
        is_over = self._waited >= self._parameters.fast_frames
        at_the_end = self._accumulator.deadline_limit(self._parameters.fast_confidence)
        return _Requirement(at_the_end if is_over else self._parameters.early_confidence, is_over)

    def _sure_requirement(self, p_real: float) -> _Requirement:
        """q = p_hold · holding_confidence + p_early · early_confidence + p_late · sure_confidence.

        The p are the probabilities that the movement is still held, is before the earliest decision state, or has
        reached it. Formats 2 and 3 pick one of the last two confidences instead.
        """
        parameters = self._parameters
        too_early = self._detector.ongoing_mass @ self._too_early
        is_over = bool(self._detector.ongoing_mass @ self._in_time < _REMAINING_SHARE * p_real)
        if self._semi_markov is None or p_real == 0:
            return _Requirement(
                self._sure_confidence if too_early < (1 - _REMAINING_SHARE) * p_real else parameters.early_confidence,
                is_over,
            )
        holding = self._detector.ongoing_mass @ self._holding
        stages = np.array([holding, too_early - holding, p_real - too_early]) / p_real
        confidences = self._semi_markov.holding_confidence, parameters.early_confidence, self._sure_confidence
        return _Requirement(float(stages @ confidences), is_over)
