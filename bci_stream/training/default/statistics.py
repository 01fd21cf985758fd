"""What the phases and the classes look like in one set of one person's features."""

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.memory import ClassStatistics, PhaseStatistics
from bci_stream.training.data.frames import Frames
from bci_stream.training.default.discriminant import moments
from bci_stream.training.default.feature_sets import FeatureSet
from bci_stream.training.default.plan import Labels, Plan

_FEWEST_FRAMES = 20


def phase_statistics(
    frames: Frames, features: FeatureSet, plan: Plan, labels: Labels, use: Array, idle_weight: float
) -> PhaseStatistics:
    groups = features.groups(plan)
    idle_group = int(groups.max()) + 2
    group = np.where(labels.state >= 0, 1 + groups[labels.state], 0)
    group[frames.idle] = idle_group
    weights = np.where(frames.idle, idle_weight, 1.0)
    found = moments(features.for_phases[use], group[use], idle_group + 1, weights[use])
    means = found.means[:idle_group]
    idle_mean = found.means[idle_group]
    counts = found.counts.astype(float)
    if counts[idle_group] <= _FEWEST_FRAMES:
        idle_mean = means[0]
        counts[idle_group] = 0
    elif counts[0] <= _FEWEST_FRAMES:  # epochs, or movements that follow closely
        means[0] = idle_mean
    return PhaseStatistics(means, idle_mean - means[0], found.covariance, counts, _count_trials(labels, use))


def class_statistics(frames: Frames, features: FeatureSet, plan: Plan, labels: Labels, use: Array) -> ClassStatistics:
    use = use & (labels.state >= 0)
    groups = features.groups(plan)
    classes = len(frames.dataset.classes)
    count = int(groups.max()) + 1
    cell = frames.labels[labels.trial[use]] * count + groups[labels.state[use]]
    found = moments(features.for_classes[use], cell, classes * count, np.ones(len(cell)))
    means = found.means.reshape(classes, count, -1)
    counts = found.counts.reshape(classes, count)
    seen = counts[..., None] > 0
    centres = (means * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    fewest = counts.min(axis=0).astype(float)
    return ClassStatistics(centres, (means - centres) * seen, found.covariance, fewest, _count_trials(labels, use))


def _count_trials(labels: Labels, use: Array) -> int:
    return len(np.unique(labels.trial[use & (labels.trial >= 0)]))
