"""Runs the live stages over a dataset, and keeps every frame."""

import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from bci_stream.core.arrays import Array
from bci_stream.features.frames import Framer, Framing
from bci_stream.features.stage import Meter, Stage
from bci_stream.training.data.dataset import Dataset, Piece, Trial
from bci_stream.training.data.folds import BLOCKS, cuts_between_trials, equal_blocks

_APART_S = 1000.0
_SAMPLES_AT_ONCE = 2**14
_FRAMES_AT_ONCE = 256
_ENOUGH_FRAMES = 2500


@dataclass(frozen=True, eq=False)
class Frames:
    """All pieces on one time axis, far apart so that nothing reaches from one into the next."""

    dataset: Dataset
    framing: Framing
    columns: list[int]
    times_s: Array
    """The end of each frame's window."""
    pieces: list[slice]
    trials: list[Trial]
    idle: Array
    fold: Array
    """Each frame's block for inner cross-validation."""
    trial_fold: Array

    @staticmethod
    def of(dataset: Dataset, framing: Framing, names: Sequence[str]) -> "Frames":
        trial_fold = equal_blocks(len(dataset.labels), BLOCKS)
        times = []
        pieces = []
        idle = []
        fold = []
        trials: list[Trial] = []
        count = 0
        origin = 0.0
        for piece in dataset.pieces:
            first_end = _lead(piece, framing) + framing.window_samples
            ends = np.arange(first_end, len(piece.samples) + 1, framing.hop_samples)
            if piece.trials:
                trial_in_piece = np.searchsorted(cuts_between_trials(piece)[1:-1], ends)
                fold.append(trial_fold[len(trials) + trial_in_piece])
            else:
                fold.append(equal_blocks(len(ends), BLOCKS))
            trials += [replace(trial, onset_s=origin + trial.onset_s) for trial in piece.trials]
            times.append(origin + ends / framing.rate)
            idle.append(np.full(len(ends), piece.idle))
            pieces.append(slice(count, count + len(ends)))
            count += len(ends)
            origin = origin + piece.duration_s + _APART_S
        times_s, idling, folds = (np.concatenate(values) for values in (times, idle, fold))
        return Frames(dataset, framing, dataset.columns(names), times_s, pieces, trials, idling, folds, trial_fold)

    @property
    def names(self) -> list[str]:
        """Of the channels that are measured."""
        return [self.dataset.channels[column] for column in self.columns]

    @functools.cached_property
    def labels(self) -> Array:
        return self.dataset.labels

    @property
    def trial_times_s(self) -> tuple[Array, Array]:
        """Each trial's onset and duration."""
        return np.array([t.onset_s for t in self.trials]), np.array([t.duration_s for t in self.trials])

    def measure(self, start: Callable[[Framing], Meter]) -> Array:
        """One measurement a frame, from a fresh meter for each piece."""
        values = []
        for piece in self.dataset.pieces:
            meter = start(self.framing)
            values += [meter(block) for block, _ in self._blocks(piece)]
        return np.array(values)

    def measure_once(self, name: Hashable, start: Callable[[Framing], Meter]) -> "Measurements":
        """Like `measure`, for a meter that holds nothing fitted: all folds share one pass, known by `name`.

        A fold gets only the frames whose windows lie inside its own samples.
        """

        def run(piece: Piece) -> Iterator[Array]:
            meter = start(self.framing)
            return (meter(block) for block, _ in self._blocks(piece))

        return self._shared(name, run)

    def bridged(self) -> Array:
        """(frames, channels): the share of each hop's samples that were missing."""
        none = np.zeros(len(self.columns))

        def run(piece: Piece) -> Iterator[Array]:
            return (none if share is None else share for _, share in self._blocks(piece))

        return np.concatenate(self._shared("bridged", run).parts)

    def _shared(self, name: Hashable, run: Callable[[Piece], Iterator[Array]]) -> "Measurements":
        key = name, self.framing, tuple(self.columns)
        hop = self.framing.hop_samples
        parts = []
        for piece, frames in zip(self.dataset.pieces, self.pieces, strict=True):
            if frames.stop == frames.start:
                continue
            whole = piece.whole or piece
            if key not in whole.measured:
                count = (len(whole.samples) - self.framing.window_samples) // hop + 1
                whole.measured[key] = _collect(run(whole), count)
            first = (piece.first + _lead(piece, self.framing)) // hop
            parts.append(whole.measured[key][first : first + frames.stop - frames.start])
        return Measurements(parts)

    def _blocks(self, piece: Piece) -> Iterator[tuple[Array, Array | None]]:
        framer = Framer(self.framing, len(self.columns))
        for start in range(_lead(piece, self.framing), len(piece.samples), _SAMPLES_AT_ONCE):
            samples = piece.samples[start : start + _SAMPLES_AT_ONCE].take(self.columns, axis=1)
            for _, block, bridged in framer.push(samples):
                yield block, bridged

    def between(self, start_s: float, stop_s: float) -> slice:
        return slice(*np.searchsorted(self.times_s, (start_s, stop_s)))

    def around(self, trial: Trial, span_s: tuple[float, float]) -> slice:
        return self.between(trial.onset_s + span_s[0], trial.onset_s + span_s[1])

    def nearest(self, offset_s: float) -> Array:
        """For each trial, the frame that ends closest to this time from its marker."""
        wanted = np.array([trial.onset_s for trial in self.trials]) + offset_s
        return np.searchsorted((self.times_s[1:] + self.times_s[:-1]) / 2, wanted)

    def inner_folds(self) -> Iterator[tuple[Array, Array, Array]]:
        """(frames to train on, frames to test, trials to test). No training window overlaps a tested one."""
        reach = self.framing.window_samples // self.framing.hop_samples + 1
        for fold in np.unique(self.fold):
            tested = self.fold == fold
            yield ~ndimage.binary_dilation(tested, iterations=reach), tested, self.trial_fold == fold


@dataclass(frozen=True, eq=False)
class Measurements:
    """One measurement a frame, in parts. An hour's covariances are too large to be joined and copied freely."""

    parts: list[Array]

    def sample(self, use: Array | None = None) -> Array:
        """The frames marked in `use`, or all; of very many, an even selection, which is enough for a mean."""
        sizes = [len(part) for part in self.parts]
        chosen = np.arange(sum(sizes)) if use is None else np.flatnonzero(use)
        chosen = chosen[:: 1 + len(chosen) // _ENOUGH_FRAMES]
        starts = np.cumsum([0, *sizes])
        by_part = np.split(chosen, np.searchsorted(chosen, starts[1:-1]))
        taken = [part[own - start] for part, own, start in zip(self.parts, by_part, starts, strict=False)]
        return np.concatenate(taken).astype(float)

    def project(self, stage: Stage) -> Array:
        """(frames, features)"""
        projected = []
        for part in self.parts:
            for first in range(0, len(part), _FRAMES_AT_ONCE):
                batch = part[first : first + _FRAMES_AT_ONCE].astype(float)
                projected.append(stage.project(batch).astype(np.float32))
        return np.concatenate(projected)


def _lead(piece: Piece, framing: Framing) -> int:
    """The samples that a fold's part skips, so that its frames are those of the whole piece."""
    return -piece.first % framing.hop_samples


def _collect(values: Iterator[Array], count: int) -> Array:
    first = next(values)
    collected = np.empty((count, *first.shape), np.float32)
    collected[0] = first
    for index, value in enumerate(values, 1):
        collected[index] = value
    return collected
