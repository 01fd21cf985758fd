"""Self-paced decisions: the detector, and the classifier that follows each detected movement to its end.

A detection claims the posterior that then lies in the chains. The claimed part goes on through the same HMM, so the
later frames say exactly how probable it is that there was a movement, and of which class. Whatever enters the chains
afterwards is unclaimed, and only that can be detected as the next movement. The movement is released
when the claim has left the hold, or has been refuted.
"""

from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.certainty import Certainty
from bci_stream.decoding.chains.network import Network
from bci_stream.decoding.chains.parts import Following, Rules
from bci_stream.decoding.chains.tracker import ChainBelief
from bci_stream.decoding.events import Pace
from bci_stream.decoding.scheme import RELEASE, SUSPECT_FRAMES, UNDECIDED, Decision

_CLAIMING_FRAMES = 3
"""A movement that begins this soon after a detection is the one that was detected."""
_REFUTED = 0.05
"""Below this probability, there was no movement."""
_SOME = 0.2
"""The wait is ripe once this share of the claim has reached the ripe state, and over when only this much is unspent."""


class _Demand(NamedTuple):
    confidence: float
    """What a command needs now."""
    is_last_chance: bool


class ChainWatcher:
    def __init__(
        self, network: Network, rules: Rules, pace: Pace, following: Following | None, certainty: Certainty
    ) -> None:
        self.shares: Array | None = None
        self._network = network
        self._rules = rules
        self._pace = pace
        self._following = following
        self._certainty = certainty
        self._sure_confidence = certainty.final(rules.sure_confidence)
        self._holding = network.in_chain * (network.position <= network.course.holding_on)
        self._unripe = network.in_chain * (network.position < rules.ripe_state)
        self._unspent = network.in_chain * (network.position <= rules.spent_state)
        self._claimed = np.zeros(len(network.origin))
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
            self._is_held = self._following is not None
            self._waited = 0
        if self._waited <= _CLAIMING_FRAMES:
            self._claimed = belief.posterior * self._network.in_chain
            self._by_class = belief.posterior * self._network.members
        if self._is_held and self._waited and self._has_let_go():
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
            command = Decision.command(self._certainty, probabilities, self._sure_confidence)
            is_confirmed = self._waited > SUSPECT_FRAMES and not self._is_held  # by the start of a rebound
            decisions.append((command or Decision("undecided", evidence=probabilities)) if is_confirmed else UNDECIDED)
        self._open = False
        self._is_held = False
        return decisions

    def _has_let_go(self) -> bool:
        assert self._following
        return bool(self._claimed @ self._holding < self._following.released_below)

    def _advance(self, belief: ChainBelief) -> None:
        network = belief.network
        self._claimed = self._claimed @ network.continuing * belief.likelihoods
        if self._open:
            transitions = network.transitions if belief.clean else network.blind
            self._by_class = self._by_class @ transitions * belief.likelihoods

    def _detect(self, belief: ChainBelief, threshold: float) -> float | None:
        """The probability of a new movement, if it is high enough."""
        if not belief.clean or self._waited <= self._rules.refractory_frames:
            return None
        unclaimed = belief.posterior - self._claimed
        moving = float(unclaimed @ self._network.moving)
        if moving > threshold:
            return min(moving, 1.0)
        moved = float(unclaimed @ self._network.in_chain)
        return min(moved, 1.0) if moved > max(threshold, self._rules.late_threshold) else None

    def _decide(self, clean: bool) -> Decision | None:
        probabilities = self._by_class.sum(axis=1)
        moved = float(probabilities.sum())
        if moved > 0:
            self.shares = self._certainty.shares(probabilities)
        is_fast_switch = self._pace == "fast" and len(probabilities) == 1  # it has nothing to classify
        if is_fast_switch and (command := Decision.command(self._certainty, probabilities, 0.0)):
            return command
        if self._waited <= SUSPECT_FRAMES:
            return None if clean or self._pace == "sure" else UNDECIDED  # at the sure pace, what follows will tell
        demand = self._fast_demand() if self._pace == "fast" else self._sure_demand(moved)
        if clean and (command := Decision.command(self._certainty, probabilities, demand.confidence)):
            return command
        return Decision("undecided", evidence=probabilities) if demand.is_last_chance or moved < _REFUTED else None

    def _fast_demand(self) -> _Demand:
        is_over = self._waited >= self._rules.fast_frames
        confidence = self._certainty.final(self._rules.fast_confidence) if is_over else self._rules.early_confidence
        return _Demand(confidence, is_over)

    def _sure_demand(self, moved: float) -> _Demand:
        """Each stage of the movement has its confidence. They are averaged, or in formats 2 and 3 one is picked."""
        rules = self._rules
        unripe = self._claimed @ self._unripe
        is_over = bool(self._claimed @ self._unspent < _SOME * moved)
        if self._following is None or moved == 0:
            return _Demand(self._sure_confidence if unripe < (1 - _SOME) * moved else rules.early_confidence, is_over)
        holding = self._claimed @ self._holding
        shares = np.array([holding, unripe - holding, moved - unripe]) / moved
        confidences = self._following.holding_confidence, rules.early_confidence, self._sure_confidence
        return _Demand(float(shares @ confidences), is_over)
