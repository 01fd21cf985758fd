"""Delimited text, however it was saved: encoding, separator, decimal mark, titles and blank rows."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from bci_stream.core.errors import BciError
from bci_stream.core.limits import MAX_TEXT_BYTES, check_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+|[-+]?[1-9]\d{0,2}(\.\d{3})+")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_SAME_MEANING = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'", "\ufeff": "", "\u200b": ""})
_OPENS_A_CELL = re.compile(r'(^|[,;\t|]) *"([^"]|"")*$')
_CLOSES_A_CELL = re.compile(r'([^"]|"")*" *($|[,;\t|])')
_MOST_LINES_IN_A_CELL = 20
_COMMENT = ("%", "#")
_NO_COMMENT = re.compile(r"#|#+(N/A|[A-Z/0]+[!?])?", re.IGNORECASE)
"""A column of row numbers, or a spreadsheet's error value."""


def read_text(path: Path, encoding: str | None) -> str:
    check_size(path.name, path.stat().st_size, MAX_TEXT_BYTES)
    content = path.read_bytes()
    chosen = encoding or _wide_encoding(content[:400])
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise BciError(f"--encoding {encoding} is unknown. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        if chosen or not content.replace(b"\xb5", b"").isascii():  # the micro sign is the same in all code pages
            line = content[: getattr(error, "start", 0)].count(b"\n") + 1
            raise BciError(
                f"Line {line} of {path} is not {chosen or 'UTF-8'} text. "
                "Save the file as UTF-8, or name its code page, such as --encoding cp1252."
            ) from None
        text = content.decode("latin-1")
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_SAME_MEANING)


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its byte order mark or, without one, by where its many zero bytes are."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if head.count(0) <= len(head) / 3:
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


@dataclass(frozen=True)
class Sheet:
    """A text file's lines, split on demand."""

    name: str
    lines: list[str]
    separator: str

    @staticmethod
    def open(path: Path, encoding: str | None) -> "Sheet":
        lines = re.split(r"\r\n?|\n", read_text(path, encoding).rstrip("\x1a").replace("\x00", ""))
        _join_quoted_lines(lines)
        filled = (line for line in lines if line.strip(' \t,;|"') and not line.lstrip('" ').startswith(_COMMENT))
        return Sheet(str(path), lines, _separator(list(islice(filled, 60))))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """(line number, trimmed cells) of each row that is neither blank nor a comment."""
        for number, line in enumerate(self.lines, 1):
            cells = _split(line, self.separator)
            if any(cells) and not (cells[0].startswith(_COMMENT) and not _NO_COMMENT.fullmatch(cells[0])):
                yield number, cells


def _join_quoted_lines(lines: list[str]) -> None:
    """A quoted cell may hold line breaks. Its row becomes one line, and empty ones keep the others' numbers."""
    for first in (number for number, line in enumerate(lines) if '"' in line):
        if lines[first].count('"') % 2 == 0 or not _OPENS_A_CELL.search(lines[first]):
            continue
        following = range(first + 1, min(first + _MOST_LINES_IN_A_CELL, len(lines)))
        last = next((number for number in following if lines[number].count('"') % 2), None)
        if last is not None and _CLOSES_A_CELL.match(lines[last]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _separator(lines: list[str]) -> str:
    """The first candidate that splits most lines evenly. Commas come late, because they may be decimal marks."""
    for separator in "\t;|,":
        widths = Counter(len(_split(line, separator)) for line in lines)
        if sum(count for width, count in widths.items() if width > 1) > len(lines) / 2:
            spaced = all(re.fullmatch(r"\s*(-?\d+,\d+\s+)+-?\d+,\d+\s*", line) for line in lines[-3:])
            return " " if separator == "," and spaced else separator
    words = lines[-1].split() if lines else []
    return " " if len(words) > 1 and all(map(is_number, words)) else ";"


class Numbers:
    """Parses a file's numbers with the one decimal mark that the file itself shows."""

    def __init__(self, sheet: Sheet) -> None:
        self._name = sheet.name
        self.mark = _decimal_mark(sheet)
        thousands = ",' " if self.mark == "." else ".' "
        self._grouped = re.compile(rf"[-+]?\d{{1,3}}([{thousands}]\d{{3}})+({re.escape(self.mark)}\d*)?")

    def parse(self, cell: str, line: int) -> float:
        plain = cell
        if self._grouped.fullmatch(cell):
            plain = re.sub(rf"[^-+\d{self.mark}]", "", cell)
        try:
            if (self.mark == "," and "." in plain) or "_" in plain:
                raise ValueError
            return float(plain.replace(",", ".") if self.mark == "," else plain)
        except ValueError:
            if is_missing(cell):
                return float("nan")
            raise BciError(
                f"Line {line} of {self._name} has {cell[:40]!r} where a number belongs. Correct or remove that line."
            ) from None


def _decimal_mark(sheet: Sheet) -> str:
    """A number such as 1,234 proves nothing. If there are only such, the mark must be the separator's usual one."""
    first_with: dict[str, tuple[int, str]] = {}
    proven: set[str] = set()
    for line, cells in islice(sheet.rows(), 2000):
        for cell in filter(is_number, cells):
            if marks := re.findall(r"[.,]", cell):
                first_with.setdefault(marks[-1], (line, cell))
                if not _MAY_BE_THOUSANDS.fullmatch(cell):
                    proven.add(marks[-1])
        if proven and line > 50:
            break

    if len(proven) == 1:
        return proven.pop()
    if not first_with:
        return "."
    usual, unusual = (",", ".") if sheet.separator == ";" else (".", ",")
    if unusual not in first_with:
        return usual
    line, cell = first_with[unusual]
    raise BciError(
        f"Line {line} of {sheet.name} has the number {cell}, whose decimal mark is unclear. "
        "Save the file with one decimal mark and no thousands separators."
    )
