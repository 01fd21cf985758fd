"""The cells of a text file: numbers for the signals, and words where a column may hold markers."""

import math
from array import array
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import role_by_name
from bci_stream.core.errors import BciError
from bci_stream.recordings.text.clock import is_clock_label, timed_rows
from bci_stream.recordings.text.delimited import Numbers, Sheet, is_missing, is_number
from bci_stream.recordings.text.layout import Layout


@dataclass
class Cells:
    values: Array
    """(rows, columns). Zero in the columns of `words`."""
    words: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    """For each column that is not all numbers: each row at which it changes, and its text from there on."""
    notes: list[str] = field(default_factory=list)
    """On the rows that were left out."""


@dataclass
class _Kinds:
    strict: list[int] = field(default_factory=list)
    """Signals and clocks: anything but a number is an error."""
    lenient: list[int] = field(default_factory=list)
    """Plainly no EEG, and often empty."""
    wordy: list[int] = field(default_factory=list)


def read_cells(sheet: Sheet, layout: Layout) -> Cells:
    width = len(layout.columns)
    numbers = Numbers(sheet)
    kinds = _kinds(sheet, layout)
    signals = [column for column in kinds.strict if not is_clock_label(layout.columns[column].label)]
    if not kinds.strict:
        raise BciError(f"{sheet.name} has no column of numbers. It needs one column a channel.")
    last_line = next((n for n in range(len(sheet.lines), 0, -1) if sheet.lines[n - 1].strip()), 0)
    flat = array("d")
    count = 0
    notes = []
    words: dict[int, list[tuple[int, str]]] = {column: [(0, "")] for column in kinds.wordy}
    for line, cells in sheet.rows():
        if line < layout.first_line:
            continue
        length = len(cells)
        cells += [""] * (width - length)
        is_an_event = not any(cells[column] for column in signals) and _has_event(cells, layout, kinds)
        lacks_values = length <= kinds.strict[-1] and not is_an_event
        if lacks_values and line == last_line:
            notes.append(f"The last line of {sheet.name} is cut short and was left out.")
            break
        if lacks_values or any(cells[width:]):
            raise BciError(f"Line {line} of {sheet.name} has {length} values, not {width}. Correct or remove it.")
        for column, changes in words.items():
            if cells[column] != changes[-1][1] or (is_an_event and cells[column]):
                changes.append((count, cells[column]))
        if not is_an_event:  # such a row is no sample, so its marker goes on the next
            flat.extend(_numbers(cells, kinds.strict, numbers, line))
            flat.extend([_number_or_nan(cells[column]) for column in kinds.lenient])
            count += 1
    values = np.zeros((count, width))
    numeric = kinds.strict + kinds.lenient
    values[:, numeric] = np.array(flat).reshape(count, len(numeric))
    return _without_timeless_ends(Cells(values, words, notes), sheet.name) if count else Cells(values)


def _without_timeless_ends(cells: Cells, name: str) -> Cells:
    count, width = cells.values.shape
    spans = [timed_rows(cells.values[:, column], cells.words.get(column, ())) for column in range(width)]
    kept = min(spans, key=len)
    if len(kept) == count:
        return cells
    words = {}
    for column, changes in cells.words.items():
        at_the_start = [text for row, text in changes if row <= kept.start][-1]
        words[column] = [(0, at_the_start), *((row - kept.start, text) for row, text in changes if row in kept[1:])]
    note = f"Rows at the start or the end of {name} have no time, so they are no samples: {count - len(kept)}."
    return Cells(cells.values[kept.start : kept.stop], words, [*cells.notes, note])


def _kinds(sheet: Sheet, layout: Layout) -> _Kinds:
    head = [cells for line, cells in islice(sheet.rows(), 400) if line >= layout.first_line]
    kinds = _Kinds()
    for index, column in enumerate(layout.columns):
        cells = [row[index] for row in head if index < len(row) and not is_missing(row[index])]
        role = role_by_name(column.label)
        has_words = 2 * sum(map(is_number, cells)) < len(cells)
        is_no_signal = not layout.has_header or role == "other" or not any(map(str.isdigit, "".join(cells)))
        is_sparse = 2 * len(cells) < len(head) and role != "eeg"
        is_unnamed = index >= len(layout.columns) - layout.unnamed
        if role == "trigger" or is_unnamed or is_sparse or (has_words and is_no_signal):
            kinds.wordy.append(index)
        elif role == "other" and not is_clock_label(column.label):
            kinds.lenient.append(index)
        else:
            kinds.strict.append(index)
    return kinds


def _has_event(cells: list[str], layout: Layout, kinds: _Kinds) -> bool:
    return any(cells[column] for column in kinds.wordy if not is_clock_label(layout.columns[column].label))


def _numbers(cells: list[str], columns: list[int], numbers: Numbers, line: int) -> list[float]:
    if numbers.mark == "." and "_" not in "".join(cells):
        try:
            return [float(cells[column]) for column in columns]
        except ValueError:
            pass  # the slow way below knows missing values and thousands, and names the line
    return [numbers.parse(cells[column], line) for column in columns]


def _number_or_nan(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
