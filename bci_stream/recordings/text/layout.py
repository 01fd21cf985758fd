"""Where the header and the samples of a text file are, and what the header calls each column."""

import re
import statistics
from dataclasses import dataclass
from itertools import islice

from bci_stream.core.errors import BciError
from bci_stream.core.units import declared_factor, is_no_voltage
from bci_stream.recordings.text.delimited import Sheet, is_missing, is_number
from bci_stream.sources.description import Column

_MOST_UNNAMED = 3


@dataclass(frozen=True)
class Layout:
    columns: list[Column]
    has_header: bool
    first_line: int
    """Of the samples."""
    preamble: str
    unnamed: int = 0
    """How many columns at the right have no heading. muse-lsl adds its markers so, once the first has come."""


def find_layout(sheet: Sheet) -> Layout:
    """Whatever stands above the header is a title."""
    rows = list(islice(sheet.rows(), 200))
    data = [cells for _, cells in rows if _is_data(cells)]
    if not data:
        raise BciError(f"{sheet.name} has no rows of numbers. It needs one row a sample and one column a channel.")
    usual = statistics.mode(map(len, data))
    usually_filled = statistics.median(map(_filled, data))

    def is_a_sample(cells: list[str]) -> bool:
        return _is_data(cells) and len(cells) >= usual - _MOST_UNNAMED and _filled(cells) > usually_filled / 2

    start = next(index for index, (_, cells) in enumerate(rows) if is_a_sample(cells))
    first_line = rows[start][0]
    preamble = "\n".join(sheet.lines[: first_line - 1])
    width = min(usual, max(_filled_width(cells) for _, cells in rows[start:] if len(cells) <= usual + 1))
    header = _header([cells for _, cells in rows[:start]], preamble, width)
    if not header:
        return Layout([Column()] * width, False, first_line, preamble)

    unnamed = max(0, _final_width(sheet, width) - len(header))
    if unnamed > _MOST_UNNAMED:
        raise too_few_headings(sheet, len(header), len(header) + unnamed)
    width = len(header) + unnamed if unnamed else max(width, _filled_width(header))
    headings = (header + [""] * width)[:width]
    return Layout([_column(cell) for cell in headings], True, first_line, preamble, unnamed)


def too_few_headings(sheet: Sheet, headings: int, columns: int) -> BciError:
    return BciError(
        f"The header of {sheet.name} names {headings} columns, but its rows have {columns}. "
        "Name every column, and do not use the comma both as separator and as decimal mark."
    )


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) >= max(len(filled), 1)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _final_width(sheet: Sheet, first_width: int) -> int:
    """The very last line does not count, because it may be cut short."""
    ending = Sheet(sheet.name, sheet.lines[-8:], sheet.separator)
    widths = [_filled_width(cells) for _, cells in ending.rows()][:-1]
    return max(first_width, min(widths)) if len(widths) > 2 else first_width


def _header(above: list[list[str]], preamble: str, width: int) -> list[str]:
    """The row of names, with the units from a row below it. Emotiv's TestBench has the names in its title."""
    listed = re.search(r"\blabels:([^,\n]+)", preamble)
    if listed and len(listed[1].split()) == width:
        return listed[1].split()
    wide = [cells for cells in above if _filled(cells) > width / 2]
    if len(wide) < 2:
        return wide[0] if wide else []
    names, last = wide[-2:]
    units = [cell.strip("()[]") for cell in last]
    like_units = [declared_factor(unit) is not None or unit != cell for unit, cell in zip(units, last, strict=True)]
    are_names = sum(like_units) < width / 2 and len(set(units)) > width / 2
    if are_names:
        return last
    pairs = zip(names, units + [""] * len(names), strict=False)
    return [f"{name} ({unit})" if declared_factor(unit) or is_no_voltage(unit) else name for name, unit in pairs]


def _column(cell: str) -> Column:
    """`C3 (mV)` and `C3_uV` are C3, with a unit."""
    found = re.fullmatch(r"(.+?)\s*(?:[(\[](.+)[)\]]|[_ ]([uµμmn]V))", cell, re.IGNORECASE)
    if not found:
        return Column(cell)
    unit = found[2] or found[3]
    factor = declared_factor(unit) if not unit.lstrip("-").isdigit() else None
    return Column(found[1], unit=unit, factor=factor) if factor else Column(cell, unit=unit)
