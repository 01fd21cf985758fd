"""EEG as text, one row a sample: plain CSV and TSV, and what many amplifiers' programs store."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_stream.core.arrays import Array, channel_roughness
from bci_stream.core.channels import key, role_by_name
from bci_stream.core.errors import BciError
from bci_stream.core.limits import check_signal
from bci_stream.core.stamps import likely_rate, measured_rate, read_timing
from bci_stream.core.units import declared_factor
from bci_stream.recordings import text_clock, text_markers
from bci_stream.recordings.delimited import Numbers, Sheet
from bci_stream.recordings.recording import Marker
from bci_stream.recordings.table import ReadOptions, Table
from bci_stream.recordings.text_cells import Cells, read_cells
from bci_stream.recordings.text_layout import Layout, find_layout, too_few_headings
from bci_stream.recordings.text_sidecars import Sidecar, find_sidecar
from bci_stream.sources.description import Column, Declared
from bci_stream.sources.signal import is_counter

_SLOWEST_EEG_HZ = 20.0
_OPENVIBE_EVENTS = ("EVENT ID", "EVENT DATE", "EVENT DURATION")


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
        if (levels := text_markers.levels(changes, length, numbers)) is not None:
            values[:, column] = levels
            del cells.words[column]

    columns = [_column(index, layout, cells, sidecar) for index in range(len(layout.columns))]
    declared = Declared(
        path.name, tuple(columns), is_text=True, preamble=layout.preamble, layout_names=sidecar.electrodes
    )
    table = Table(declared, 0.0, length, lambda start, stop: values[start:stop])
    if cells.is_cut_short:
        table.notes.append(f"The last line of {sheet.name} is cut short and was left out.")
    if layout.unnamed:
        _check_unnamed(sheet, layout, values)
        table.notes.append(f"The last column of {path.name} has no heading, and was read as markers.")

    stamps = _stamps(declared, cells, options)
    _set_rate(table, sidecar.rate or _stated_rate(layout, cells), stamps, options)
    table.texts = {c: text_markers.markers(changes, length, table.rate, numbers) for c, changes in cells.words.items()}
    if stamps is not None and abs(measured_rate(stamps) / table.rate - 1) < 0.1:
        times, gaps = read_timing(stamps, table.rate)
        table.add_breaks(gaps, "the time column")
        _add_timed_markers(table, cells, sidecar, np.maximum.accumulate(times))
    return table


def _column(index: int, layout: Layout, cells: Cells, sidecar: Sidecar) -> Column:
    """With what the cells show about a column that has no heading, or no numbers."""
    column = layout.columns[index]
    values = cells.values[:, index]
    if index >= len(layout.columns) - layout.unnamed:
        return replace(column, label="marker")
    if not layout.has_header and (clock := text_clock.clock_label(values, cells.words.get(index, ()))):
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
    is_named_as_a_count = role_by_name(first_label) == "other" and not text_clock.is_clock_label(first_label)
    if channel_roughness(values[:, -layout.unnamed :]).any() or (begins_with_its_number and not is_named_as_a_count):
        raise too_few_headings(sheet, len(layout.columns) - layout.unnamed, len(layout.columns))


def _stamps(declared: Declared, cells: Cells, options: ReadOptions) -> Array | None:
    """In seconds, from the first column that tells the time. Numbers are finer than times of day."""
    is_renamed = options.channels is not None and len(options.channels) == len(declared.columns)
    labels = options.channels if is_renamed and options.channels else declared.labels
    clocks = [index for index, label in enumerate(labels) if text_clock.is_clock_label(label)]
    for index in sorted(clocks, key=lambda index: index in cells.words):
        if index in cells.words:
            stamps = text_clock.seconds_from_words(cells.words[index], len(cells.values), declared.name)
        else:
            stamps = text_clock.seconds_from_numbers(cells.values[:, index], labels[index])
        if stamps is not None:
            return stamps
    return None


def _stated_rate(layout: Layout, cells: Cells) -> float | None:
    """In the title or the header, or in a column of its own, as in OpenViBE's older files."""
    for index, column in enumerate(layout.columns):
        if key(column.label) == "SAMPLING RATE":
            first = next((text for _, text in cells.words.get(index, ()) if text), str(cells.values[0, index]))
            return text_clock.stated_rate(f"sampling rate {first}")
    return text_clock.stated_rate(layout.preamble)


def _set_rate(table: Table, stated: float | None, stamps: Array | None, options: ReadOptions) -> None:
    name = table.declared.name
    if stated:
        table.rate = stated
    elif options.rate is not None:
        table.rate = options.rate
        table.rate_from = "user"
    elif stamps is None:
        raise BciError(f"{name} does not give its sampling rate. Give it with --rate, such as --rate 250.")
    else:
        table.rate = likely_rate(stamps)
        table.rate_from = "signal"
        if table.rate < _SLOWEST_EEG_HZ:
            raise BciError(
                f"The time column of {name} gives {table.rate:.3g} Hz, too slow for EEG. Give the rate with --rate."
            )
        table.notes.append(
            f"The rate of {name}, {table.rate:g} Hz, comes from its timestamps. If it is wrong, give --rate."
        )
    check_signal(name, len(table.declared.columns), table.rate)


def _add_timed_markers(table: Table, cells: Cells, sidecar: Sidecar, times: Array) -> None:
    """Markers that come with a time of their own go on the sample that was taken then."""
    keys = [key(label) for label in table.declared.labels]
    if set(_OPENVIBE_EVENTS) <= set(keys):
        codes, dates, durations = (cells.words.get(keys.index(name), []) for name in _OPENVIBE_EVENTS)
        if any(text for _, text in dates):
            dated = text_markers.dated_markers(codes, dates, durations, times, table.rate)
            table.texts[keys.index(_OPENVIBE_EVENTS[0])] = dated
    inside = [(time, name) for time, name in sidecar.markers if times[0] <= time <= times[-1]]
    if inside:
        samples = np.interp([time for time, _ in inside], times, np.arange(len(times))).tolist()
        names = [name for _, name in inside]
        table.markers[sidecar.name] = [Marker(at / table.rate, name) for at, name in zip(samples, names, strict=True)]
