"""EEG as text: OpenBCI GUI, BrainFlow, muse-lsl and plain CSV or TSV."""

import re
from array import array
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key, kind_of
from bci_stream.core.errors import BciError
from bci_stream.core.limits import check_signal
from bci_stream.core.stamps import find_gaps
from bci_stream.core.units import declared_factor
from bci_stream.recordings.delimited import Numbers, Sheet, is_missing, is_number
from bci_stream.recordings.recording import Marker
from bci_stream.recordings.table import ReadOptions, Table, code_name, is_counter

_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 4000, 5000)
_BRAINFLOW_EEG = {15: 4, 24: 8, 32: 16}
"""EEG channels by the number of columns: Ganglion, Cyton, and Cyton with Daisy."""


def read_text_table(path: Path, options: ReadOptions) -> Table:
    sheet = Sheet.open(path, options.encoding)
    header, first_line, width = _layout(sheet)
    check_signal(path.name, width, 1.0)
    labels, factors = zip(*(_label_and_unit(cell) for cell in header or [""] * width), strict=True)
    table = Table(1.0, 0, list(labels), [""] * width, list(factors), lambda start, stop: values[start:stop])
    values, words = _parse(sheet, table, first_line, bool(header))
    table.length = len(values)
    preamble = "\n".join(sheet.lines[: first_line - 1]).lower()
    if not header:
        _name_columns(path.name, table, values, preamble, options)
    elif not labels[0] or is_number(labels[0]):
        table.types[0] = "other" if is_counter(values[:500, 0]) else ""
    if "openbci" in preamble or _key_of(table, r"TIMESTAMPS$") is not None or "brainflow" in table.types:
        table.factors = [factor or 1.0 for factor in table.factors]
    table.types = ["" if kind == "brainflow" else kind for kind in table.types]
    _set_rate(path.name, table, values, preamble, options)
    table.markers = [Marker(row / table.rate, word) for row, word in words]
    return table


def _layout(sheet: Sheet) -> tuple[list[str], int, int]:
    """(header or nothing, line of the first sample, columns). Whatever stands above the header is a title."""
    rows = list(islice(sheet.rows(), 200))

    def is_data(cells: list[str]) -> bool:
        filled = [cell for cell in cells if not is_missing(cell)]
        return 2 * sum(map(is_number, filled)) >= max(len(filled), 1)

    widths = Counter(len(cells) for _, cells in rows if is_data(cells))
    if not widths:
        raise BciError(f"{sheet.name} has no rows of numbers. It needs one row a sample and one column a channel.")
    usual = widths.most_common(1)[0][0]
    filled = np.median([sum(map(bool, cells)) for _, cells in rows if is_data(cells)])
    start = next(
        index
        for index, (_, cells) in enumerate(rows)
        if is_data(cells) and len(cells) >= usual - 1 and 2 * sum(map(bool, cells)) > filled
    )
    width = max(_filled_width(cells) for _, cells in rows[start:] if len(cells) <= usual + 1)
    above = [cells for _, cells in rows[:start] if 2 * sum(map(bool, cells)) > width]
    if not above:
        return [], rows[start][0], min(width, usual)
    header = above[-1]
    units = [cell.strip("()[]") for cell in header]
    like_units = [declared_factor(unit) is not None or unit != cell for unit, cell in zip(units, header, strict=True)]
    if len(above) > 1 and (2 * sum(like_units) >= width or 2 * len(set(units)) <= width):
        units += [""] * len(above[-2])
        header = [
            f"{name} ({unit})" if declared_factor(unit) or unit == "ms" else name
            for name, unit in zip(above[-2], units, strict=False)
        ]
    if _filled_width(header) < min(width, usual) and len(header) < usual:
        raise BciError(
            f"The header of {sheet.name} names {len(header)} columns, but line {rows[start][0]} has {usual}. "
            "Name every column, and do not use the comma both as separator and as decimal mark."
        )
    width = max(min(width, usual), _filled_width(header))
    return (header + [""] * width)[:width], rows[start][0], width


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _label_and_unit(cell: str) -> tuple[str, float | None]:
    found = re.fullmatch(r"(.+?)\s*(?:[(\[](.+)[)\]]|[_ ]([uµμm]V))", cell, re.IGNORECASE)
    factor = declared_factor(found[2] or found[3]) if found else None
    return (found[1], factor) if found and factor else (cell, None)


def _parse(sheet: Sheet, table: Table, first_line: int, has_header: bool) -> tuple[Array, list[tuple[int, str]]]:
    """All numbers, and the markers of columns that hold words."""
    width, numbers = len(table.labels), Numbers(sheet)
    head = [cells for line, cells in islice(sheet.rows(), 400) if line >= first_line]
    marker_columns = [column for column, label in enumerate(table.labels) if kind_of(label) == "trigger"]
    numeric = []
    for column, label in enumerate(table.labels):
        cells = [row[column] for row in head if column < len(row) and not is_missing(row[column])]
        wordy = 2 * sum(map(is_number, cells)) < len(cells)
        if (
            column in marker_columns
            or (wordy and (not has_header or kind_of(label) == "other"))
            or not (cells or label)
        ):
            table.labels[column], table.types[column] = "other", "other"
        elif wordy and not any(character.isdigit() for character in "".join(cells)):
            table.notes.append(f"Column {label} of {sheet.name} holds words. To use them, call the column marker.")
            table.labels[column], table.types[column] = "other", "other"
        else:
            numeric.append(column)
    if not numeric:
        raise BciError(f"{sheet.name} has no column of numbers. It needs one column a channel.")
    flat, words, count = array("d"), [], 0
    previous = dict.fromkeys(marker_columns, "")
    last_line = next((n for n in range(len(sheet.lines), 0, -1) if sheet.lines[n - 1].strip()), 0)
    for line, cells in sheet.rows():
        if line < first_line:
            continue
        if len(cells) <= numeric[-1] and line == last_line:
            table.notes.append(f"The last line of {sheet.name} is cut short and was left out.")
            break
        if len(cells) <= numeric[-1] or any(cells[width:]):
            raise BciError(f"Line {line} of {sheet.name} has {len(cells)} values, not {width}. Correct or remove it.")
        try:
            if numbers.mark != "." or "_" in "".join(cells):
                raise ValueError
            flat.extend([float(cells[column]) for column in numeric])
        except ValueError:
            flat.extend([numbers.parse(cells[column], line) for column in numeric])
        for column in marker_columns:
            word = _marker_name(cells[column] if column < len(cells) else "", numbers, line)
            if word and word != previous[column]:
                words.append((count, word))
            previous[column] = word
        count += 1
    values = np.zeros((count, width))
    values[:, numeric] = np.array(flat).reshape(count, len(numeric))
    return values, words


def _marker_name(cell: str, numbers: Numbers, line: int) -> str:
    if not is_number(cell):
        return "" if is_missing(cell) else cell
    value = numbers.parse(cell, line)
    return code_name(value) if value and np.isfinite(value) else ""


def _name_columns(name: str, table: Table, values: Array, preamble: str, options: ReadOptions) -> None:
    """Without a header, recognize the fixed layouts of old OpenBCI files and of BrainFlow."""
    width = values.shape[1]
    if (options.channels is not None and len(options.channels) == width) or not len(values):
        return
    clocks = [column for column in range(1, width) if 1e9 < values[0, column] < 1e13]
    if "openbci" in preamble:
        declared = re.search(r"number of channels\s*=\s*(\d+)", preamble)
        signals = sum(kind != "other" for kind in table.types) - len(clocks) - 1
        count = int(declared[1]) if declared else max([n for n in (4, 8, 16) if n <= signals], default=signals)
    elif clocks == [width - 1] and width + 1 in _BRAINFLOW_EEG:  # the marker column was left empty
        count, table.types[0] = _BRAINFLOW_EEG[width + 1], "brainflow"
    elif clocks == [width - 2] and width > 4:
        if width not in _BRAINFLOW_EEG:
            raise BciError(
                f"{name} looks like BrainFlow data from a board whose {width} columns are unknown. "
                "Name them all with --channels, calling those that are not EEG other, timestamp or marker."
            )
        count = _BRAINFLOW_EEG[width]
        table.labels[-1], table.types[0] = "marker", "brainflow"
    else:
        clocks = [column for column in range(width) if _is_clock(values[:500, column])]
        for column in clocks[:1]:
            table.labels[column] = "timestamp"
        return
    for column in range(width):
        if 1 <= column <= count:
            table.labels[column] = f"ch{column}"
        elif table.labels[column] != "marker":
            table.labels[column] = "timestamp" if column in clocks else "other"


def _is_clock(values: Array) -> bool:
    return is_counter(values) and bool(values[0] > 1e9 or np.any(values != np.round(values)))


def _key_of(table: Table, pattern: str) -> int | None:
    return next((column for column, label in enumerate(table.labels) if re.match(pattern, key(label))), None)


def _set_rate(name: str, table: Table, values: Array, preamble: str, options: ReadOptions) -> None:
    """The rate from the flag, else the file's preamble, else a time column."""
    stated = re.search(r"sampl(?:e|ing)[ _]?(?:rate|frequency)[^\d\n]{0,10}(\d+(?:[.,]\d+)?)", preamble)
    rate = float(stated[1].replace(",", ".")) if stated else options.rate
    clock = _key_of(table, r".*TIME|(T|SECS?|SECONDS)$")
    stamps = None if clock is None else _seconds(values[:, clock], table.labels[clock])
    if rate is None:
        if stamps is None:
            raise BciError(f"{name} does not give its sampling rate. Give it with --rate, such as --rate 250.")
        rate = _rate_from(stamps)
        if rate < 20:
            raise BciError(
                f"The time column of {name} gives {rate:.3g} Hz, too slow for EEG. Give the rate with --rate."
            )
        table.notes.append(f"The rate of {name}, {rate:g} Hz, comes from its timestamps. If it is wrong, give --rate.")
    check_signal(name, len(table.labels), rate)
    table.rate = rate
    if stamps is not None and abs(_rate_from(stamps) / rate - 1) < 0.1:
        table.breaks = find_gaps(stamps, rate)


def _seconds(column: Array, label: str) -> Array | None:
    known = np.flatnonzero(np.abs(column) < 1e15)
    if len(known) < max(2, len(column) / 2) or column[known[-1]] - column[known[0]] < 1e-9:
        return None
    column = np.interp(np.arange(len(column)), known, column[known])
    if np.all(np.diff(column) == 1) and "ms" not in label.lower():
        return None  # a count of samples, or milliseconds at 1 kHz: only the user knows
    in_ms = column[0] > 1e11 or re.search(r"\bms\b|_ms|milli", label.lower()) or np.mean(np.diff(column)) > 0.2
    return column / 1000 if in_ms else column


def _rate_from(stamps: Array) -> float:
    """Samples a second over stretches without gaps. A measured rate close to a usual one is that one."""
    span = max(1, min(len(stamps) // 4, 500))
    durations = stamps[span:] - stamps[:-span]
    typical = np.median(durations)
    if typical <= 0:
        return float((len(stamps) - 1) / (stamps[-1] - stamps[0]))
    rate = float(span / np.mean(durations[np.abs(durations - typical) <= 0.05 * typical + 1e-12].tolist() or typical))
    nearest = min(_USUAL_RATES, key=lambda usual: abs(usual - rate))
    exact = np.ptp(durations) < 1e-4 * typical and abs(nearest / rate - 1) > 1e-3
    return float(nearest) if abs(nearest / rate - 1) < 0.012 and not exact else round(rate, 2)
