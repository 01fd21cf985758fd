"""BIDS sidecars: channels.tsv, electrodes.tsv and events.tsv. What they say counts for more than the file's own."""

import json
import math
import re
import warnings
from dataclasses import replace
from pathlib import Path

from bci_stream.core.channels import key
from bci_stream.core.errors import BciError, listing
from bci_stream.core.positions import Point
from bci_stream.core.units import declared_factor
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.seams import add_events, is_seam
from bci_stream.recordings.table import ReadOptions, Table
from bci_stream.recordings.text.delimited import Numbers, Sheet, is_missing
from bci_stream.sources.marker_names import joined

_NAME_COLUMNS = ("trial_type", "event_type", "value")
_NOSE_ALONG_X = ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "KitYokogawa")
Rows = list[tuple[int, dict[str, str]]]
"""Each with its line number."""


def apply_sidecars(path: Path, table: Table, options: ReadOptions) -> None:
    for suffix, apply in (("channels", _apply_channels), ("electrodes", _apply_electrodes)):
        if sidecar := _sidecar(path, suffix):
            try:
                apply(sidecar, table, options.encoding)
            except BciError as error:  # the recording is whole without it
                table.notes.append(f"{sidecar.name} was not used. {error}")
    if events := _sidecar(path, "events"):
        try:
            _apply_events(events, table, options.encoding)
        except BciError:
            if options.markers:
                raise
    elif options.markers and path.with_name("events.tsv").is_file() and path.name != "events.tsv":
        wanted = _beside(path, "events").name
        table.notes.append(f"events.tsv was not used. If it belongs to {path.name}, call it {wanted}.")


def _beside(recording: Path, suffix: str) -> Path:
    stem = re.sub(r"_(eeg|ieeg|raw)$", "", recording.name.removesuffix(".gz").rsplit(".", 1)[0])
    return recording.with_name(f"{stem}_{suffix}.tsv")


def _sidecar(recording: Path, suffix: str) -> Path | None:
    """The one with the recording's name or, within a dataset, the one that it inherits."""
    if _beside(recording, suffix).is_file():
        return _beside(recording, suffix)
    folders = recording.resolve().parents[:4]
    if not (recording.name.startswith("sub-") and any((up / "dataset_description.json").is_file() for up in folders)):
        return None
    import mne_bids

    try:
        with warnings.catch_warnings(action="ignore"):
            located = mne_bids.get_bids_path_from_fname(recording.absolute(), check=False, verbose="error")
            found = located.find_matching_sidecar(suffix, ".tsv", on_error="ignore")
    except (KeyError, ValueError, RuntimeError):  # not a BIDS name after all
        return None
    return Path(found) if found else None


def _rows(path: Path, needed: str, encoding: str | None) -> tuple[Rows, Numbers]:
    sheet = Sheet.open(path, encoding)
    sheet_rows = sheet.rows()
    lowered = ([cell.lower().replace(" ", "_") for cell in cells] for _, cells in sheet_rows)
    header = next((cells for cells in lowered if needed in cells), None)
    if header is None:
        raise BciError(f"{path} lacks the column {needed}. Add it, or move the file away.")
    cells_by_name = ((line, zip(header, cells, strict=False)) for line, cells in sheet_rows)
    rows = [(line, {name: cell for name, cell in cells if not is_missing(cell)}) for line, cells in cells_by_name]
    return rows, Numbers(sheet)


def _apply_channels(path: Path, table: Table, encoding: str | None) -> None:
    rows = [row for _, row in _rows(path, "name", encoding)[0]]
    by_name = {row.get("name", ""): row for row in rows}
    by_key = {key(name): row for name, row in by_name.items()}
    columns = []
    unlisted = []
    for column in table.declared.columns:
        row = by_name.get(column.label) or by_key.get(key(column.label))
        if row is None:
            unlisted.append(column.label)
            columns.append(column)
            continue
        is_bad = column.is_bad or row.get("status", "").lower() == "bad"
        factor = column.factor or declared_factor(row.get("units", ""))
        columns.append(replace(column, type=row.get("type", column.type), factor=factor, is_bad=is_bad))
    table.declared = replace(table.declared, columns=tuple(columns), types_are_meant=not unlisted)
    if unlisted:
        table.notes.append(f"{path.name} does not list {listing(unlisted)}. Correct it, if those are not EEG.")


def _apply_electrodes(path: Path, table: Table, encoding: str | None) -> None:
    rows, numbers = _rows(path, "name", encoding)
    is_turned = _coordinate_system(path) in _NOSE_ALONG_X
    points: dict[str, Point] = {}
    for line, row in rows:
        if {"name", "x", "y", "z"} <= set(row):
            x, y, z = (numbers.parse(row[axis], line) for axis in "xyz")
            points[row["name"]] = (-y, x, z) if is_turned else (x, y, z)
    if points:
        columns = tuple(replace(column, point=points.get(column.label)) for column in table.declared.columns)
        table.declared = replace(table.declared, columns=columns)


def _coordinate_system(electrodes: Path) -> object:
    described = electrodes.with_name(electrodes.name.replace("electrodes.tsv", "coordsystem.json"))
    try:
        return json.loads(described.read_text("utf-8-sig")).get("EEGCoordinateSystem") if described.is_file() else None
    except (ValueError, AttributeError) as error:
        raise BciError(f"{described} is not valid JSON. Correct it.") from error


def _apply_events(path: Path, table: Table, encoding: str | None) -> None:
    rows, numbers = _rows(path, "onset", encoding)
    events = []
    for (line, row), name in zip(rows, _event_names([row for _, row in rows]), strict=True):
        onset, duration = (numbers.parse(row.get(column, ""), line) for column in ("onset", "duration"))
        if name and math.isfinite(onset):
            events.append(Marker(onset, name, duration if 0 < duration < math.inf else 0.0))
    if not events:
        table.notes.append(f"{path.name} names no events, so the markers of {table.declared.name} are its own.")
        return
    table.markers = {}
    table.reads_triggers = False
    add_events(table, path.name, events)
    table.notes.append(f"The markers of {table.declared.name} come from {path.name}.")


def _event_names(rows: list[dict[str, str]]) -> list[str]:
    """A kind of event that has several values gets them as a second part, as in MNE-BIDS: `cue/left`."""
    kinds = [next((row[column] for column in _NAME_COLUMNS if column in row), "") for row in rows]
    values: dict[str, set[str]] = {}
    for kind, row in zip(kinds, rows, strict=True):
        values.setdefault(kind, set()).add(row.get("value", ""))
    names = []
    for kind, row in zip(kinds, rows, strict=True):
        value = row.get("value", "")
        if is_seam(value):
            names.append(value)
        else:
            names.append(joined([kind, value]) if len(values[kind]) > 1 and value != kind else kind)
    return names
