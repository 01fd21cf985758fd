"""What a model keeps so that it can be adapted: sufficient statistics of its training, never the EEG itself."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array, blend
from bci_stream.core.errors import require


@dataclass(frozen=True, eq=False)
class CapPlacement:
    """The placement of the cap for which the stages were made."""

    sites: tuple[str, ...]
    """The stages' channels, under the names by which another cap knows them."""
    covariance: Array
    """Theirs in the gate's band: at rest, if any was recorded."""
    rest_offset: Array | None
    """(features,): how far rest lay from the level of the whole training."""
    absent: tuple[str, ...] = ()
    """Those of the sites that the model has been adapted to do without."""

    def __post_init__(self) -> None:
        require(self.covariance.shape == (len(self.sites),) * 2, "the cap's covariance does not fit")
        require(np.linalg.eigvalsh(self.covariance)[0] > 0, "the cap's covariance is not one")


@dataclass(frozen=True, eq=False)
class PhaseStatistics:
    means: Array
    """(1 + groups, features): the rest between movements, and then each group of chain states.

    They are the means before the running means are taken off.
    """
    idle: Array
    """How idle rest differs from the rest between movements."""
    covariance: Array
    frames: Array
    """(2 + groups,): behind each of `means`, and behind `idle`."""
    trials: int

    def __post_init__(self) -> None:
        require(self.means.ndim == 2 and self.idle.shape == self.means.shape[1:], "the phases' means do not fit")
        require(self.covariance.shape == 2 * self.idle.shape, "the phases' covariance does not fit")
        require(self.frames.shape == (len(self.means) + 1,), "bad counts")
        require(self.frames.min() >= 0 and self.trials >= 0, "bad counts")

    def mapped(self, matrix: Array) -> "PhaseStatistics":
        """μ → M μ and Σ → M Σ Mᵀ, for M of shape (new features, features)."""
        covariance = matrix @ self.covariance @ matrix.T
        return PhaseStatistics(self.means @ matrix.T, matrix @ self.idle, covariance, self.frames, self.trials)

    def joined(self, earlier: "PhaseStatistics", weight: float) -> "PhaseStatistics":
        """Pooled with earlier ones, as means weighted by their frames. Each earlier frame counts `weight`."""
        frames = self.frames + weight * earlier.frames
        own = _shares(self.frames, frames)
        return PhaseStatistics(
            blend(self.means, earlier.means, own[:-1, None]),
            blend(self.idle, earlier.idle, own[-1]),
            blend(self.covariance, earlier.covariance, self.frames.sum() / frames.sum()),
            frames,
            self.trials + round(weight * earlier.trials),
        )


@dataclass(frozen=True, eq=False)
class ClassStatistics:
    centres: Array
    """(groups, features): the mean of the classes."""
    contrasts: Array
    """(classes, groups, features): each class's offset from that."""
    covariance: Array
    frames: Array
    """(groups,): behind the class that has fewest."""
    trials: int

    def __post_init__(self) -> None:
        require(self.centres.ndim == 2 and self.contrasts.shape[1:] == self.centres.shape, "the contrasts do not fit")
        require(self.covariance.shape == 2 * self.centres.shape[1:], "the classes' covariance does not fit")
        require(self.frames.shape == self.centres.shape[:1], "bad counts")
        require(self.frames.min() >= 0 and self.trials >= 0, "bad counts")

    def mapped(self, matrix: Array) -> "ClassStatistics":
        """As `PhaseStatistics.mapped`."""
        covariance = matrix @ self.covariance @ matrix.T
        return ClassStatistics(self.centres @ matrix.T, self.contrasts @ matrix.T, covariance, self.frames, self.trials)

    def joined(self, earlier: "ClassStatistics", weight: float) -> "ClassStatistics":
        frames = self.frames + weight * earlier.frames
        own = _shares(self.frames, frames)[:, None]
        return ClassStatistics(
            blend(self.centres, earlier.centres, own),
            blend(self.contrasts, earlier.contrasts, own),
            blend(self.covariance, earlier.covariance, self.frames.sum() / max(frames.sum(), 1e-9)),
            frames,
            self.trials + round(weight * earlier.trials),
        )


def _shares(own: Array, total: Array) -> Array:
    return own / np.maximum(total, 1e-9)


@dataclass(frozen=True, eq=False)
class SufficientStatistics:
    """Of one stage's features, with the weights that inner validation gave them."""

    reference: Array
    """(bands, channels, channels): the covariances that those features are relative to."""
    phases: PhaseStatistics
    classes: ClassStatistics
    phase_scale: float
    """What tempers these features' scores. 0 if they are not used."""
    class_scale: float
    shrinkage: Array
    """(chain states,): the factor γ on each contrast."""

    def __post_init__(self) -> None:
        require(self.phases.means[1:].shape == self.classes.centres.shape, "the phases do not fit the classes")
        require(self.reference.ndim == 3 and np.linalg.eigvalsh(self.reference).min() > 0, "bad reference covariance")


@dataclass(frozen=True, eq=False)
class TrainingStatistics:
    """Only the default method has one."""

    sites: tuple[str, ...]
    per_stage: tuple[SufficientStatistics, ...]
    """For the rhythms, and perhaps the slow potentials."""
    movement_edges_s: tuple[float, ...]
    """As in `MovementTimeline`."""
    duration_s: float
    phase_edges_s: tuple[float, ...]
    """As in `PhaseTiming`."""
    phases_use_prior: bool
    classes_use_prior: bool
    durations_s: tuple[float, ...] = ()
    """Those of the latest trials' markers."""
    sides_swapped: bool = False
    """The prior is used in its mirror image."""

    def __post_init__(self) -> None:
        require(
            0 < len(self.per_stage) <= 2 and len(self.movement_edges_s) == 4, "the training statistics are not whole"
        )
        require(
            all(own.reference.shape[1:] == (len(self.sites),) * 2 for own in self.per_stage),
            "bad channels in the training statistics",
        )
        require(
            len(self.phase_edges_s) == len(self.per_stage[0].phases.means), "the training statistics' phases do not fit"
        )
        require(np.all(np.diff(self.phase_edges_s) > 0) and np.abs(self.phase_edges_s).max() < 120, "bad phase times")
        require(all(duration_s >= 0 for duration_s in self.durations_s), "bad durations")

    @property
    def has_slow_potentials(self) -> bool:
        return len(self.per_stage) > 1

    @property
    def trials(self) -> int:
        """The person's own."""
        return self.per_stage[0].phases.trials
