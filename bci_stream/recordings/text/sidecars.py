"""Files that three vendors' programs store beside their text files."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from bci_stream.core.errors import BciError
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.text.delimited import Numbers, Sheet, is_number, read_text
from bci_stream.sources.marker_names import joined

_EMOTIV_MARKERS = "_intervalMarker.csv"


@dataclass(frozen=True)
class Sidecar:
    name: str = ""
    rate: float | None = None
    unit: str = ""
    electrodes: dict[int, str] = field(default_factory=dict)
    """By column."""
    markers: list[Marker] = field(default_factory=list)
    """Timed by the clock column."""
    problem: str = ""
    """Why the file beside it could not be used. The recording opens all the same."""


def find_sidecar(path: Path, encoding: str | None) -> Sidecar:
    try:
        if path.suffix.lower() == ".easy" and path.with_suffix(".info").is_file():
            return _neuroelectrics(path.with_suffix(".info"), encoding)
        if path.name.endswith("_ExG.csv"):
            return _mentalab(path, encoding)
        return emotiv_markers(path, "timestamp", encoding)
    except BciError as error:
        return Sidecar(problem=f"A file beside {path.name} was not used. {error}")


def emotiv_markers(path: Path, timed_by: str, encoding: str | None) -> Sidecar:
    """EmotivPRO's table gives each marker's `timestamp`, and its `latency` from the first sample."""
    stem = re.sub(r"(\.(md|mc|pm|fe|bp))*\.\w+$", "", path.name)  # its exports name their contents so
    table = path.with_name(stem + _EMOTIV_MARKERS)
    if not table.is_file():
        return Sidecar()
    sheet = Sheet.open(table, encoding)
    numbers = Numbers(sheet)
    (_, header), *lines = list(sheet.rows()) or [(0, [])]
    rows = {line: dict(zip(map(str.lower, header), cells, strict=False)) for line, cells in lines}
    if any(timed_by not in row or "type" not in row for row in rows.values()):
        raise BciError(f"{table} lacks the column {timed_by} or type. Export it again.")
    markers = []
    for line, row in rows.items():
        values = {other.get("marker_value") for other in rows.values() if other["type"] == row["type"]}
        name = joined([row["type"], row.get("marker_value", "")]) if len(values) > 1 else row["type"]
        duration_s = numbers.parse(row.get("duration", ""), line)
        markers.append(Marker(numbers.parse(row[timed_by], line), name, duration_s if duration_s > 0 else 0.0))
    return Sidecar(table.name, markers=markers)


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
        markers = [Marker(numbers.parse(cells[0], line), cells[1]) for line, cells in timed]
    return Sidecar(events.name, rate, markers=markers)
