"""XDF, through pyxdf: the EEG stream, with the markers of every other stream aligned to it."""

import json
import logging
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyxdf

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import check_signal
from bci_stream.core.stamps import measured_rate, read_timing, seconds_per_tick
from bci_stream.recordings.recording import LoggedMode, Marker
from bci_stream.recordings.stream_header import LOG, MARKERS, RECORDING_VERSION, StreamHeader, likeliest_eeg
from bci_stream.recordings.table import ReadOptions, Table
from bci_stream.recordings.xdf_chunks import sound_part
from bci_stream.sources.marker_rows import Heard

_NEAR_EEG_S = 0.25
"""A marker counts if a sample was taken within this time of it."""


class Stream(NamedTuple):
    number: int
    header: StreamHeader
    values: Any
    stamps: Array

    def __str__(self) -> str:
        return f"#{self.number} {self.header}"


def read_xdf(path: Path, options: ReadOptions) -> Table:
    streams, damaged_at = _load(path)
    eeg = _choose(path, streams, options.stream)
    header = eeg.header
    check_signal(f"The stream {header.name} in {path.name}", len(header.labels), header.rate)
    table = Table(header.declared(), header.rate, len(eeg.values), lambda start, stop: eeg.values[start:stop])
    table.simulated = header.simulated
    tick = seconds_per_tick(eeg.stamps, header.rate)
    times = eeg.stamps * tick
    measured = measured_rate(times)
    if len(times) > 5 * header.rate and abs(measured / header.rate - 1) > 0.1:
        table.notes.append(f"{path.name} declares {header.rate:g} Hz, but its timestamps say {measured:.0f} Hz.")

    entries = _log_entries(path, streams)
    damage = sorted({counts.get(eeg.number, 0) for counts in damaged_at})
    if entries:
        _follow_log(table, entries, times, intact=damage[0] if damage else table.length)
    else:
        times, gaps = read_timing(times, header.rate)
        table.add_breaks(gaps, "the timestamps")
    if damage:
        _report_damage(path, table, times, damage)

    for stream in streams:
        if stream.header.is_markers and options.markers:
            _add_markers(table, stream, _heard(stream, entries), times, tick)
    return table


def _load(path: Path) -> tuple[list[Stream], list[dict[int, int]]]:
    """The streams that have samples, and each one's count of them wherever the file is damaged."""
    part = sound_part(path)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    with warnings.catch_warnings(action="ignore"):
        loaded, _ = pyxdf.load_xdf(part.content, dejitter_timestamps=False)
    streams = []
    for own in loaded:
        number = own["info"]["stream_id"]
        if len(own["time_stamps"]):
            streams.append(Stream(number, part.headers[number], own["time_series"], np.nan_to_num(own["time_stamps"])))
    return streams, part.damaged_at


def _choose(path: Path, streams: list[Stream], name: str | None) -> Stream:
    named = [stream for stream in streams if name is not None and stream.header.answers_to(name)]
    named = named or [stream for stream in streams if name in (f"#{stream.number}", str(stream.number))]
    regular = [stream.header for stream in named if stream.header.format != "string" and stream.header.rate]
    found = likeliest_eeg([stream.header for stream in streams] if name is None else regular) or regular
    if len(found) != 1:
        called = f" called {name}" if name else ""
        problem = "several EEG streams" if found else f"no EEG stream with samples{called}"
        raise BciError(f"{path} has {problem}. It holds: {listing(streams)}. Give --stream a name or a number.")
    return next(stream for stream in streams if stream.header is found[0])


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
            table.log.modes[sample] = LoggedMode(str(entry["pace"]), bool(entry["cued"]), tuple(entry["cues"]))


def _report_damage(path: Path, table: Table, times: Array, damage: list[int]) -> None:
    inside = [sample for sample in damage if 0 < sample < table.length]
    if not inside:
        table.notes.append(f"{path.name} is cut short or damaged. The part that is whole was read.")
        return
    table.add_breaks(inside, "the damage")
    lost_s = sum(max(0.0, times[sample] - times[sample - 1] - 1 / table.rate) for sample in inside)
    places = listing(f"{sample / table.rate:.1f} s" for sample in inside)
    table.notes.append(f"{path.name} is damaged at {places}. {lost_s:.1f} s are lost there; all the rest was read.")


def _heard(stream: Stream, entries: list[tuple[float, dict[str, Any]]]) -> list[list[Heard]]:
    """The markers of each sample. Ours were sifted when they were recorded, and their lengths are in the log."""
    stamps = stream.stamps.tolist()
    if entries and stream.header.name == MARKERS:
        lengths = {(at, entry["name"]): entry["duration"] for at, entry in entries if entry["event"] == "marker"}
        heard = []
        for stamp, (name, *others) in zip(stamps, stream.values, strict=True):
            duration_s = others[0] if others else lengths.get((stamp, name), 0)  # format 1 has a second channel for it
            heard.append([Heard(name, float(duration_s))])
        return heard
    reader = stream.header.marker_rows()
    reader.preview(stream.values, stamps)
    return [reader.read(row, stamp) for row, stamp in zip(stream.values, stamps, strict=True)]


def _add_markers(table: Table, stream: Stream, heard: list[list[Heard]], times: Array, tick: float) -> None:
    """Place each marker at the sample with its timestamp, so that clock drift and gaps cannot shift it."""
    rising = np.maximum.accumulate(times)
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
    positions = np.interp(stamps, rising, np.arange(len(rising)))
    has_eeg = np.abs(rising[positions.round().astype(int)] - stamps) <= slack
    markers = table.markers.setdefault(stream.header.name, [])
    for index in np.flatnonzero(has_eeg):
        markers += [Marker(float(positions[index] / table.rate), *marker) for marker in heard[index]]
    if missed := sum(len(heard[index]) for index in np.flatnonzero(inside & ~has_eeg)):
        table.notes.append(f"Markers of {stream.header.name} that fall into gaps of the EEG were left out: {missed}.")
