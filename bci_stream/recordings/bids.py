"""Markers from a BIDS events.tsv beside the recording."""

import math
import re
from pathlib import Path

from bci_stream.core.errors import BciError
from bci_stream.recordings.delimited import Numbers, Sheet, is_missing
from bci_stream.recordings.recording import Marker


def events_file(recording: Path) -> Path | None:
    stem = re.sub(r"_(eeg|ieeg|raw)$", "", recording.name.removesuffix(".gz").rsplit(".", 1)[0])
    candidates = (recording.with_name(name) for name in (f"{stem}_events.tsv", "events.tsv"))
    return next((path for path in candidates if path.is_file() and path != recording), None)


def read_events(path: Path, encoding: str | None) -> list[Marker]:
    sheet = Sheet.open(path, encoding)
    sheet_rows = sheet.rows()
    lowered = ([cell.lower().replace(" ", "_") for cell in cells] for _, cells in sheet_rows)
    header = next((cells for cells in lowered if "onset" in cells), [])
    if not {"trial_type", "value"} & set(header):
        raise BciError(f"{path} needs the columns onset and trial_type (or value). Add them or move the file away.")
    numbers, markers = Numbers(sheet), []
    for line, cells in sheet_rows:
        row = dict(zip(header, cells, strict=False))
        name = next((row[column] for column in ("trial_type", "value") if not is_missing(row.get(column, ""))), "")
        onset, duration = (numbers.parse(row.get(column, ""), line) for column in ("onset", "duration"))
        if name and math.isfinite(onset):
            markers.append(Marker(onset, name, duration if 0 < duration < math.inf else 0.0))
    return markers
