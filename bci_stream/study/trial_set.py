"""One person's trials, with features computed once and splits that every method shares."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sklearn.model_selection import RepeatedStratifiedKFold, StratifiedShuffleSplit

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.features.filters import Band
from bci_stream.features.spectral import FeatureKind
from bci_stream.hmm.forward import Forward
from bci_stream.training.data.alignment import align_timeline
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.folds import equal_blocks, fold_of_trials
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.options import Method, Options
from bci_stream.training.papers.classifier import fit_bank
from bci_stream.training.papers.design import PaperFeatures, trial_sequences

PROTOCOLS = {
    "runs": "by run or contiguous block",
    "halves": "16 stratified half splits of single trials, as in the first paper",
    "10x5": "10 × 5-fold cross-validation of single trials, as in the parallel HMM paper",
}


class Variant(NamedTuple):
    """Which of the papers' features an HMM sees."""

    features: FeatureKind = "fft"
    deltas: bool = False
    laplacian: int = 4
    slow: bool = False
    band: Band | None = None


def test_masks(dataset: Dataset, protocol: str) -> list[Array]:
    """For each split, which trials are tested. All the others are trained on."""
    if protocol not in PROTOCOLS:
        raise BciError(f"--splits {protocol} is unknown. Choose from {listing(PROTOCOLS)}.")
    labels = dataset.labels
    if protocol == "runs":
        folds = fold_of_trials(dataset)[0]
        return [folds == fold for fold in np.unique(folds)]
    if protocol == "halves":
        splitter = StratifiedShuffleSplit(16, test_size=0.5, random_state=0)
    else:
        splitter = RepeatedStratifiedKFold(n_splits=5, n_repeats=10, random_state=0)
    return [np.isin(np.arange(len(labels)), test) for _, test in splitter.split(labels, labels)]


def inner_splits(train: Array, labels: Array) -> Iterator[tuple[Array, Array]]:
    """Three contiguous blocks of each class's training trials, for nested choices."""
    block = np.full(len(labels), -1)
    for label in np.unique(labels[train]):
        own = train & (labels == label)
        block[own] = equal_blocks(int(own.sum()), 3)
    for fold in np.unique(block[train]):
        yield train & (block != fold), block == fold


def balanced_accuracy(truth: Array, predicted: Array) -> Array:
    """The mean of the classes' own scores, as the papers count. `predicted` may have a column for each candidate."""
    right = truth == predicted.T
    return np.mean([right[..., truth == label].mean(axis=-1) for label in np.unique(truth)], axis=0)


def hmm_likelihoods(sequences: list[Array], guesses: list[Array], labels: Array, train: Array, test: Array) -> Array:
    """(tested trials, classes, electrodes), by the same forward step as live."""
    bank = fit_bank(sequences, guesses, np.where(train, labels, -1), int(labels.max()) + 1)
    results = []
    for index in np.flatnonzero(test):
        forward = Forward(bank.transitions)
        sequence = sequences[index]
        for scores in bank.emission.score(sequence.reshape(len(sequence), sequence.shape[1] * sequence.shape[2])):
            forward.step(scores)
        results.append(forward.log_likelihood)
    return np.array(results)


class TrialSet:
    """Features come from the live stages. The phases' timing is learned once, without the class labels."""

    def __init__(self, dataset: Dataset, options: Options, static: Variant | None = None) -> None:
        self.static = static or Variant()
        self.dataset = dataset
        self.options = options
        self.labels = dataset.labels
        self.measured = functools.cache(self._measure)
        self._likelihoods: dict[tuple[Variant, bytes, bytes], Array] = {}
        self.electrodes = PaperFeatures.of(dataset, options).electrodes
        frames, values = self.measured(Variant())
        self.timeline = align_timeline(frames, np.ones(len(values), bool), values.reshape(len(values), -1))

    def _measure(self, variant: Variant) -> tuple[Frames, Array]:
        """The frames, and their (frames, electrodes, features)."""
        method: Method = "slow" if variant.slow else "paper"
        options = Options(
            method,
            "none",
            electrodes=self.electrodes,
            features=variant.features,
            deltas=variant.deltas,
            laplacian=variant.laplacian,
        )
        design = PaperFeatures.of(self.dataset, options)
        stage = replace(design.stages[0], band=variant.band or design.stages[0].band)
        frames = Frames.of(self.dataset, design.framing, design.inputs)
        return frames, frames.measure(stage.meter)

    def sequences(self, variant: Variant) -> tuple[list[Array], list[Array]]:
        frames, values = self.measured(variant)
        return trial_sequences(frames, values, np.ones(len(values), bool), self.timeline)

    def likelihoods(self, variant: Variant, train: Array, test: Array) -> Array:
        key = variant, train.tobytes(), test.tobytes()
        if key not in self._likelihoods:
            self._likelihoods[key] = hmm_likelihoods(*self.sequences(variant), self.labels, train, test)
        return self._likelihoods[key]

    def stacked(self, variant: Variant, count: int, at_s: float | None = None) -> Array:
        """(trials, electrodes, features): `count` frames, every second one, centred on the movement or on `at_s`."""
        frames, values = self.measured(variant)
        if at_s is None:
            at_s = 1.14 if self.timeline.is_brisk else (self.timeline.edges_s[0] + self.timeline.edges_s[2]) / 2
        offsets = at_s + 2 * frames.framing.hop_s * (np.arange(count) - count // 2)
        return np.concatenate([values[frames.nearest(offset)] for offset in offsets], axis=-1)

    @property
    def movement_s(self) -> tuple[float, float]:
        """The samples that belong to the movement, from its marker."""
        start = self.timeline.edges_s[0] - 0.2
        return start, max(start + 1.5, self.timeline.edges_s[2] - 0.5)

    @functools.cached_property
    def reference_s(self) -> tuple[float, float]:
        """Rest before the movement: up to 6 s, but clear of the movement before."""
        onsets = [trial.onset_s for trial in self.measured(Variant())[0].trials]
        stop = min(0.0, self.timeline.edges_s[0] - 0.8)
        free = self.timeline.edges_s[3] - 0.5 - float(np.median(np.diff(onsets)))
        return float(np.clip(free, stop - 6, stop - 2)), stop
