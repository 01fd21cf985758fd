"""Recordings made ready for training: the same channels, unbroken pieces, and trials."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import pick
from bci_stream.core.montage import Montage
from bci_stream.features.resampling import is_same_rate, resample
from bci_stream.sources.description import Description

MIN_TRIALS = 5
SHORTEST_PIECE_S = 2.0
SHORTEST_REST_S = 10.0


@dataclass(frozen=True)
class Trial:
    onset_s: float
    duration_s: float
    label: int


@dataclass(frozen=True, eq=False)
class Piece:
    """Samples without a break."""

    samples: Array
    rate: float
    trials: tuple[Trial, ...]
    source: int
    """Which recording it came from."""
    idle: bool = False
    """The person was asked to rest throughout."""
    whole: "Piece | None" = None
    """For a fold's part: the piece that it was cut from."""
    first: int = 0
    """Where in `whole` it begins."""
    measured: dict[Hashable, Array] = field(default_factory=dict, init=False)
    """Measurements that involve nothing fitted, kept so that every fold can use its part of them."""

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate

    def crop(self, start: int, stop: int) -> "Piece":
        begin_s = start / self.rate
        end_s = stop / self.rate
        trials = tuple(replace(t, onset_s=t.onset_s - begin_s) for t in self.trials if begin_s <= t.onset_s < end_s)
        return replace(self, samples=self.samples[start:stop], trials=trials, whole=None, first=0)

    def at_rate(self, rate: float) -> "Piece":
        if is_same_rate(self.rate, rate):
            return self
        return replace(self, samples=resample(self.samples, self.rate, rate), rate=rate)

    def as_one_class(self) -> "Piece":
        return replace(self, trials=tuple(replace(trial, label=0) for trial in self.trials))

    def part(self, start: int, stop: int) -> "Piece":
        """A crop that shares this piece's measurements."""
        return replace(self.crop(start, stop), whole=self.whole or self, first=self.first + start)


@dataclass(frozen=True, eq=False)
class Dataset:
    pieces: tuple[Piece, ...]
    source: Description
    """Of the pieces' columns."""
    eeg: tuple[str, ...]
    """The channels that may be decoded."""
    markers: dict[str, str]
    notes: tuple[str, ...] = ()
    simulated: bool = False
    fingerprints: dict[str, str] = field(default_factory=dict)
    """A digest of each recording, and its name. Models keep the digests, to know EEG that they have seen."""
    motor_fingerprints: tuple[str, ...] = ()
    """Of the motor electrodes alone, which is all that a prior may have had of a recording."""
    needs_cues: bool = False
    """These are epochs without rest, from which no detector can be learned."""

    @property
    def rate(self) -> float:
        return self.source.rate

    @property
    def channels(self) -> tuple[str, ...]:
        return self.source.names

    @property
    def montage(self) -> Montage:
        return self.source.montage

    @property
    def eye_channels(self) -> list[str]:
        front = self.montage.near_eyes(self.channels)
        return [name for name in self.channels if name in front or name in self.source.named("eog")]

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.markers.values()))

    @property
    def labels(self) -> Array:
        return np.array([trial.label for piece in self.pieces for trial in piece.trials], int)

    def columns(self, names: Sequence[str]) -> list[int]:
        return pick(names, self.channels, "The recording")

    def epochs(self, names: Sequence[str], start_s: float, stop_s: float) -> Array:
        """(trials, samples, channels) around each onset. Beyond its piece, an epoch holds the edge value."""
        columns = self.columns(names)
        offsets = np.arange(round(start_s * self.rate), round(stop_s * self.rate))
        epochs = []
        for piece in self.pieces:
            for trial in piece.trials:
                rows = (round(trial.onset_s * self.rate) + offsets).clip(0, len(piece.samples) - 1)
                epochs.append(piece.samples[rows][:, columns])
        values = np.array(epochs, float).reshape(len(epochs), len(offsets), len(columns))
        known = np.isfinite(values)
        sums = np.where(known, values, 0).sum(axis=1, keepdims=True)
        means = sums / np.maximum(known.sum(axis=1, keepdims=True), 1)
        return np.where(known, values, means)
