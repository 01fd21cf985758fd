"""The detector: a looped HMM that follows rest, desynchronization and rebound."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.decoding.events import PHASE_GROUPS, REST
from bci_stream.features.baseline import Baseline
from bci_stream.hmm.drift import Drift, RunningDrift
from bci_stream.hmm.emissions import Emission
from bci_stream.hmm.forward import Forward, check_transitions


@dataclass(frozen=True, eq=False)
class DetectorModel:
    emission: Emission
    scale: float
    """Tempers the emissions, because frames overlap and are not independent."""
    transitions: Array
    phase_groups: Array
    """Each state's index into `PHASE_GROUPS`. State 0 is rest."""
    moving: Array
    """1 for the states whose posterior counts as movement, else 0."""
    threshold: float
    refractory_frames: int
    drift: Drift | None = None
    baseline: Baseline | None = None
    """A short one: a movement is a fall in the rhythms as well as a low level."""

    def __post_init__(self) -> None:
        check_transitions(self.transitions)
        states = (self.emission.shape[2],)
        require(self.emission.shape[0] == 1 and self.transitions.shape == 2 * states, "the detector's parts do not fit")
        require(self.phase_groups.shape == self.moving.shape == states, "the detector's phases do not fit")
        require(
            self.phase_groups.dtype.kind == "i" and np.isin(self.phase_groups, range(len(PHASE_GROUPS))).all(),
            "a phase is unknown",
        )
        require(np.isin(self.moving, (0, 1)).all() and self.scale > 0, "the detector's weights are out of range")
        require(0 < self.threshold < 1 and 0 <= self.refractory_frames <= 1000, "the threshold is out of range")
        if self.drift:
            require(self.drift.expected.shape == 2 * states, "the drift model does not fit")

    def scores(self, features: Array) -> Array:
        """Tempered log emissions (..., states)."""
        return self.scale * self.emission.score(features)[..., 0, :, :].sum(axis=-2)


class Detector:
    """The posterior over the detector's states, frame by frame."""

    def __init__(self, model: DetectorModel) -> None:
        self._drift = RunningDrift(model.drift) if model.drift else None
        self._forward = Forward(model.transitions)
        resting = model.phase_groups == REST
        self._blind = np.where(resting[:, None], np.eye(len(resting)), model.transitions)  # no movement begins unseen

    def step(self, scores: Array | None) -> tuple[Array, Array]:
        """(posterior, the scores that were used). None stands for a frame that the gate kept out."""
        if scores is None:
            nothing = np.zeros(len(self._blind))
            return self._forward.step(nothing, self._blind), nothing
        if self._drift:
            scores = scores - self._drift.shift
        posterior = self._forward.step(scores)
        if self._drift:
            self._drift.follow(scores, posterior)
        return posterior, scores


def rearming_level(threshold: float) -> float:
    """The detector's hysteresis: a movement that crossed `threshold` has ended below this probability."""
    return min(0.3, 0.6 * threshold)


class Trigger:
    """Fires when the probability crosses the threshold; re-arms once it has fallen well below."""

    def __init__(self, refractory_frames: int) -> None:
        self._refractory = refractory_frames
        self._since = refractory_frames
        self.is_armed = True

    def step(self, probability: float, threshold: float, clean: bool) -> bool:
        self._since += 1
        self.is_armed |= probability < rearming_level(threshold)
        fired = clean and self.is_armed and probability > threshold and self._since > self._refractory
        if fired:
            self.is_armed = False
            self._since = 0
        return fired
