"""Splits by run or by contiguous block. Cuts fall between trials, so no window lies on both sides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.training.data.dataset import SHORTEST_PIECE_S, Dataset, Piece

BLOCKS = 4
MOST_FOLDS = 5
_GAP_BEFORE_CUT = 0.75
"""The share of the time between two movements that goes to the first, whose rebound lies there."""


@dataclass(frozen=True, eq=False)
class Split:
    train: Dataset
    test: Dataset
    tested: Array
    """Which of the whole dataset's trials are in `test`."""


def cuts_between_trials(piece: Piece) -> list[int]:
    """Sample boundaries that give each trial its own stretch, from before it to after its rebound."""
    inner = []
    for trial, following in pairwise(piece.trials):
        end_s = min(trial.onset_s + trial.duration_s, following.onset_s)
        inner.append(int((end_s + _GAP_BEFORE_CUT * (following.onset_s - end_s)) * piece.rate))
    return [0, *inner, len(piece.samples)]


def equal_blocks(count: int, blocks: int) -> Array:
    return np.arange(count) * blocks // max(count, 1)


def fold_of_trials(dataset: Dataset) -> tuple[Array, str]:
    """Each trial's fold, and the scheme in words: whole runs if there are enough, else blocks of each run."""
    sources = np.array([piece.source for piece in dataset.pieces for _ in piece.trials])
    runs, run = np.unique(sources, return_inverse=True)
    by_run = equal_blocks(len(runs), min(len(runs), MOST_FOLDS))[run]
    classes = len(dataset.classes)
    if len(runs) >= 3 and all(len(set(dataset.labels[by_run != fold])) == classes for fold in set(by_run)):
        return by_run, f"{by_run.max() + 1} folds of whole runs"
    folds = np.concatenate([equal_blocks(np.sum(run == index), BLOCKS) for index in range(len(runs))])
    return folds, f"{BLOCKS} folds of contiguous blocks"


def split(dataset: Dataset, tested: Array, fold: int, folds: int) -> Split:
    """Hold out the `tested` trials, and block `fold` of `folds` of everything without trials."""
    train: list[Piece] = []
    test: list[Piece] = []
    first = 0
    for piece in dataset.pieces:
        if piece.trials:
            cuts = cuts_between_trials(piece)
            held_out = tested[first : first + len(piece.trials)]
            first += len(piece.trials)
        else:
            cuts = np.linspace(0, len(piece.samples), folds + 1).astype(int).tolist()
            held_out = np.arange(folds) == fold
        for is_held_out, neighbours in groupby(range(len(held_out)), key=held_out.__getitem__):
            cells = list(neighbours)
            part = piece.part(cuts[cells[0]], cuts[cells[-1] + 1])
            side = test if is_held_out else train
            if part.trials or part.duration_s >= SHORTEST_PIECE_S:
                side.append(part)
    return Split(replace(dataset, pieces=tuple(train)), replace(dataset, pieces=tuple(test)), tested)


def splits(dataset: Dataset) -> Sequence[Split]:
    folds = fold_of_trials(dataset)[0]
    used = np.unique(folds)
    return [split(dataset, folds == fold, index, len(used)) for index, fold in enumerate(used)]
