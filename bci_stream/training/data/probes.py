"""Quick tests of whether some signal, such as the eyes', gives the class away."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bci_stream.core.arrays import Array
from bci_stream.decoding.quality import percent
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.folds import fold_of_trials

PERMUTATIONS = 999
_ALPHA = 0.05
_STRICT_ALPHA = 0.002
_CLEARLY_BETTER = 0.1
GAZE_TELLS = "The eye channels alone predict the class"
GAZE_ALPHA = 0.05
"""Below this p-value, training takes it that the eyes give the class away."""


@dataclass(frozen=True)
class Probe:
    accuracy: float
    p_value: float
    by_classifier: bool
    """Otherwise a single feature gave the class away, and the accuracy is no evidence."""

    def __str__(self) -> str:
        shown_by = f"{percent(self.accuracy)} right" if self.by_classifier else "in one channel and moment or band"
        return f"{shown_by}, p = {self.p_value:.2g}"


def held_out_accuracy(dataset: Dataset, features: Array) -> Callable[[Array], float]:
    """For any labelling, the accuracy of a ridge classifier on (trials, ...) over the dataset's folds.

    Ŷ_test = K_test,train (K_train,train + I)⁻¹ Y_train,    K = X Xᵀ / features
    """
    folds, _ = fold_of_trials(dataset)
    flat = features.reshape(len(features), -1)
    hat = np.zeros((len(flat), len(flat)))  # held-out predictions are linear in the training labels
    for fold in np.unique(folds):
        train = folds != fold
        test = folds == fold
        scaled = _robustly_scaled(flat, train)
        kernel = scaled @ scaled[train].T / flat.shape[1]
        hat[np.ix_(test, train)] = kernel[test] @ np.linalg.inv(kernel[train] + np.eye(train.sum()))
    one_hot = np.eye(len(dataset.classes))

    def accuracy(labels: Array) -> float:
        predicted = (hat @ one_hot[labels]).argmax(axis=1)
        return float(np.mean(predicted == labels))

    return accuracy


def _robustly_scaled(features: Array, train: Array) -> Array:
    """By the training trials' median and median deviation, clipped, and then centred on their mean."""
    centred = features - np.median(features[train], axis=0)
    spread = 1.5 * np.median(np.abs(centred[train]), axis=0) + 1e-12
    scaled = (centred / spread).clip(-4, 4)
    return scaled - scaled[train].mean(axis=0)


def probe(dataset: Dataset, features: Array) -> Probe:
    """One permutation test of a classifier, for diffuse effects, and of the best single feature, for local ones.

    `features` are (trials, ...). The two are combined by the smaller p value (Westfall and Young 1993):
    p = the share of labellings whose min(p_classifier, p_feature) is at most the true labelling's.
    """
    accuracy = held_out_accuracy(dataset, features)
    best_rank_sum = _best_rank_sum(dataset, features)
    rng = np.random.default_rng(0)
    orders = [dataset.labels, *(rng.permutation(dataset.labels) for _ in range(PERMUTATIONS))]
    accuracies = np.array([accuracy(order) for order in orders])
    rank_sums = np.array([best_rank_sum(order) for order in orders])

    # For each order, how many do at least as well. The first is the true one.
    as_accurate = stats.rankdata(-accuracies, "max")
    as_distinct = stats.rankdata(-rank_sums, "max")
    rarest = np.minimum(as_accurate, as_distinct)
    return Probe(
        accuracy=float(accuracies[0]),
        p_value=float(np.mean(rarest <= rarest[0])),
        by_classifier=bool(as_accurate[0] <= _ALPHA * len(orders)),
    )


def _best_rank_sum(dataset: Dataset, features: Array) -> Callable[[Array], float]:
    """For any labelling (trials,), the largest Kruskal-Wallis statistic of any one feature, up to a factor.

    That is Σ_c R_c² / n_c, where R_c is the sum of the centred ranks of class c's n_c trials.
    """
    one_hot = np.eye(len(dataset.classes))
    ranks = stats.rankdata(features.reshape(len(features), -1), axis=0) - (len(features) + 1) / 2
    class_sizes = np.maximum(one_hot[dataset.labels].sum(axis=0), 1)[:, None]

    def statistic(labels: Array) -> float:
        rank_sums = one_hot[labels].T @ ranks
        return float((rank_sums**2 / class_sizes).sum(axis=0).max())

    return statistic


def gaze_probe(dataset: Dataset) -> Probe | None:
    """The slow waveform on the eye channels alone. None if there are no such channels or just one class."""
    eyes = dataset.eye_channels
    if not eyes or len(dataset.classes) < 2:
        return None
    waves = _slow_waves(dataset, eyes)
    across = waves - waves.mean(axis=2, keepdims=True)  # blinks are common to all; a sideways look is not
    return probe(dataset, np.concatenate([waves, across], axis=2) if len(eyes) > 1 else waves)


def outdoes_the_eyes(dataset: Dataset, electrodes: Sequence[str], gaze: Probe) -> bool:
    """Whether these electrodes' slow waveform classifies clearly better than the eyes', once those are regressed out.

    The remainder is W − E E⁺ W, for waves W (times, electrodes) and E (times, eye channels), as in EOG regression.
    Gaze is strongest at the eyes, so it cannot do that. But the brain's own slow potentials reach the eye channels too,
    through the reference.
    """
    eyes = _slow_waves(dataset, dataset.eye_channels)
    waves = _slow_waves(dataset, electrodes)
    leakage = np.linalg.lstsq(np.concatenate(eyes), np.concatenate(waves))[0]
    remainder = probe(dataset, waves - eyes @ leakage)
    return remainder.p_value <= _STRICT_ALPHA and remainder.accuracy >= gaze.accuracy + _CLEARLY_BETTER


def _slow_waves(dataset: Dataset, names: Sequence[str]) -> Array:
    """(trials, 8, channels): the means over each 0.25 s after the marker, less the mean before it."""
    epochs = dataset.epochs(names, -0.5, 2.0)
    means = np.stack([part.mean(axis=1) for part in np.array_split(epochs, 10, axis=1)], axis=1)
    return means[:, 2:] - means[:, :2].mean(axis=1, keepdims=True)
