"""Recordings made ready for training: the same channels, unbroken pieces, and trials."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from bci_stream.core.arrays import Array, channel_roughness
from bci_stream.core.channels import is_unlabelled, key, pick
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import MIN_DECODING_RATE_HZ
from bci_stream.core.montage import Montage
from bci_stream.features.resampling import is_same_rate, resample
from bci_stream.recordings.epochs import lack_rest
from bci_stream.recordings.recording import Marker, Recording, marker_counts, renamed, signals_of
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
        begin_s, end_s = start / self.rate, stop / self.rate
        trials = tuple(replace(t, onset_s=t.onset_s - begin_s) for t in self.trials if begin_s <= t.onset_s < end_s)
        return replace(self, samples=self.samples[start:stop], trials=trials, whole=None, first=0)

    def at_rate(self, rate: float) -> "Piece":
        if is_same_rate(self.rate, rate):
            return self
        return replace(self, samples=resample(self.samples, self.rate, rate), rate=rate)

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
        columns, offsets = self.columns(names), np.arange(round(start_s * self.rate), round(stop_s * self.rate))
        epochs = [
            piece.samples[(round(trial.onset_s * self.rate) + offsets).clip(0, len(piece.samples) - 1)][:, columns]
            for piece in self.pieces
            for trial in piece.trials
        ]
        values = np.array(epochs, float).reshape(len(epochs), len(offsets), len(columns))
        bad = ~np.isfinite(values)
        means = np.where(bad, 0, values).sum(axis=1, keepdims=True) / np.maximum((~bad).sum(axis=1, keepdims=True), 1)
        return np.where(bad, means, values)


def gather(
    recordings: Sequence[Recording],
    rest: Sequence[Recording],
    markers: Mapping[str, str],
    min_trials: int = MIN_TRIALS,
    rate: float | None = None,
) -> Dataset:
    """All is resampled to `rate`, by default the lowest of the recordings'."""
    if not (recordings or (rest and not min_trials)):
        raise BciError("There is nothing to train on. Name at least one recording.")
    first = (*recordings, *rest)[0]
    everything = [_numbered_like(first, other) for other in (*recordings, *rest)]
    slowest = min(everything, key=lambda recording: recording.rate)
    if slowest.rate < MIN_DECODING_RATE_HZ:
        raise BciError(f"{slowest.name} runs at {slowest.rate:g} Hz. Record at {MIN_DECODING_RATE_HZ:g} Hz or more.")
    rate = rate or (first.rate if is_same_rate(first.rate, slowest.rate) else slowest.rate)
    if min_trials:
        _check_markers(recordings, markers)
    for other in everything:
        _check_alike(first, other)
    shared = set.intersection(*({key(name) for name in r.channels} for r in everything))
    signals = signals_of(first)
    described = replace(signals, rate=rate, channels=tuple(own for own in signals.channels if key(own.name) in shared))
    channels = described.names
    data = [_samples(recording, channels) for recording in everything]
    fingerprints = _fingerprints(everything, data)
    eeg, notes = _live_channels(everything, data, channels)
    pieces = [
        piece.at_rate(rate)
        for source, (recording, samples) in enumerate(zip(everything, data, strict=True))
        for piece in _pieces(recording, samples, source, markers if source < len(recordings) else None)
    ]
    if resampled := [recording.name for recording in everything if not is_same_rate(recording.rate, rate)]:
        notes += (f"Resampled to {rate:g} Hz: {listing(resampled)}.",)
    leads_s = [trial.onset_s for piece in pieces for trial in piece.trials]
    dataset = Dataset(
        tuple(pieces),
        described,
        eeg,
        dict(markers),
        notes,
        any(r.simulated for r in everything),
        fingerprints,
        needs_cues=lack_rest(leads_s) and not any(piece.idle for piece in pieces),
    )
    for name, count in zip(dataset.classes, np.bincount(dataset.labels, minlength=len(dataset.classes)), strict=True):
        if count < min_trials:
            raise BciError(
                f"Too few trials of {name}: {count}, where training needs {min_trials} and works best with 15 or more. "
                "Record more, or add recordings."
            )
    return dataset


def _numbered_like(first: Recording, other: Recording) -> Recording:
    """Channels without names go by position."""
    by_position = is_unlabelled(first.channels) and is_unlabelled(other.channels)
    return renamed(other, first.channels) if by_position and len(first.channels) == len(other.channels) else other


def _samples(recording: Recording, channels: tuple[str, ...]) -> Array:
    samples = recording.samples()
    if recording.channels == channels:  # a long recording has no room for a copy
        return samples
    return samples[:, pick(channels, recording.channels, recording.name)]


def _check_markers(recordings: Sequence[Recording], markers: Mapping[str, str]) -> None:
    found = marker_counts(recordings)
    if unknown := [name for name in markers if name not in found]:
        reasons = " ".join(note for r in recordings for note in r.notes if "left out" in note)
        raise BciError(
            f"No marker is called {listing(unknown)}. The recordings have: "
            f"{listing(f'{name} ({count})' for name, count in found.items())}. {reasons or 'Correct --classes.'}"
        )
    for recording in recordings:
        if not any(marker.name in markers for marker in recording.markers):
            raise BciError(f"{recording.name} has none of the markers {listing(markers)}. If it is rest, use --rest.")


def _check_alike(first: Recording, other: Recording) -> None:
    if not other.eeg_channels:
        raise BciError(f"{other.name} has no EEG, only {listing(other.channels)}. Name the EEG with --channels.")
    pick(first.eeg_channels, other.channels, f"{other.name}, unlike {first.name},")
    pick(other.eeg_channels, first.channels, f"{first.name}, unlike {other.name},")


def _fingerprints(recordings: Sequence[Recording], data: Sequence[Array]) -> dict[str, str]:
    """Refuses a recording that is given twice, because it would be tested on itself."""
    found: dict[str, str] = {}
    for recording, samples in zip(recordings, data, strict=True):
        spread = np.sort(samples[:: max(1, len(samples) // 1000)], axis=1)  # sorted, so channel order does not count
        digest = hashlib.sha256(spread.tobytes()).hexdigest()[:16]
        if digest in found:
            raise BciError(f"{recording.name} repeats {found[digest]}. Give each recording once.")
        found[digest] = recording.name
    return found


def _live_channels(
    recordings: Sequence[Recording], data: Sequence[Array], channels: tuple[str, ...]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The EEG channels that carry signal in every recording, and a note on the others."""
    eeg, notes, sizes = list(recordings[0].eeg_channels), [], []
    for recording, samples in zip(recordings, data, strict=True):
        good = set(map(key, recording.eeg_channels))
        if others := [name for name in eeg if key(name) not in good]:
            notes.append(f"Left out, because bad or not EEG in {recording.name}: {listing(others)}.")
            eeg = [name for name in eeg if name not in others]
        if not eeg:
            raise BciError(f"{recording.name} has no good electrode in common with the others. Leave it out.")
        starts = np.linspace(0, max(len(samples) - 100, 0), 20).astype(int)
        columns = [channels.index(name) for name in eeg]
        size = np.median([channel_roughness(samples[at : at + 100, columns]) for at in starts], axis=0)
        flat = [name for name, value in zip(eeg, size, strict=True) if value <= 0.01 * np.median(size)]
        if len(flat) == len(eeg):
            raise BciError(f"In {recording.name}, {listing(flat)} stayed flat. Check the electrodes and record again.")
        if flat:
            notes.append(f"Left out, because flat in {recording.name}: {listing(flat)}. Check the contact.")
        eeg = [name for name in eeg if name not in flat]
        sizes.append(np.median(size[size > 0]))
        if not 1 / 30 < sizes[-1] / sizes[0] < 30:
            raise BciError(
                f"{recording.name} is {sizes[-1] / sizes[0]:.2g} times the scale of {recordings[0].name}. "
                "Save both in the same unit."
            )
    return tuple(eeg), tuple(notes)


def _pieces(recording: Recording, samples: Array, source: int, markers: Mapping[str, str] | None) -> list[Piece]:
    """Cut at breaks and around long `rest` markers, and drop what is marked BAD. No `markers` means all rest."""
    named, rate = markers or {}, recording.rate
    classes = list(dict.fromkeys(named.values()))
    trials = [Trial(m.time_s, m.duration_s, classes.index(named[m.name])) for m in recording.markers if m.name in named]
    others = [marker for marker in recording.markers if marker.name not in named and marker.duration_s]

    def spans(chosen: list[Marker]) -> list[tuple[int, int]]:
        return [(round(m.time_s * rate), min(round((m.time_s + m.duration_s) * rate), len(samples))) for m in chosen]

    bad = spans([m for m in others if m.name.upper().startswith("BAD")])
    resting = spans([m for m in others if m.name.lower() == "rest" and m.duration_s >= SHORTEST_REST_S])
    cuts = sorted({0, len(samples), *recording.breaks, *(at for span in bad + resting for at in span)})
    whole, pieces = Piece(samples, rate, tuple(trials), source), []
    for start, stop in pairwise(cuts):
        if stop - start >= SHORTEST_PIECE_S * rate and not any(a <= start < b for a, b in bad):
            piece = whole.crop(start, stop)
            idle = markers is None or (not piece.trials and any(a <= start < b for a, b in resting))
            pieces.append(replace(piece, idle=idle))
    return pieces
