"""A stream of numbers that stays in its XDF file, and is read piece by piece.

Each sample is one byte that gives the size of its timestamp, 8 or 0; that timestamp; and its values.
"""

import bisect
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_stream.core.arrays import Array

STAMP_BYTES = 8
_CODES = {"int8": "<i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}
VALUE_TYPES = {name: np.dtype(code) for name, code in _CODES.items()}
_PIECE_BYTES = 2**21


class StoredChunk(NamedTuple):
    """A chunk's samples or, of a long chunk, some of them."""

    at: int
    size: int
    samples: int


class StoredSamples:
    def __init__(self, path: Path, value_format: str, channels: int) -> None:
        self._path = path
        self._type = VALUE_TYPES[value_format]
        self._width = channels * self._type.itemsize
        self._at = array("q")
        self._sizes = array("q")
        self._firsts = array("q", [0])
        """The first sample of each piece, and then the count of all."""

    def locate(self, file: BinaryIO, at: int, end: int, count: int) -> tuple[StoredChunk, ...] | None:
        """The pieces of a chunk. None unless `count` samples end exactly at `end`."""
        if not count * (1 + self._width) <= end - at <= count * (1 + STAMP_BYTES + self._width):
            return None
        pieces = []
        while count:
            samples = min(count, max(1, _PIECE_BYTES // (1 + STAMP_BYTES + self._width)))
            file.seek(at)
            content = file.read(min(end - at, samples * (1 + STAMP_BYTES + self._width)))
            edges = self._edges(content, samples)
            if edges is None:
                return None
            pieces.append(StoredChunk(at, int(edges[-1]), samples))
            at += int(edges[-1])
            count -= samples
        return tuple(pieces) if at == end else None

    def extend(self, pieces: Iterable[StoredChunk]) -> None:
        for piece in pieces:
            self._at.append(piece.at)
            self._sizes.append(piece.size)
            self._firsts.append(self._firsts[-1] + piece.samples)

    def values(self, start: int, stop: int) -> Array:
        """(samples, channels), as they are stored."""
        first = bisect.bisect_right(self._firsts, start) - 1
        pieces = self._contents(range(first, bisect.bisect_left(self._firsts, stop)))
        rows = [sliding_window_view(content, self._width)[edges[1:] - self._width] for content, edges in pieces]
        skipped = start - self._firsts[first]
        return np.concatenate(rows).view(self._type)[skipped : skipped + stop - start]

    def stamps(self, rate: float) -> Array:
        """By the sender's clock. A sample without a stamp follows the one before at the declared rate."""
        stamps = np.empty(self._firsts[-1])
        last = 0.0
        for first, (content, edges) in zip(self._firsts, self._contents(range(len(self._at))), strict=False):
            is_stamped = content[edges[:-1]] > 0
            given = content[edges[:-1][is_stamped, None] + 1 + np.arange(STAMP_BYTES)].view("<f8").ravel()
            numbers = np.arange(len(is_stamped))
            since = numbers - np.maximum.accumulate(np.where(is_stamped, numbers, -1))
            own = np.append(last, given)[np.cumsum(is_stamped)] + since / rate
            stamps[first : first + len(own)] = own
            last = own[-1]
        return np.nan_to_num(stamps, copy=False)

    def _contents(self, pieces: range) -> Iterator[tuple[Array, Array]]:
        """Each one's bytes, and the edges of its samples."""
        with self._path.open("rb") as file:
            for piece in pieces:
                file.seek(self._at[piece])
                content = file.read(self._sizes[piece])
                edges = self._edges(content, self._firsts[piece + 1] - self._firsts[piece])
                if edges is None:
                    raise ValueError("it has changed since it was opened")
                yield np.frombuffer(content, np.uint8), edges

    def _edges(self, content: bytes, count: int) -> Array | None:
        """Where each of `count` samples begins, and where the last ends. None if there are not so many."""
        stamped = 1 + STAMP_BYTES + self._width
        if len(content) == count * stamped and content[::stamped].count(STAMP_BYTES) == count:
            return np.arange(count + 1) * stamped
        edges = [0]
        for _ in range(count):
            at = edges[-1]
            if at >= len(content) or content[at] not in (0, STAMP_BYTES):
                return None
            edges.append(at + 1 + content[at] + self._width)
        return np.array(edges) if edges[-1] <= len(content) else None
