"""Files that two vendors' programs store beside their text files."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from bci_stream.recordings.delimited import Numbers, Sheet, is_number, read_text


@dataclass(frozen=True)
class Sidecar:
    name: str = ""
    rate: float | None = None
    unit: str = ""
    electrodes: dict[int, str] = field(default_factory=dict)
    """By column."""
    markers: list[tuple[float, str]] = field(default_factory=list)
    """Timed by the clock column."""


def find_sidecar(path: Path, encoding: str | None) -> Sidecar:
    if path.suffix.lower() == ".easy" and path.with_suffix(".info").is_file():
        return _neuroelectrics(path.with_suffix(".info"), encoding)
    if path.name.endswith("_ExG.csv"):
        return _mentalab(path, encoding)
    return Sidecar()


def _neuroelectrics(path: Path, encoding: str | None) -> Sidecar:
    text = read_text(path, encoding or "latin-1")
    rate = re.search(r"^EEG sampling rate: *([\d.]+)", text, re.MULTILINE)
    unit = re.search(r"^EEG units: *(\w+)", text, re.MULTILINE)
    montage = re.findall(r"^\s*Channel (\d+):[ \t]*(?:\s+Position: *)?(\S+)", text, re.MULTILINE)
    electrodes = {int(number) - 1: name for number, name in montage}
    return Sidecar(path.name, float(rate[1]) if rate else None, unit[1] if unit else "", electrodes)


def _mentalab(path: Path, encoding: str | None) -> Sidecar:
    meta, events = (path.with_name(path.name.replace("_ExG.csv", f"_{part}.csv")) for part in ("Meta", "Marker"))
    rate = None
    markers = []
    if meta.is_file():
        rows = [cells for _, cells in Sheet.open(meta, encoding).rows()]
        stated = dict(zip(*rows[:2], strict=False)).get("sr", "") if len(rows) > 1 else ""
        rate = float(stated) if is_number(stated) else None
    if events.is_file():
        sheet = Sheet.open(events, encoding)
        numbers = Numbers(sheet)
        timed = ((line, cells) for line, cells in sheet.rows() if len(cells) > 1 and is_number(cells[0]))
        markers = [(numbers.parse(cells[0], line), cells[1]) for line, cells in timed]
    return Sidecar(events.name, rate, markers=markers)
