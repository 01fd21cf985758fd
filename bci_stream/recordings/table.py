"""What every reader hands over, and the one place that turns it into a `Recording`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bci_stream.core.arrays import Array, roughness
from bci_stream.core.channels import Kind, complete_labels, is_unlabelled, kind_of
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import check_signal
from bci_stream.core.units import flag_factor
from bci_stream.recordings.recording import BLOCK_VALUES, Marker, Recording

KEPT: tuple[Kind, ...] = ("eeg", "eog", "emg", "aux")


@dataclass(frozen=True)
class ReadOptions:
    """What the user knows and the file may not say."""

    rate: float | None = None
    unit: str | None = None
    channels: Sequence[str] | None = None
    encoding: str | None = None
    stream: str | None = None
    markers: bool = True


@dataclass
class Table:
    """A file's columns as they are stored, before anything is dropped or scaled."""

    rate: float
    length: int
    labels: list[str]
    types: list[str]
    factors: list[float | None]
    """Microvolts per stored unit, where the file says."""
    fetch: Callable[[int, int], Array]
    markers: list[Marker] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    thresholds: list[tuple[int, float]] = field(default_factory=list)
    fresh_starts: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False
    trigger_mask: int | None = None
    markers_complete: bool = False
    """Whatever counts of the trigger channels is among `markers` already."""


def assemble(name: str, table: Table, options: ReadOptions) -> Recording:
    check_signal(name, len(table.labels), table.rate)
    if options.rate is not None and abs(options.rate / table.rate - 1) > 1e-3:
        raise BciError(f"{name} says that it runs at {table.rate:g} Hz, not {options.rate:g}. Leave out --rate.")
    if not table.length:
        raise BciError(f"{name} holds no samples. Record it again or choose another file.")
    head = table.fetch(0, min(table.length, max(round(10 * table.rate), 200), BLOCK_VALUES // len(table.labels)))
    labels, kinds = _identify(name, table, head, options.channels)
    kept = [column for column, kind in enumerate(kinds) if kind in KEPT]
    if not kept:
        raise BciError(f"{name} has no EEG, only {listing(labels)}. If some of these are EEG, use --channels.")
    notes = list(table.notes)
    channels = tuple(labels[column] for column in kept)
    if is_unlabelled(channels):
        notes.append(f"{name} does not name its channels. Name them with --channels.")
    factors = _factors(name, table, head, kept, kinds, options.unit, notes)
    markers = list(table.markers)
    if options.markers and not table.markers_complete:
        markers += _trigger_markers(table, [column for column, kind in enumerate(kinds) if kind == "trigger"])
    markers = [m for m in markers if m.name and 0 <= m.time_s <= table.length / table.rate]
    return Recording(
        name=name,
        rate=table.rate,
        channels=channels,
        length=table.length,
        markers=tuple(sorted(dict.fromkeys(markers), key=lambda marker: marker.time_s)),
        breaks=tuple(sorted({at for at in table.breaks if 0 < at < table.length})),
        notes=tuple(notes),
        simulated=table.simulated,
        _kinds=tuple(kinds[column] for column in kept),
        _fetch=lambda start, stop: table.fetch(start, stop)[:, kept] * factors,
        _thresholds=tuple(table.thresholds),
        _fresh_starts=tuple(table.fresh_starts),
    )


def _identify(name: str, table: Table, head: Array, supplied: Sequence[str] | None) -> tuple[list[str], list[Kind]]:
    """Names and kinds of all columns. The user may name either all columns or the signals alone."""
    count = len(table.labels)
    if supplied is not None and len(supplied) == count:
        return list(supplied), [kind_of(label) for label in supplied]
    labels = list(complete_labels(table.labels, count, None, name))
    kinds = [kind_of(label, declared) for label, declared in zip(labels, table.types, strict=True)]
    counters = [column for column in range(count) if kinds[column] == "eeg" and is_counter(head[:, column])]
    if len(counters) < kinds.count("eeg"):
        for column in counters:
            kinds[column] = "other"
    if supplied is not None:
        kept = [column for column in range(count) if kinds[column] in KEPT]
        for column, label in zip(kept, complete_labels([], len(kept), supplied, name), strict=True):
            labels[column], kinds[column] = label, kind_of(label)
    return labels, kinds


def is_counter(values: Array) -> bool:
    """Whether a column counts samples or tells the time, perhaps wrapping around or repeating."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(values.astype(float))
        rising = steps[steps > 0]
        if len(steps) < 20 or len(rising) < 0.02 * len(steps) or np.mean(steps < 0) > 0.07:
            return False
        even = np.mean(np.abs(rising - np.median(rising)) <= 0.3 * np.median(rising)) > 0.9
        return bool(len(rising) > 2 * np.sum(steps < 0) + 2 and (even or values[0] > 1e9))


def _factors(
    name: str, table: Table, head: Array, kept: list[int], kinds: list[Kind], unit: str | None, notes: list[str]
) -> Array:
    """Microvolts per stored value of each kept column, with a check that the result looks like EEG."""
    declared = [table.factors[column] for column in kept]
    if unit is not None:
        return np.full(len(kept), flag_factor(unit))
    factors = np.array([factor or 1.0 for factor in declared])
    eeg = [index for index, column in enumerate(kept) if kinds[column] == "eeg"] or list(range(len(kept)))
    size = roughness((head[:, kept] * factors)[:, eeg])
    if 0 < size < 1e-3 and size * 1e6 > 0.05:
        notes.append(f"The values in {name} are tiny, so they were taken as volts. If that is wrong, give --unit.")
        return factors * 1e6
    if size > 1e5 and 1e6 in declared:
        notes.append(f"{name} gives microvolts as if they were volts; corrected. If that is wrong, give --unit.")
        return factors * 1e-6
    if size and not 0.05 < size < 2000:
        notes.append(f"{name} steps by {size:.2g} µV a sample, which is unlike EEG. Give its scale with --unit.")
    elif all(declared[index] is None for index in eeg):
        notes.append(f"{name} gives no unit, so microvolts were assumed. If that is wrong, give --unit.")
    return factors


def code_name(value: float) -> str:
    """The name of a numeric marker."""
    return str(int(value)) if float(value).is_integer() else f"{value:g}"


def _trigger_markers(table: Table, columns: list[int]) -> list[Marker]:
    """A marker wherever a trigger channel changes to anything but zero."""
    if not columns:
        return []
    changes: list[list[tuple[int, float]]] = [[] for _ in columns]
    step = max(1, BLOCK_VALUES // max(len(table.labels), 16))
    for first in range(0, table.length, step):
        block = np.nan_to_num(table.fetch(first, min(first + step, table.length))[:, columns], posinf=0, neginf=0)
        if table.trigger_mask:
            block = block.astype(np.int64) & table.trigger_mask
        for found, values in zip(changes, block.T, strict=True):
            moved = np.flatnonzero(np.diff(values.astype(float), prepend=found[-1][1] if found else np.nan) != 0)
            found += [(first + int(index), float(values[index])) for index in moved]
    markers = []
    for found in changes:
        returns_to_zero = any(value == 0 for _, value in found)  # otherwise the first value is only a level
        markers += [Marker(at / table.rate, code_name(v)) for at, v in found[0 if returns_to_zero else 1 :] if v]
    return markers
