"""XDF: the EEG stream, with the markers of every other stream aligned to it."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import check_signal
from bci_stream.core.stamps import read_timing, seconds_per_tick
from bci_stream.core.true_rate import measure_delivery
from bci_stream.recordings.markers import LoggedMode, Marker
from bci_stream.recordings.table import ReadOptions, Table
from bci_stream.recordings.xdf.stream_header import LOG, MARKERS, RECORDING_VERSION, StreamHeader, likeliest_eeg
from bci_stream.recordings.xdf.streams import XdfFile
from bci_stream.sources.marker_rows import RowMarker

_NEAR_EEG_S = 0.25
"""A marker counts if a sample was taken within this time of it."""


class Stream(NamedTuple):
    """One of markers, or our log."""

    header: StreamHeader
    values: Any
    stamps: Array


def read_xdf(path: Path, options: ReadOptions) -> Table:
    file = XdfFile(path)
    headers = {number: stream.header for number, stream in file.streams.items()}
    eeg = _choose(path, headers, options.stream)
    header = headers[eeg]
    check_signal(f"The stream {header.name} in {path.name}", len(header.labels), header.rate)
    fetch, times = file.signal(eeg)
    table = Table(header.declared(), header.rate, len(times), fetch)
    table.simulated = header.simulated
    tick = seconds_per_tick(times, header.rate)
    times *= tick
    table.declare_rate(header.rate, measure_delivery(times, header.rate), options)

    streams = [
        Stream(own, *file.rows(number))
        for number, own in headers.items()
        if own.name == LOG or (own.is_markers and options.markers)
    ]
    entries = _log_entries(path, streams)
    damage = sorted({counts.get(eeg, 0) for counts in file.damaged_at})
    if entries:
        _follow_log(table, entries, times, intact=damage[0] if damage else table.length)
    else:
        times, gaps = read_timing(times, table.rate)
        table.add_breaks(gaps, "the timestamps")
    if damage:
        _report_damage(path, table, times, damage)

    rising = np.maximum.accumulate(times, out=times)
    for stream in streams:
        if stream.header.is_markers:
            _add_markers(table, stream, _heard(stream, entries), rising, tick)
    return table


def _choose(path: Path, headers: dict[int, StreamHeader], name: str | None) -> int:
    named = [header for header in headers.values() if name is not None and header.answers_to(name)]
    named = named or [header for number, header in headers.items() if name in (f"#{number}", str(number))]
    regular = [header for header in named if header.format != "string" and header.rate]
    found = likeliest_eeg(list(headers.values()) if name is None else regular) or regular
    if len(found) != 1:
        called = f" called {name}" if name else ""
        problem = "several EEG streams" if found else f"no EEG stream with samples{called}"
        held = listing(f"#{number} {header}" for number, header in headers.items())
        raise BciError(f"{path} has {problem}. It holds: {held}. Give --stream a name or a number.")
    return next(number for number, header in headers.items() if header is found[0])


def _log_entries(path: Path, streams: list[Stream]) -> list[tuple[float, dict[str, Any]]]:
    """(timestamp, entry) if the recording is one of ours."""
    entries = []
    for log in (stream for stream in streams if stream.header.name == LOG):
        entries += [(stamp, json.loads(text)) for stamp, (text,) in zip(log.stamps.tolist(), log.values, strict=True)]
    if any(entry["event"] == "recording" and entry["version"] > RECORDING_VERSION for _, entry in entries):
        raise BciError(f"{path} was recorded by a newer bci-stream. Upgrade to open it.")
    return entries


def _follow_log(table: Table, entries: list[tuple[float, dict[str, Any]]], times: Array, intact: int) -> None:
    """The log says exactly where the decoder restarted, and the threshold or the mode changed.

    Beyond the `intact` samples some are missing from the file, so there an entry's timestamp tells its place.
    """
    table.declared = replace(table.declared, is_rescaled=True)
    for stamp, entry in entries:
        sample = int(entry.get("sample", 0))
        if sample > intact:
            sample = int(np.searchsorted(np.maximum.accumulate(times), stamp, side="right"))
        if entry["event"] == "recording":
            table.reads_triggers = not entry.get("markers_complete")
        elif entry["event"] == "restart":
            table.add_breaks([sample], "the recording's log")
            if entry.get("fresh"):
                table.log.fresh_starts.append(sample)
        elif entry["event"] == "operator" and "threshold" in entry:
            table.log.thresholds[sample] = float(entry["threshold"])
        elif entry["event"] == "operator" and "pace" in entry:
            confidence = float(entry["confidence"]) if "confidence" in entry else None
            table.log.modes[sample] = LoggedMode(
                str(entry["pace"]), bool(entry["cued"]), tuple(entry["cues"]), confidence, bool(entry.get("repeat"))
            )


def _report_damage(path: Path, table: Table, times: Array, damage: list[int]) -> None:
    inside = [sample for sample in damage if 0 < sample < table.length]
    if not inside:
        table.notes.append(f"{path.name} is cut short or damaged. The part that is whole was read.")
        return
    table.add_breaks(inside, "the damage")
    lost_s = sum(max(0.0, times[sample] - times[sample - 1] - 1 / table.rate) for sample in inside)
    places = listing(f"{sample / table.rate:.1f} s" for sample in inside)
    table.notes.append(f"{path.name} is damaged at {places}. {lost_s:.1f} s are lost there; all the rest was read.")


def _heard(stream: Stream, entries: list[tuple[float, dict[str, Any]]]) -> list[list[RowMarker]]:
    """The markers of each sample. Ours were sifted when they were recorded, and their lengths are in the log."""
    stamps = stream.stamps.tolist()
    if entries and stream.header.name == MARKERS:
        lengths = {(at, entry["name"]): entry["duration"] for at, entry in entries if entry["event"] == "marker"}
        heard = []
        for stamp, (name, *others) in zip(stamps, stream.values, strict=True):
            duration_s = others[0] if others else lengths.get((stamp, name), 0)  # format 1 has a second channel for it
            heard.append([RowMarker(name, float(duration_s))])
        return heard
    reader = stream.header.marker_rows()
    reader.preview(stream.values, stamps)
    return [reader.read(row, stamp) for row, stamp in zip(stream.values, stamps, strict=True)]


def _add_markers(table: Table, stream: Stream, heard: list[list[RowMarker]], rising: Array, tick: float) -> None:
    """Place each marker at the sample with its timestamp, so that clock drift and gaps cannot shift it."""
    slack = _NEAR_EEG_S + 1 / table.rate
    for stamps in (stream.stamps, stream.stamps * tick):
        inside = (stamps >= rising[0] - slack) & (stamps <= rising[-1] + slack)
        if inside.any():
            break
    else:
        apart = abs(stream.stamps[0] - rising[0])
        table.notes.append(
            f"The markers of {stream.header.name} were left out: their timestamps are {apart:.0f} s away from the "
            "EEG's. Stamp both streams with the LSL clock."
        )
        return
    after = np.searchsorted(rising, stamps, side="right")
    around = np.unique(np.clip([after - 1, after], 0, len(rising) - 1))
    positions = np.interp(stamps, rising[around], around)
    has_eeg = np.abs(rising[positions.round().astype(int)] - stamps) <= slack
    markers = table.markers.setdefault(stream.header.name, [])
    for index in np.flatnonzero(has_eeg):
        markers += [Marker(float(positions[index] / table.rate), *marker) for marker in heard[index]]
    if missed := sum(len(heard[index]) for index in np.flatnonzero(inside & ~has_eeg)):
        table.notes.append(f"Markers of {stream.header.name} that fall into gaps of the EEG were left out: {missed}.")
