"""The two feature streams of the default method, and the emissions that each contributes."""

from dataclasses import dataclass, replace

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.features.baseline import Baseline, RunningBaseline
from bci_stream.features.rhythm import Rhythm, layout
from bci_stream.training.data.frames import Frames
from bci_stream.training.data.timeline import HOLD, ONSET, REBOUND, Timeline
from bci_stream.training.default.discriminant import Moments, blend, discriminate, moments

BASELINE_SHARE = 0.55
BASELINE_S = 3.0
IDLE_WEIGHT = 2.0
"""Rest frames count double: live use is mostly rest, and calibration mostly is not."""
IDLE_DOUBT = 0.15
RESTING_S = 30.0
QUIET_STATES = 2
"""Besides the rest between movements, the detector knows long idle rest, and rest with closed eyes."""
_MORE_ALPHA = (0.1, 0.3, 0.1, 0.0)
"""How closing the eyes is taken to raise each band's log power, where no prior says."""
PHASE_RIDGE, CLASS_RIDGE = (1.0, 4.0, 1.0), (1.0, 2.0, 10.0)
"""For the broad band's powers, its many cross terms, and the narrow bands' powers."""
SLOW_RIDGE = 0.3
PRIOR_TRIALS = {"phases": 20, "phase covariance": 70, "classes": 45, "class covariance": 30}
"""How many of the person's own trials the population is worth, for each part."""


@dataclass(frozen=True, eq=False)
class Population:
    """A prior, cut to one model's channels and classes."""

    phases: Array
    """(4, features): each phase's offset from their mean."""
    covariance: Array
    contrasts: Array | None
    """(classes, 2, features): each class's offset during the movement and the rebound."""
    eyes_closed: Array | None
    """(features,): the change from rest with open eyes."""


@dataclass(frozen=True, eq=False)
class Labels:
    """What is known about each frame."""

    timeline: Timeline
    state: Array
    trial: Array
    label: Array
    """The class, or -1 outside trials."""
    idle: Array
    classes: int

    @staticmethod
    def of(frames: Frames, timeline: Timeline, edges: Array | None = None) -> "Labels":
        state, trial = timeline.label(frames, edges)
        label = np.where(trial < 0, -1, frames.labels[trial])
        return Labels(timeline, state, trial, label, frames.idle, len(frames.dataset.classes))

    def own_share(self, use: Array, part: str) -> float:
        trials = len(np.unique(self.trial[use & (self.trial >= 0)]))
        return trials / (trials + PRIOR_TRIALS[part])


@dataclass(frozen=True, eq=False)
class Relative:
    """Features less their running baseline, exactly as the decoder computes them."""

    values: Array
    baseline: Baseline

    @staticmethod
    def of(frames: Frames, features: Array, clean: Array, weights: Array, share: float, memory_s: float) -> "Relative":
        centre = np.average(features[clean], axis=0, weights=weights[clean] + 1e-9)
        baseline = Baseline(centre, np.full(len(centre), share), frames.framing.hop_s / memory_s)
        values = np.zeros_like(features)
        for piece in frames.pieces:
            running = RunningBaseline(baseline)
            for index in piece.start + np.flatnonzero(clean[piece]):
                values[index] = running(features[index], weights[index])
        return Relative(values, baseline)

    @staticmethod
    def joined(parts: list["Relative"]) -> "Relative":
        centre, share = (np.concatenate([getattr(p.baseline, name) for p in parts]) for name in ("centre", "share"))
        return Relative(np.hstack([part.values for part in parts]), Baseline(centre, share, parts[0].baseline.step))


@dataclass(frozen=True, eq=False)
class Stream:
    features: Array
    rhythm: Rhythm | None
    """None for the slow stream. Rhythms are steady within a phase; a waveform needs a mean for each state."""
    for_phases: Relative
    for_classes: Relative

    @staticmethod
    def of(frames: Frames, features: Array, clean: Array, rhythm: Rhythm | None) -> "Stream":
        share = BASELINE_SHARE if rhythm else 0.0
        recent = Relative.of(frames, features, clean, np.ones(len(clean)), share, BASELINE_S)
        return Stream(features, rhythm, recent, Relative(features, recent.baseline))

    def recentred(self, frames: Frames, clean: Array, rest: Array) -> "Stream":
        """With class features relative to rest, given the detector's probability of it."""
        return replace(
            self, for_classes=Relative.of(frames, self.features, clean, rest, float(self.is_rhythm), RESTING_S)
        )

    @property
    def is_rhythm(self) -> bool:
        return self.rhythm is not None

    def _ridge(self, by_kind: tuple[float, float, float]) -> Array:
        if self.rhythm is None:
            return np.full(self.features.shape[1], SLOW_RIDGE)
        band, row, column = layout(self.rhythm.inputs).T
        return np.where(band > 0, by_kind[2], np.where(row == column, by_kind[0], by_kind[1]))

    def phase_moments(self, labels: Labels, use: Array) -> tuple[Moments, Array, Array]:
        """The groups' moments, how idle rest differs from rest between movements, and each state's group."""
        phases = labels.timeline.phase_of_state
        groups = phases if self.is_rhythm else np.arange(len(phases))
        count = int(groups.max()) + 1
        group, weights = np.where(labels.idle, count, groups[labels.state]), np.where(labels.idle, IDLE_WEIGHT, 1)
        own = moments(self.for_phases.values[use], group[use], count + 1, weights[use])
        idle = own.means[count] - own.means[0] if np.sum(use & labels.idle) > 20 else np.zeros(own.means.shape[1])
        # Part of what sets idle rest apart is only the time at which it was recorded, so that direction is doubted.
        return Moments(own.means[:count], own.covariance + IDLE_DOUBT * np.outer(idle, idle)), idle, groups

    def phase_emissions(self, labels: Labels, use: Array, prior: Population | None) -> tuple[Array, Array, Array]:
        """Weights (features, states), bias (states,) and the mean scores in each state (states, states)."""
        own, idle, groups = self.phase_moments(labels, use)
        centre = own.means.mean(axis=0)
        offsets, covariance = own.means - centre, own.covariance
        if prior:
            offsets = blend(offsets, prior.phases, labels.own_share(use, "phases"))
            covariance = blend(covariance, prior.covariance, labels.own_share(use, "phase covariance"))
        quiet = offsets[0] + idle * self.is_rhythm + [np.zeros_like(idle), self._closing_eyes(prior)]
        offsets = np.vstack([offsets[groups], quiet])
        weights, bias = discriminate(offsets, centre, covariance, self._ridge(PHASE_RIDGE))
        return weights, bias, (centre + offsets) @ weights + bias

    def _closing_eyes(self, prior: Population | None) -> Array:
        if self.rhythm is None:
            return np.zeros(self.features.shape[1])
        if prior and prior.eyes_closed is not None:
            return (1 - BASELINE_SHARE) * prior.eyes_closed
        band, row, column = layout(self.rhythm.inputs).T
        return np.array(_MORE_ALPHA)[band] * (row == column)

    def class_moments(self, labels: Labels, use: Array) -> tuple[Array, Array, Array, Array]:
        """Class offsets (classes, groups, features), their centres, the covariance, and each state's group."""
        phases = labels.timeline.phase_of_state
        groups = np.select([(phases == ONSET) | (phases == HOLD), phases == REBOUND], [1, 2])
        groups = groups if self.is_rhythm else np.arange(len(phases))
        count, group = int(groups.max()) + 1, groups[labels.state[use]]
        cell = np.maximum(labels.label[use], 0) * count + group
        own = moments(self.for_classes.values[use], cell, labels.classes * count, np.ones(len(cell)))
        means = own.means.reshape(labels.classes, count, -1)
        seen = np.bincount(cell, minlength=labels.classes * count).reshape(labels.classes, count, 1) > 0
        centres = (means * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        return (means - centres) * seen, centres, own.covariance, groups

    def class_emissions(self, labels: Labels, use: Array, prior: Population | None) -> tuple[Array, Array]:
        """Weights (features, classes, states) and bias (classes, states). Both are zero at rest."""
        offsets, centres, covariance, groups = self.class_moments(labels, use)
        if prior and prior.contrasts is not None:
            offsets[:, 1:] = blend(offsets[:, 1:], prior.contrasts, labels.own_share(use, "classes"))
        if prior:
            covariance = blend(covariance, prior.covariance, labels.own_share(use, "class covariance"))
        return discriminate(offsets[:, groups], centres[groups], covariance, self._ridge(CLASS_RIDGE))
