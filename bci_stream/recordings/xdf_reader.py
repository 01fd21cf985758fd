"""XDF, through pyxdf: the EEG stream, with the markers of every other stream aligned to it."""

import gzip
import io
import json
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import MAX_LOADED_BYTES, check_signal, check_size
from bci_stream.core.stamps import find_gaps, seconds_per_tick
from bci_stream.recordings.recording import Marker
from bci_stream.recordings.stream_header import LOG, LOG_VERSION, StreamHeader, likeliest_eeg
from bci_stream.recordings.table import ReadOptions, Table
from bci_stream.recordings.xdf_writer import MAGIC, SAMPLES, STREAM_HEADER


def read_xdf(path: Path, options: ReadOptions) -> Table:
    content, headers, damaged = _whole_chunks(path)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        loaded, _ = pyxdf.load_xdf(content, dejitter_timestamps=False)
    streams = [(headers[stream["info"]["stream_id"]], stream) for stream in loaded if len(stream["time_stamps"])]
    header, eeg = _choose(path, streams, options.stream)
    check_signal(f"The stream {header.name} in {path.name}", len(header.labels), header.rate)
    values, raw_stamps = eeg["time_series"], np.nan_to_num(eeg["time_stamps"])
    table = Table(
        header.rate, len(values), list(header.labels), list(header.types), header.factors, lambda a, b: values[a:b]
    )
    table.simulated = header.simulated
    if damaged:
        table.notes.append(f"{path.name} is cut short or damaged. The part that is whole was read.")
    tick = seconds_per_tick(raw_stamps, header.rate)
    stamps = raw_stamps * tick
    log = next((stream for other, stream in streams if other.name == LOG), None)
    if log is None:
        table.breaks = find_gaps(stamps, header.rate)
    else:
        _follow_log(path, table, log)
    if len(stamps) > 5 * header.rate:
        span = round(2 * header.rate)
        measured = span / max(float(np.median(stamps[span:] - stamps[:-span])), 1e-9)
        if abs(measured / header.rate - 1) > 0.1:
            table.notes.append(f"{path.name} declares {header.rate:g} Hz, but its timestamps say {measured:.0f} Hz.")
    for other, stream in streams:
        if other.is_markers and options.markers:
            _add_markers(table, other, stream, stamps, tick)
    return table


def _whole_chunks(path: Path) -> tuple[io.BytesIO, dict[int, StreamHeader], bool]:
    """The file up to its first broken chunk, its stream headers, and whether anything was left out."""
    check_size(path.name, path.stat().st_size, MAX_LOADED_BYTES)
    with gzip.open(path) if path.suffix.lower() == ".xdfz" else path.open("rb") as file:
        content = bytearray()
        while piece := file.read(2**24):
            content += piece
            check_size(path.name, len(content), MAX_LOADED_BYTES)
    if not content.startswith(MAGIC):
        raise BciError(f"{path} is not an XDF file. Check that its ending matches its format.")

    def number(start: int, size: int) -> int:
        return int.from_bytes(content[start : start + size], "little")

    at, headers = len(MAGIC), {}
    while at < len(content) and content[at] in (1, 4, 8):
        start = at + 1 + content[at]
        end = start + number(at + 1, content[at])
        if not start + 2 <= end <= len(content):
            break
        tag, stream = number(start, 2), number(start + 2, 4)
        if tag == STREAM_HEADER:
            headers[stream] = StreamHeader.parse(content[start + 6 : end].decode("utf-8", "replace"))
        elif tag == SAMPLES:
            count = number(start + 7, number(start + 6, 1))
            if stream not in headers or count * len(headers[stream].labels) > end - start:
                break
        at = end
    return io.BytesIO(memoryview(content)[:at]), headers, at < len(content)


def _choose(path: Path, streams: list[tuple[StreamHeader, Any]], name: str | None) -> tuple[StreamHeader, Any]:
    headers = [header for header, _ in streams]
    named = [header for header in headers if header.name == name and header.format != "string" and header.rate]
    found = likeliest_eeg(headers if name is None else named) or named
    if len(found) != 1:
        problem = "several EEG streams" if found else "no EEG stream with samples" + (f" called {name}" * bool(name))
        raise BciError(f"{path} has {problem}. It holds: {listing(headers)}. Choose a stream with --stream.")
    return next(pair for pair in streams if pair[0] is found[0])


def _follow_log(path: Path, table: Table, log: Any) -> None:
    """Our own recordings say exactly where the decoder restarted and the threshold moved."""
    for (text,) in log["time_series"]:
        entry = json.loads(text)
        if entry["event"] == "recording" and entry["version"] > LOG_VERSION:
            raise BciError(f"{path} was recorded by a newer bci-stream. Upgrade to open it.")
        if entry["event"] == "recording":
            table.markers_complete = bool(entry.get("markers_complete"))
        elif entry["event"] == "restart":
            table.breaks.append(int(entry["sample"]))
            if entry.get("fresh"):
                table.fresh_starts.append(int(entry["sample"]))
        elif entry["event"] == "operator" and "threshold" in entry:
            table.thresholds.append((int(entry["sample"]), float(entry["threshold"])))


def _add_markers(table: Table, header: StreamHeader, stream: Any, stamps: Array, tick: float) -> None:
    """Place each marker at the sample with its timestamp, so that clock drift and gaps cannot shift it."""
    rising = np.maximum.accumulate(stamps)
    slack = 0.25 + 1 / table.rate
    for times in (stream["time_stamps"], stream["time_stamps"] * tick):
        inside = (times >= rising[0] - slack) & (times <= rising[-1] + slack)
        if inside.any():
            break
    else:
        apart = abs(stream["time_stamps"][0] - rising[0])
        table.notes.append(
            f"The markers of {header.name} were left out: their timestamps are {apart:.0f} s away from the EEG's. "
            "Stamp both streams with the LSL clock."
        )
        return
    positions = np.interp(times, rising, np.arange(len(rising)))
    values = stream["time_series"]
    for index in np.flatnonzero(inside):
        held = header.rate > 0 and header.format != "string" and index and np.all(values[index] == values[index - 1])
        missed = np.abs(rising[round(positions[index])] - times[index]) > 1.0  # it fell into a gap
        if not (held or missed):
            found = header.read_markers(values[index])
            table.markers += [Marker(float(positions[index] / table.rate), *marker) for marker in found]
