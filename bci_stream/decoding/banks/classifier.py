"""The classifier: left-to-right HMMs for each class, compared by forward likelihood."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array, softmax
from bci_stream.core.errors import require
from bci_stream.features.baseline import Baseline
from bci_stream.hmm.emissions import Emission
from bci_stream.hmm.forward import Forward, check_transitions
from bci_stream.hmm.fusion import Fusion

MAX_FRAMES = 1000


class FrameEvidence(NamedTuple):
    """One frame that passed the gate."""

    features: Array
    timing: Array
    """The detector's log scores."""


@dataclass(frozen=True, eq=False)
class Bank:
    """HMMs of one shape: one for each class and chain."""

    emission: Emission
    transitions: Array
    """(classes, chains, states, states)"""
    stride: int = 1
    """The bank takes every n-th frame."""
    timing: Array | None = None
    """For each state, the detector state whose score is added, so that class scores need not find the phase."""

    def __post_init__(self) -> None:
        check_transitions(self.transitions)
        require(self.transitions.shape[:-1] == self.emission.shape and self.stride > 0, "a class HMM does not fit")
        if self.timing is not None:
            require(self.timing.shape == self.emission.shape[2:], "a class HMM's timing does not fit")
            require(self.timing.dtype.kind == "i" and self.timing.min() >= 0, "a class HMM's timing is not an index")


@dataclass(frozen=True, eq=False)
class ClassifierModel:
    banks: tuple[Bank, ...]
    fusion: Fusion
    lookback_frames: int
    """How far before the detection the HMMs start."""
    deadline_frames: int
    trial_span_s: tuple[float, float]
    """The frames of a trial, from its marker."""
    inverse_temperature: float = 1.0
    """Turns fused log likelihoods into calibrated probabilities."""
    early_confidence: float = 0.95
    """The probability that gives a command before the deadline."""
    confidence: float = 0.6
    """The probability that gives one at the deadline."""
    baseline: Baseline | None = None
    """Follows the resting features, weighted by the detector's belief in rest, so that drift favours no class."""

    def __post_init__(self) -> None:
        require(self.banks and len({bank.emission.shape[0] for bank in self.banks}) == 1, "the classes do not agree")
        require(sum(bank.emission.shape[1] for bank in self.banks) == len(self.fusion.weights), "the chains disagree")
        require(0 <= self.lookback_frames <= MAX_FRAMES, "the look-back is out of range")
        require(0 < self.deadline_frames <= MAX_FRAMES, "the deadline is out of range")
        require(-60 < self.trial_span_s[0] < self.trial_span_s[1] < 120, "the trial span is out of range")
        require(
            self.inverse_temperature >= 0 and 0 <= self.confidence <= self.early_confidence <= 1,
            "a confidence is invalid",
        )

    @property
    def classes(self) -> int:
        return self.banks[0].emission.shape[0]


class ClassLikelihoods:
    """The class HMMs' running likelihoods for one movement."""

    def __init__(self, model: ClassifierModel) -> None:
        self._model = model
        self._forwards = [Forward(bank.transitions) for bank in model.banks]
        self._frames = 0

    def step(self, evidence: FrameEvidence | None) -> None:
        for bank, forward in zip(self._model.banks, self._forwards, strict=True):
            if self._frames % bank.stride:
                continue
            if evidence is None:
                forward.step(np.zeros(bank.emission.shape))
                continue
            scores = bank.emission.score(evidence.features)
            forward.step(scores if bank.timing is None else scores + evidence.timing[bank.timing])
        self._frames += 1

    def log_likelihoods(self) -> Array:
        """(classes, chains)"""
        return np.concatenate([forward.log_likelihood for forward in self._forwards], axis=1)

    def scores(self) -> Array:
        return self._model.fusion(self.log_likelihoods())

    def probabilities(self) -> Array:
        return softmax(self._model.inverse_temperature * self.scores())
