"""What a trained chain model consists of.

Its states are a few rest states, of which the first is the rest between movements, and then one chain in time order.
Every class has a copy of that chain.
"""

import functools
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.decoding.chains.durations import Durations
from bci_stream.decoding.chains.history import DetrendingCorrection
from bci_stream.decoding.events import PHASE_GROUPS, REST
from bci_stream.decoding.stopping import Stopping
from bci_stream.hmm.forward import check_transitions

_LONGEST_S = 120.0
_MOST_FRAMES = 1000


@dataclass(frozen=True, eq=False)
class ChainTopology:
    """How a movement of any class unfolds."""

    transitions: Array
    """(states, states). What leads into the chain's first state is shared evenly among the classes."""
    phase_groups: Array
    """Each state's index into `PHASE_GROUPS`."""
    moving: Array
    """1 for the states whose posterior counts as movement, else 0."""
    edges_s: Array
    """(chain states + 1,): when each state begins in a typical trial, from the marker to the window's end."""
    last_hold_state: int
    """The hold's last state, which the rebound follows. A long hold's states take no time in `edges_s`."""

    def __post_init__(self) -> None:
        check_transitions(self.transitions)
        states = self.transitions.shape[:1]
        require(
            self.transitions.ndim == 2 and self.phase_groups.shape == self.moving.shape == states,
            "the states do not fit",
        )
        require(
            self.phase_groups.dtype.kind == "i" and np.isin(self.phase_groups, range(len(PHASE_GROUPS))).all(),
            "a phase is unknown",
        )
        require(self.rest_states > 0 and (np.diff(self.phase_groups) >= 0).all(), "the phases are out of order")
        require(
            np.isin(self.moving, (0, 1)).all() and not self.moving[: self.rest_states].any(), "rest counts as movement"
        )
        require(
            self.edges_s.shape == (self.length + 1,) and 0 < self.last_hold_state < self.length,
            "the chain does not fit",
        )
        in_range = np.abs(self.edges_s).max() < _LONGEST_S
        require(in_range and (np.diff(self.edges_s) >= 0).all(), "the chain's times are out of order")

    @functools.cached_property
    def rest_states(self) -> int:
        """The number of states before the chain."""
        return int(np.sum(self.phase_groups == REST))

    @property
    def length(self) -> int:
        return len(self.phase_groups) - self.rest_states

    @property
    def release_s(self) -> float:
        """When the end of a typical movement shows."""
        return float(self.edges_s[self.last_hold_state])


@dataclass(frozen=True, eq=False)
class Emissions:
    """log b(class, state) = w_stateᵀ u + b_state + w_class,stateᵀ v + b_class,state.

    Two linear discriminants on the detrended features u and v. They are tempered already, because frames overlap.
    """

    phase_weights: Array
    """(features, states)"""
    phase_bias: Array
    class_weights: Array
    """(features, classes × chain states), one class after the other."""
    class_bias: Array
    """(classes, chain states)"""

    def __post_init__(self) -> None:
        require(self.phase_weights.ndim == self.class_bias.ndim == 2, "the emissions have the wrong shape")
        features, states = self.phase_weights.shape
        require(self.phase_bias.shape == (states,), "the phases' weights and bias do not fit")
        require(
            self.class_weights.shape == (features, self.class_bias.size), "the classes' weights and bias do not fit"
        )

    def phase_scores(self, features: Array) -> Array:
        """(..., states)"""
        return features @ self.phase_weights + self.phase_bias

    def class_scores(self, features: Array) -> Array:
        """(..., classes, chain states)"""
        return (features @ self.class_weights).reshape(features.shape[:-1] + self.class_bias.shape) + self.class_bias


@dataclass(frozen=True)
class DecisionParameters:
    """When beliefs become decisions. A confidence is the probability that a movement was made and was of one class."""

    late_threshold: float
    """A movement that was missed as it began is still detected once its whole chain is this probable."""
    refractory_frames: int
    early_confidence: float
    """The limit while waiting at the fast pace and in cued mode; at the sure pace, early in the rebound."""
    sure_confidence: float
    """Gives one from `earliest_decision_state` on."""
    fast_confidence: float
    """Gives one at the fast deadline."""
    cued_confidence: float
    """Gives one at the end of a cued trial."""
    earliest_decision_state: int
    """The chain state by which most of the evidence for the class has come."""
    latest_decision_state: int
    """The last chain state that is worth waiting for."""
    fast_frames: int
    """The fast deadline, from the detection."""
    fast_trial_s: float
    """The fast deadline, from a cue."""
    ignored_cues: float
    """The prior probability that no movement follows a cue."""
    unusual_holds: float = 0.05
    """Used only by formats 2 and 3: the prior probability that a cued hold is unlike those in training."""
    stopping: Stopping | None = None
    """With this, a cued trial ends when waiting stops paying, and no long hold puts its end off."""

    def __post_init__(self) -> None:
        confidences = self.early_confidence, self.sure_confidence, self.fast_confidence, self.cued_confidence
        require(all(0 <= value <= 1 for value in (self.late_threshold, *confidences)), "a confidence is invalid")
        require(0 <= self.ignored_cues < 1 and 0 < self.unusual_holds < 1, "a prior probability is invalid")
        require(0 <= self.refractory_frames <= _MOST_FRAMES, "the refractory time is out of range")
        require(0 < self.fast_frames <= _MOST_FRAMES and abs(self.fast_trial_s) < _LONGEST_S, "a deadline is invalid")
        require(0 <= self.earliest_decision_state <= self.latest_decision_state, "the deciding states are out of order")


@dataclass(frozen=True, eq=False)
class SemiMarkov:
    """For movements of any length, and for their `release`. Formats 2 and 3 have none of it."""

    durations: Durations
    correction: DetrendingCorrection
    contrasts: Array
    """(classes, patterns, features): how far each class lies from the mean of the classes."""
    holding_confidence: float
    """Takes the place of `DecisionParameters.early_confidence` at the sure pace, for as long as the movement lasts."""
    released_below: float
    """A movement has ended when the probability that it goes on is below this."""

    def __post_init__(self) -> None:
        features, patterns = self.correction.weights.shape
        require(self.contrasts.shape[1:] == (patterns, features), "the contrasts do not fit the patterns")
        require(0 <= self.holding_confidence <= 1 and 0 < self.released_below < 1, "a confidence is invalid")

    def check(self, topology: ChainTopology, classes: int, features: int) -> None:
        """Raise `ValueError` unless it fits these."""
        require(self.correction.patterns.shape == topology.phase_groups.shape, "the patterns do not fit the states")
        require(len(self.durations.lengths_s) == topology.last_hold_state + 1, "the lengths do not fit the hold")
        require(self.durations.lengths_s[-1] < _LONGEST_S, "the longest movement is out of range")
        require(self.contrasts.shape[::2] == (classes, features), "the contrasts do not fit the classes")
