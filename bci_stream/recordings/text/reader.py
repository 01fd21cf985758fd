"""EEG as text, one row a sample: plain CSV and TSV, and what many amplifiers' programs store."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array, channel_roughness
from bci_stream.core.channels import key, role_by_name
from bci_stream.core.errors import BciError
from bci_stream.core.limits import check_signal
from bci_stream.core.stamps import UNIX_SECONDS, read_timing
from bci_stream.core.true_rate import measure_delivery
from bci_stream.core.units import declared_factor
from bci_stream.recordings.table import ReadOptions, Table
from bci_stream.recordings.text.cells import Cells, read_cells
from bci_stream.recordings.text.clock import (
    clock_label,
    is_clock_label,
    seconds_from_numbers,
    seconds_from_words,
    stated_rate,
)
from bci_stream.recordings.text.delimited import Numbers, Sheet
from bci_stream.recordings.text.layout import Layout, find_layout, too_few_headings
from bci_stream.recordings.text.markers import dated_markers, trigger_levels, word_markers
from bci_stream.recordings.text.sidecars import Sidecar, find_sidecar
from bci_stream.sources.description import Column, Declared
from bci_stream.sources.signal import is_counter

_SLOWEST_EEG_HZ = 20.0
_SAME_CLOCK = 0.1
"""Times that give a rate within this share of the samples' are taken to be theirs."""
_OPENVIBE_EVENTS = ("EVENT ID", "EVENT DATE", "EVENT DURATION")


class _Clock(NamedTuple):
    stamps: Array
    """In seconds."""
    unit_is_sure: bool


def read_text_table(path: Path, options: ReadOptions) -> Table:
    sheet = Sheet.open(path, options.encoding)
    layout = find_layout(sheet)
    check_signal(path.name, len(layout.columns), 1.0)
    cells = read_cells(sheet, layout)
    numbers = Numbers(sheet)
    sidecar = find_sidecar(path, options.encoding)
    values = cells.values
    length = len(values)
    if not length:
        raise BciError(f"{path.name} holds no samples. Record it again or choose another file.")
    for column, changes in list(cells.words.items()):
        if (levels := trigger_levels(changes, length, numbers)) is not None:
            values[:, column] = levels
            del cells.words[column]

    columns = [_column(index, layout, cells, sidecar) for index in range(len(layout.columns))]
    declared = Declared(
        path.name, tuple(columns), is_text=True, preamble=layout.preamble, layout_names=sidecar.electrodes
    )
    table = Table(declared, 0.0, length, lambda start, stop: values[start:stop])
    table.notes += filter(None, (*cells.notes, sidecar.problem))
    if layout.unnamed:
        _check_unnamed(sheet, layout, values)
        table.notes.append(f"The last column of {path.name} has no heading, and was read as markers.")

    clock = _clock(declared, cells, options)
    _set_rate(table, sidecar.rate or _stated_rate(layout, cells), clock, options)
    table.texts = {c: word_markers(changes, length, table.rate, numbers) for c, changes in cells.words.items()}
    if clock and table.delivery and abs(table.delivery.rate / table.rate - 1) < _SAME_CLOCK:
        times, gaps = read_timing(clock.stamps, table.rate)
        table.add_breaks(gaps, "the time column")
        _add_timed_markers(table, cells, sidecar, np.maximum.accumulate(times))
    return table


def _column(index: int, layout: Layout, cells: Cells, sidecar: Sidecar) -> Column:
    """With what the cells show about a column that has no heading, or no numbers."""
    column = layout.columns[index]
    values = cells.values[:, index]
    if index >= len(layout.columns) - layout.unnamed:
        return replace(column, label="marker")
    if not layout.has_header and (clock := clock_label(values, cells.words.get(index, ()))):
        return replace(column, label=clock)
    if index in cells.words:
        return replace(column, has_words=True)
    if index == 0 and layout.has_header and role_by_name(column.label) is None and is_counter(values[:500]):
        return replace(column, label=column.label or "row", type="other")
    if index in sidecar.electrodes:
        return replace(column, unit=sidecar.unit, factor=declared_factor(sidecar.unit))
    return column


def _check_unnamed(sheet: Sheet, layout: Layout, values: Array) -> None:
    """Rows are wider than the header also if they begin with their number, or if commas split the numbers."""
    begins_with_its_number = is_counter(values[:500, 0]) and np.all(np.diff(values[:500, 0]) == 1)
    first_label = layout.columns[0].label
    is_named_as_a_count = role_by_name(first_label) == "other" and not is_clock_label(first_label)
    if channel_roughness(values[:, -layout.unnamed :]).any() or (begins_with_its_number and not is_named_as_a_count):
        raise too_few_headings(sheet, len(layout.columns) - layout.unnamed, len(layout.columns))


def _clock(declared: Declared, cells: Cells, options: ReadOptions) -> _Clock | None:
    """From the first column that tells the time. Numbers are finer than times of day."""
    is_renamed = options.channels is not None and len(options.channels) == len(declared.columns)
    labels = options.channels if is_renamed and options.channels else declared.labels
    clocks = [index for index, label in enumerate(labels) if is_clock_label(label)]
    for index in sorted(clocks, key=lambda index: index in cells.words):
        if index in cells.words:
            stamps = seconds_from_words(cells.words[index], len(cells.values))
        else:
            stamps = seconds_from_numbers(cells.values[:, index], labels[index])
        if stamps is not None:
            return _Clock(stamps, index in cells.words or bool(stamps[0] > UNIX_SECONDS))
    return None


def _stated_rate(layout: Layout, cells: Cells) -> float | None:
    """In the title or the header, or in a column of its own, as in OpenViBE's older files."""
    for index, column in enumerate(layout.columns):
        if key(column.label) == "SAMPLING RATE":
            first = next((text for _, text in cells.words.get(index, ()) if text), str(cells.values[0, index]))
            return stated_rate(f"sampling rate {first}")
    return stated_rate(layout.preamble)


def _set_rate(table: Table, stated: float | None, clock: _Clock | None, options: ReadOptions) -> None:
    name = table.declared.name
    delivery = measure_delivery(clock.stamps, stated or options.rate) if clock else None
    too_slow = ""
    if clock and delivery and delivery.rate < _SLOWEST_EEG_HZ:
        too_slow = _too_slow(table.declared, delivery.rate, clock.unit_is_sure)
    if stated:
        table.declare_rate(stated, delivery, options)
    elif options.rate is not None:
        table.rate = options.rate
        table.rate_from = "user"
        table.delivery = None if too_slow else delivery
    elif delivery is None:
        raise BciError(f"{name} does not give its sampling rate. Give it with --rate, such as --rate 250.")
    elif too_slow:
        raise BciError(too_slow)
    else:
        table.rate = delivery.rate
        table.rate_from = "signal"
        table.delivery = delivery
        table.notes.append(
            f"The rate of {name}, {table.rate:g} Hz, comes from its timestamps. If it is wrong, give --rate."
        )
    if too_slow and clock and clock.unit_is_sure:
        table.delivery = None
        table.notes.append(too_slow)
    check_signal(name, len(table.declared.columns), table.rate)


def _too_slow(declared: Declared, rate: float, unit_is_sure: bool) -> str:
    name = declared.name
    if not unit_is_sure:
        return f"The time column of {name} gives {rate:.3g} Hz, too slow for EEG. Give the rate with --rate."
    is_mind_monitor = any(label.upper().startswith("RAW_") for label in declared.labels)
    remedy = "Record every raw sample"
    if is_mind_monitor:
        remedy = "In Mind Monitor, set the Recording Interval to Constant"
    return (
        f"{name} has only one row every {1 / rate:.2g} s, so most of the EEG was never stored, and it cannot be "
        f"decoded. {remedy}, and record again."
    )


def _add_timed_markers(table: Table, cells: Cells, sidecar: Sidecar, times: Array) -> None:
    """Markers that come with a time of their own go on the sample that was taken then."""
    keys = [key(label) for label in table.declared.labels]
    if set(_OPENVIBE_EVENTS) <= set(keys):
        codes, dates, durations = (cells.words.get(keys.index(name), []) for name in _OPENVIBE_EVENTS)
        if any(text for _, text in dates):
            dated = dated_markers(codes, dates, durations, times, table.rate)
            table.texts[keys.index(_OPENVIBE_EVENTS[0])] = dated
    inside = [marker for marker in sidecar.markers if times[0] <= marker.time_s <= times[-1]]
    if inside:
        samples = np.interp([marker.time_s for marker in inside], times, np.arange(len(times))).tolist()
        placed = zip(inside, samples, strict=True)
        table.markers[sidecar.name] = [replace(marker, time_s=at / table.rate) for marker, at in placed]
    elif sidecar.markers:
        table.notes.append(f"The markers of {sidecar.name} were left out: their times lie outside the recording.")
