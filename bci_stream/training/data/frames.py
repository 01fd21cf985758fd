"""Runs the live stages over a dataset, and keeps every frame."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError
from bci_stream.features.filters import Band, FilterBank, Filters
from bci_stream.features.frames import Framer, Framing
from bci_stream.features.gate import Gate, level_meter
from bci_stream.features.rhythm import calm_mean, whitening
from bci_stream.features.stage import Meter
from bci_stream.training.data.dataset import Dataset, Trial
from bci_stream.training.data.folds import BLOCKS, cuts_between_trials, equal_blocks

_APART_S = 1000.0


class SpoiltChannel(BciError):
    """One channel would keep the gate shut for much of the time."""

    def __init__(self, channel: str) -> None:
        super().__init__(f"{channel} is full of spikes or dropouts. Mend that electrode, or name other --electrodes.")
        self.channel = channel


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
        times, pieces, idle, fold = [], [], [], []
        trials: list[Trial] = []
        count, origin = 0, 0.0
        for piece in dataset.pieces:
            ends = np.arange(framing.window_samples, len(piece.samples) + 1, framing.hop_samples)
            if piece.trials:
                fold.append(trial_fold[len(trials) + np.searchsorted(cuts_between_trials(piece)[1:-1], ends)])
            else:
                fold.append(equal_blocks(len(ends), BLOCKS))
            trials += [replace(trial, onset_s=origin + trial.onset_s) for trial in piece.trials]
            times.append(origin + ends / framing.rate)
            idle.append(np.full(len(ends), piece.idle))
            pieces.append(slice(count, count + len(ends)))
            count, origin = count + len(ends), origin + piece.duration_s + _APART_S
        times_s, idling, folds = (np.concatenate(values) for values in (times, idle, fold))
        return Frames(dataset, framing, dataset.columns(names), times_s, pieces, trials, idling, folds, trial_fold)

    @property
    def labels(self) -> Array:
        return self.dataset.labels

    def _blocks(self) -> Iterator[Iterator[tuple[int, Array, Array | None]]]:
        for piece in self.dataset.pieces:
            yield Framer(self.framing, len(self.columns)).push(piece.samples[:, self.columns])

    def measure(self, start: Callable[[Framing], Meter]) -> Array:
        """One measurement a frame, from a fresh meter for each piece."""
        values = []
        for blocks in self._blocks():
            meter = start(self.framing)
            values += [meter(block) for _, block, _ in blocks]
        return np.array(values)

    def gate(self, band: Band, window_s: float = 1.0) -> tuple[Gate, Array]:
        """A gate fitted to these frames, and which of them pass it."""
        filters = Filters.design((band,), self.framing.rate)
        whitener = self._whitener(filters)
        levels = self.measure(lambda framing: level_meter(filters, whitener, framing))
        none = np.zeros(len(self.columns))
        bridged = np.array([none if share is None else share for blocks in self._blocks() for _, _, share in blocks])
        gate = Gate.fit(filters, whitener, levels, self.framing.frames_in(window_s) + 1)
        spoilt = np.concatenate([gate.spoilt(levels[p], bridged[p]) for p in self.pieces if p.stop > p.start])
        shares, clean = spoilt.mean(axis=0), spoilt.sum(axis=1) == 0
        worst = self.dataset.channels[self.columns[int(shares.argmax())]]
        if shares.max() > max(0.3, 2 * shares.min()):
            raise SpoiltChannel(worst)
        if clean.mean() < 0.2:
            raise BciError(
                f"Artifacts spoil most of the recording, above all on {worst}. Check the cap and record again."
            )
        return gate, clean

    def _whitener(self, filters: Filters) -> Array:
        def scatter(framing: Framing) -> Meter:
            apply = FilterBank(filters)
            return lambda block: (hop := apply(block)[0, -framing.hop_samples :]).T @ hop

        return whitening(calm_mean(self.measure(scatter)), 1e-3)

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
