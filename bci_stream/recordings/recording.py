"""A recording: samples that are read on demand, with markers."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import SIGNALS
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import BLOCK_VALUES, MAX_LOADED_BYTES, check_signal, check_size
from bci_stream.recordings.marker_sets import merge
from bci_stream.recordings.markers import Marker, OperatorLog
from bci_stream.recordings.table import EPOCHS, ReadOptions, Table, column_markers
from bci_stream.sources.describe import describe, describe_names
from bci_stream.sources.description import Description
from bci_stream.sources.marker_names import short_name
from bci_stream.sources.rates import timing_notes, wrong_rate
from bci_stream.sources.signal import Glimpse

_READ_VALUES = 2**22
"""Readers work in float64 and make copies, so a long recording is read in parts."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """Signals in microvolts. Times count samples from the first, so missing samples take no time."""

    name: str
    rate: float
    channels: tuple[str, ...]
    length: int
    """Samples per channel."""
    markers: tuple[Marker, ...] = ()
    breaks: tuple[int, ...] = ()
    """Samples that do not follow on from the one before: gaps, and the starts of epochs."""
    notes: tuple[str, ...] = ()
    """What the reader had to assume."""
    simulated: bool = False
    _description: Description = field(repr=False)
    _fetch: Callable[[int, int], Array] = field(repr=False)
    _log: OperatorLog = field(default_factory=OperatorLog)

    @staticmethod
    def from_array(
        samples: Array, rate: float, channels: Sequence[str], markers: Sequence[Marker] = (), name: str = "array"
    ) -> "Recording":
        """Wrap `samples` (samples, channels), in microvolts."""
        samples = np.asarray(samples)
        if samples.ndim != 2 or samples.shape[1] != len(channels):
            raise ValueError(f"Expected samples of shape (samples, {len(channels)}), got {samples.shape}.")
        check_signal(name, len(channels), rate)
        return Recording(
            name=name,
            rate=float(rate),
            channels=tuple(channels),
            length=len(samples),
            markers=tuple(sorted(markers, key=lambda marker: marker.time_s)),
            _description=describe_names(name, channels, float(rate)),
            _fetch=lambda start, stop: samples[start:stop],
        )

    @staticmethod
    def from_mne(raw_or_epochs: Any, name: str | None = None) -> "Recording":
        """From a copy of an `mne.io.Raw` or `mne.Epochs`, with its markers, types, bad channels and positions."""
        from bci_stream.recordings.vendors.mne_objects import copied_table

        table = copied_table(raw_or_epochs, name)
        return assemble(table.declared.name, table, ReadOptions())

    def to_mne(self) -> Any:
        """An `mne.io.RawArray` in volts or, for epochs that are all cut alike, an `mne.EpochsArray`."""
        from bci_stream.recordings.vendors.mne_objects import to_mne

        are_epochs = description_of(self).breaks_from == EPOCHS
        return to_mne(self.samples(), signals_of(self), self.markers, self.breaks, are_epochs, self.simulated)

    @property
    def duration_s(self) -> float:
        return self.length / self.rate

    @property
    def eeg_channels(self) -> tuple[str, ...]:
        return signals_of(self).named("eeg")

    def samples(self, start: int = 0, stop: int | None = None) -> Array:
        """(samples, channels) as float32, the type that LSL carries, so that files and streams decode alike."""
        stop = self.length if stop is None else min(stop, self.length)
        if stop <= start:
            return np.empty((0, len(self.channels)), np.float32)
        check_size(f"In memory, {self.name}", 4 * (stop - start) * len(self.channels), MAX_LOADED_BYTES)
        step = max(1, _READ_VALUES // len(self.channels))
        with np.errstate(over="ignore"):
            if stop - start <= step:
                return np.asarray(self._fetch(start, stop), np.float32)
            samples = np.empty((stop - start, len(self.channels)), np.float32)
            for at in range(0, len(samples), step):
                samples[at : at + step] = self._fetch(start + at, min(start + at + step, stop))
        return samples

    def crop(self, start: int, stop: int) -> "Recording":
        """The samples from `start` to `stop`, with the markers that begin there."""
        stop = min(stop, self.length)
        begin_s = start / self.rate
        end_s = stop / self.rate
        return replace(
            self,
            length=stop - start,
            markers=tuple(replace(m, time_s=m.time_s - begin_s) for m in self.markers if begin_s <= m.time_s < end_s),
            breaks=tuple(at - start for at in self.breaks if start < at < stop),
            _fetch=lambda first, last: self._fetch(start + first, start + last),
            _log=OperatorLog(),
        )


def assemble(name: str, table: Table, options: ReadOptions) -> Recording:
    check_signal(name, len(table.declared.columns), table.rate)
    if options.rate is not None and abs(options.rate / table.rate - 1) > 1e-3:
        remedy = wrong_rate(table.delivery, table.rate, "It") or "Leave out --rate."
        raise BciError(f"{name} says that it runs at {table.rate:g} Hz, not {options.rate:g}. {remedy}")
    if not table.length:
        raise BciError(f"{name} holds no samples. Record it again or choose another file.")
    glimpse = Glimpse(table.excerpts(), table.length / table.rate, table.changes)
    description = describe(table.declared, table.rate, options, glimpse, name)
    kept = description.columns(*SIGNALS)
    if not kept:
        raise BciError(
            f"{name} has no EEG, only {listing(description.names)}. If some of these are EEG, use --channels."
        )
    factors = np.array([description.channels[column].factor for column in kept])

    marker_sets = {**column_markers(table, description), **table.markers} if options.markers else {}
    merged = merge(marker_sets, table.length / table.rate, name)
    sources = {source: description.marker_sources.get(source, "source") for source in merged.sources}
    description = replace(
        description,
        rate_from=table.rate_from,
        declared_rate=table.declared_rate,
        delivery=table.delivery,
        marker_sources=sources,
        breaks_from=table.breaks_from,
    )
    notes = (*timing_notes(description, name), *table.notes, *description.notes, *merged.notes)
    description = replace(description, notes=notes)
    return Recording(
        name=name,
        rate=table.rate,
        channels=description.named(*SIGNALS),
        length=table.length,
        markers=merged.markers,
        breaks=tuple(sorted(set(table.breaks))),
        notes=notes,
        simulated=table.simulated,
        _description=description,
        _fetch=lambda start, stop: table.fetch(start, stop)[:, kept] * factors,
        _log=table.log,
    )


def description_of(recording: Recording) -> Description:
    """Of all the file's columns, also those that the recording has dropped."""
    return recording._description


def signals_of(recording: Recording) -> Description:
    """Of the recording's own channels, under the names that they have now."""
    signals = recording._description.of_signals()
    if signals.names == recording.channels:
        return signals
    return describe_names(recording.name, recording.channels, recording.rate)


def renamed(recording: Recording, names: Sequence[str]) -> Recording:
    signals = signals_of(recording)
    channels = tuple(replace(channel, name=name) for channel, name in zip(signals.channels, names, strict=True))
    return replace(recording, channels=tuple(names), _description=replace(signals, channels=channels))


def log_of(recording: Recording) -> OperatorLog:
    return recording._log


def blocks(recording: Recording, cuts: Sequence[int] = ()) -> Iterator[tuple[int, Array]]:
    """(first sample, samples) in blocks of bounded size. Each break and each cut starts a block."""
    step = max(1, BLOCK_VALUES // max(len(recording.channels), 16))
    inside = (at for at in (*recording.breaks, *cuts) if 0 < at < recording.length)
    for start, stop in pairwise(sorted({0, recording.length, *inside})):
        for first in range(start, stop, step):
            yield first, recording.samples(first, min(first + step, stop))


def in_memory(recording: Recording) -> Recording:
    """The same recording, read once."""
    samples = recording.samples()
    return replace(recording, _fetch=lambda start, stop: samples[start:stop])


def end_to_end(name: str, runs: Sequence[Recording]) -> Recording:
    """One recording with a break between the runs, described like the first."""
    first = runs[0]
    if odd := [run.name for run in runs if (run.rate, run.channels) != (first.rate, first.channels)]:
        raise BciError(f"{odd[0]} has other channels or another rate than {first.name}. Name one of them.")
    starts = [0, *accumulate(run.length for run in runs)]
    placed = list(zip(starts, runs, strict=False))

    def fetch(start: int, stop: int) -> Array:
        return np.concatenate([run.samples(max(start - at, 0), stop - at) for at, run in placed])

    return replace(
        first,
        name=name,
        length=starts[-1],
        markers=tuple(replace(own, time_s=own.time_s + at / run.rate) for at, run in placed for own in run.markers),
        breaks=tuple(at + sample for at, run in placed for sample in (0, *run.breaks))[1:],
        notes=tuple(dict.fromkeys(note for run in runs for note in run.notes)),
        _fetch=fetch,
    )


def marker_counts(recordings: Sequence[Recording], short: bool = False) -> dict[str, int]:
    """With `short`, records that differ only in running numbers and times count together."""
    names = (marker.name for recording in recordings for marker in recording.markers)
    return dict(sorted(Counter(map(short_name, names) if short else names).items()))
