"""What the phases and the classes look like in one set of one person's features.

The running means take part of each movement off the features. They are linear, so the means that the features had
before are found by regression, on indicators that have been through the same running means.
"""

from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.statistics import ClassStatistics, PhaseStatistics
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.default.features.feature_sets import FeatureSet
from bci_stream.training.default.states.timing import Labels, PhaseTiming

_FEWEST_FRAMES = 20
_RIDGE_FRAMES = 0.02
"""Settles what the frames leave open: a group without any gets the overall mean, and so says nothing."""


class _Fit(NamedTuple):
    coefficients: Array
    """(regressors, features)"""
    covariance: Array
    """Of the residuals."""


def _least_squares(regressors: Array, values: Array, weights: Array) -> _Fit:
    """B = (XᵀWX + ridge · I)⁻¹ XᵀWY, for X (frames, regressors), Y (frames, features) and the weights W."""
    roots = np.sqrt(weights).astype(np.float32)[:, None]
    weighted = roots * regressors.astype(np.float32)
    residuals = roots * values
    gram = weighted.T.astype(float) @ weighted + _RIDGE_FRAMES * np.eye(regressors.shape[1])
    coefficients = np.linalg.solve(gram, weighted.T @ residuals)
    residuals -= weighted @ coefficients.astype(np.float32)
    return _Fit(coefficients, (residuals.T @ residuals).astype(float) / max(weights.sum(), 1e-9))


class Regression:
    """For the frames' labels under one `PhaseTiming`. Each method takes the frames to fit on."""

    def __init__(self, frames: Frames, features: FeatureSet, timing: PhaseTiming, labels: Labels, clean: Array) -> None:
        self._frames = frames
        self._features = features
        self._labels = labels
        of_state = features.groups(timing)
        self._count = int(of_state.max()) + 1
        self._classes = len(frames.dataset.classes)
        self._group = np.where(labels.state >= 0, 1 + of_state[labels.state], 0)
        """(frames,): 0 at rest."""
        self._label = frames.labels[labels.trial]
        in_group = np.eye(1 + self._count, dtype=np.float32)[self._group]
        self._occupancy = in_group[clean].mean(axis=0)
        of_class = np.eye(self._classes, dtype=np.float32)[self._label] - 1 / self._classes
        in_cell = (of_class[:, :, None] * in_group[:, None, 1:]).reshape(len(in_group), -1)
        for_phases, for_classes = features.like_features(
            frames, clean, np.hstack([in_group - self._occupancy, in_cell])
        )
        self._for_phases = for_phases[:, : 1 + self._count]
        self._for_classes = np.hstack([in_group[:, 1:], for_classes[:, 1 + self._count :]])

    def phases(self, use: Array, idle_weight: float) -> PhaseStatistics:
        is_idle = self._frames.idle[use]
        idle_group = 1 + self._count
        counts = np.bincount(np.where(is_idle, idle_group, self._group[use]), minlength=idle_group + 1).astype(float)
        if counts[idle_group] <= _FEWEST_FRAMES:
            counts[idle_group] = 0
        has_both_rests = counts[idle_group] > 0 and counts[0] > _FEWEST_FRAMES  # epochs have none between movements
        regressors = np.column_stack([self._for_phases[use], is_idle & has_both_rests, np.ones(len(is_idle))])
        fit = _least_squares(regressors, self._features.for_phases[use], np.where(is_idle, idle_weight, 1.0))
        offsets = fit.coefficients[:idle_group]
        idle, constant = fit.coefficients[idle_group:]
        means = offsets - self._occupancy @ offsets + constant / self._features.steady_share
        return PhaseStatistics(means, idle, fit.covariance, counts, self._trials(use))

    def classes(self, use: Array) -> ClassStatistics:
        use = use & (self._group > 0)
        fit = _least_squares(self._for_classes[use], self._features.for_classes[use], np.ones(use.sum()))
        means = fit.coefficients[: self._count] + fit.coefficients[self._count :].reshape(
            self._classes, self._count, -1
        )
        counts = np.zeros((self._classes, self._count))
        np.add.at(counts, (self._label[use], self._group[use] - 1), 1)
        seen = counts[..., None] > 0
        centres = (means * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        return ClassStatistics(centres, (means - centres) * seen, fit.covariance, counts.min(axis=0), self._trials(use))

    def _trials(self, use: Array) -> int:
        trial = self._labels.trial
        return len(np.unique(trial[use & (trial >= 0)]))
