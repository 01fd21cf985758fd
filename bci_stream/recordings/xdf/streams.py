"""The streams of an XDF file, with their timestamps on the recorder's clock.

pyxdf synchronizes the clocks, but loads a whole file. So it is given a small one: each stream's clock offsets, and
in place of a stream that stays on disk a few of its timestamps.
"""

import gzip
import io
import logging
import re
import shutil
import struct
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from bci_stream.core.arrays import Array
from bci_stream.core.limits import MAX_LOADED_BYTES, check_size
from bci_stream.recordings.xdf.chunks import IndexedStream, index_xdf
from bci_stream.recordings.xdf.writer import (
    CLOCK_OFFSET,
    FILE_HEADER,
    MAGIC,
    SAMPLES,
    STREAM_FOOTER,
    STREAM_HEADER,
    chunk,
)

_KNOT_SAMPLES = 256
"""Between the stamps that pyxdf corrects, the correction is linear."""
_JUMP_S = 1.0
_MOST_COMPRESSION = 20


class XdfFile:
    def __init__(self, path: Path) -> None:
        is_packed = path.suffix.lower() != ".xdf"
        index = index_xdf(self._unpack(path) if is_packed else path, str(path))
        self.streams = {number: stream for number, stream in index.streams.items() if stream.count}
        self.damaged_at = index.damaged_at

    def rows(self, number: int) -> tuple[Any, Array]:
        """The values and the timestamps of a stream that is small enough to load."""
        stream = self.streams[number]
        header = stream.header
        loaded = _load(len(header.labels), header.rate, header.format, stream.chunks)
        return loaded["time_series"], np.nan_to_num(loaded["time_stamps"])

    def signal(self, number: int) -> tuple[Callable[[int, int], Array], Array]:
        """A function that reads a stream's samples from one to another, and its timestamps."""
        stream = self.streams[number]
        if stream.stored is None:
            values, stamps = self.rows(number)
            return lambda start, stop: values[start:stop], stamps

        def fetch(start: int, stop: int) -> Array:
            stored = self.streams[number].stored  # through `self`, whose unpacked copy lasts as long as this does
            assert stored
            return stored.values(start, stop)

        return fetch, _synchronized(stream, stream.stored.stamps(stream.header.rate))

    def _unpack(self, path: Path) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="bci-stream-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        limit = max(MAX_LOADED_BYTES, _MOST_COMPRESSION * path.stat().st_size)
        with gzip.open(path) as packed, (folder / "unpacked.xdf").open("wb") as unpacked:
            while piece := packed.read(2**22):
                unpacked.write(piece)
                check_size(f"Unpacked, {path.name}", unpacked.tell(), limit)
        return folder / "unpacked.xdf"


def _load(channels: int, rate: float, value_format: str, chunks: Iterable[tuple[int, bytes]]) -> dict[str, Any]:
    """Of one stream, under a header that says no more than pyxdf needs."""
    header = (
        f"<info><name>stream</name><channel_count>{channels}</channel_count><nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>{value_format}</channel_format></info>"
    )
    own = (chunk(tag, struct.pack("<I", 1) + body) for tag, body in ((STREAM_HEADER, header.encode()), *chunks))
    content = MAGIC + chunk(FILE_HEADER, b"<info/>") + b"".join(own)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    with warnings.catch_warnings(action="ignore"):
        loaded: dict[str, Any] = pyxdf.load_xdf(io.BytesIO(content), dejitter_timestamps=False)[0][0]
    return loaded


def _synchronized(stream: IndexedStream, stamps: Array) -> Array:
    """Changes `stamps`. pyxdf drops the samples beyond the footer's count if the last clock offset is corrupt."""
    footer = b"".join(body for tag, body in stream.chunks if tag == STREAM_FOOTER)
    counted = re.search(rb"<sample_count>(\d{1,15})<", footer)
    footers_count = int(np.clip(int(counted[1]), 1, len(stamps))) if counted else len(stamps)
    knots = _knots(stamps, footers_count)
    rows = np.zeros(len(knots), [("size", "u1"), ("stamp", "<f8"), ("value", "i1")])
    rows["size"] = 8
    rows["stamp"] = stamps[knots]
    stand_in = [
        (SAMPLES, struct.pack("<BQ", 8, len(rows)) + rows.tobytes()),
        *(own for own in stream.chunks if own[0] == CLOCK_OFFSET),
        (STREAM_FOOTER, b"<info><sample_count>%d</sample_count></info>" % np.sum(knots < footers_count)),
    ]
    corrected = np.nan_to_num(_load(1, 0, "int8", stand_in)["time_stamps"])
    knots = knots[: len(corrected)]
    corrections_s = corrected - stamps[knots]
    stamps = stamps[: knots[-1] + 1]
    for first in range(0, len(stamps), 2**18):
        part = stamps[first : first + 2**18]
        part += np.interp(first + np.arange(len(part)), knots, corrections_s)
    return stamps


def _knots(stamps: Array, footers_count: int) -> Array:
    """Samples at even steps, at both ends, and on both sides of each jump, where a clock may have been reset."""
    steps_s = np.diff(stamps)
    jumps = np.flatnonzero(np.abs(steps_s, out=steps_s) > _JUMP_S)
    ends = [footers_count - 1, len(stamps) - 1]
    return np.unique(np.concatenate([np.arange(0, len(stamps), _KNOT_SAMPLES), jumps, jumps + 1, ends]))
