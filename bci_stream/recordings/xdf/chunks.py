"""An index of an XDF file's sound chunks. After a damaged stretch, it resumes at the next chunk that is sound.

Regular streams of numbers stay on disk. Whatever else the file holds is small, and is kept.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple
from xml.etree.ElementTree import ParseError

from bci_stream.core.errors import BciError
from bci_stream.core.limits import MAX_MODEL_BYTES
from bci_stream.recordings.xdf.samples import STAMP_BYTES, VALUE_TYPES, StoredChunk, StoredSamples
from bci_stream.recordings.xdf.stream_header import StreamHeader
from bci_stream.recordings.xdf.writer import CLOCK_OFFSET, FILE_HEADER, MAGIC, SAMPLES, STREAM_FOOTER, STREAM_HEADER

_CANDIDATE = re.compile(rb"(?=(\x01.|\x04.{4}|\x08.{8})[\x02-\x05]\x00)", re.DOTALL)
"""A length, and the tag of a stream's header, of samples, of a clock offset or of a boundary."""
_TAG_BYTES = 2
_STREAM_BYTES = 4
_HEAD_BYTES = 24
"""Enough for a chunk's length, tag, stream and count of samples."""
_SEARCH_BYTES = 2**20
_LAST_TAG = 64
"""The format has six kinds of chunk, and leaves room for more."""


@dataclass
class IndexedStream:
    header: StreamHeader
    stored: StoredSamples | None
    """None for a stream whose samples are among `chunks`."""
    chunks: list[tuple[int, bytes]] = field(default_factory=list)
    """The tag and the content of each one that was kept."""
    count: int = 0


@dataclass
class Index:
    streams: dict[int, IndexedStream] = field(default_factory=dict)
    damaged_at: list[dict[int, int]] = field(default_factory=list)
    """Each stream's count of samples, at each place where something was left out."""


class _Chunk(NamedTuple):
    end: int
    tag: int
    stream: int
    content: bytes = b""
    samples: int = 0
    pieces: tuple[StoredChunk, ...] = ()
    header: StreamHeader | None = None


def index_xdf(path: Path, name: str) -> Index:
    index = Index()
    with path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise BciError(f"{name} is not an XDF file. Check that its ending matches its format.")
        scanner = _Scanner(file, path.stat().st_size, index.streams)
        at = len(MAGIC)
        while at < scanner.size:
            if chunk := scanner.chunk_at(at):
                _add(index, chunk, path)
                at = chunk.end
            else:
                index.damaged_at.append({number: stream.count for number, stream in index.streams.items()})
                at = scanner.next_sound_chunk(at + 1)
    return index


def _add(index: Index, chunk: _Chunk, path: Path) -> None:
    if header := chunk.header:
        stays_on_disk = header.format in VALUE_TYPES and header.rate > 0 and not header.is_markers
        stored = StoredSamples(path, header.format, len(header.labels)) if stays_on_disk else None
        index.streams[chunk.stream] = IndexedStream(header, stored)
    stream = index.streams.get(chunk.stream)
    if stream is None or chunk.tag not in (SAMPLES, CLOCK_OFFSET, STREAM_FOOTER):
        return
    stream.count += chunk.samples
    if stream.stored and chunk.tag == SAMPLES:
        stream.stored.extend(chunk.pieces)
    else:
        stream.chunks.append((chunk.tag, chunk.content))


class _Scanner:
    def __init__(self, file: BinaryIO, size: int, streams: dict[int, IndexedStream]) -> None:
        self.size = size
        self._file = file
        self._streams = streams

    def next_sound_chunk(self, start: int) -> int:
        """Any bytes can look like the start of a chunk, so only a header or samples that add up will do."""
        for first in range(start, self.size, _SEARCH_BYTES):
            for candidate in _CANDIDATE.finditer(self._read(first, _SEARCH_BYTES + _HEAD_BYTES)):
                chunk = self.chunk_at(first + candidate.start())
                if chunk and (chunk.samples or chunk.header):
                    return first + candidate.start()
        return self.size

    def chunk_at(self, at: int) -> _Chunk | None:
        """None unless it is sound."""
        head = self._read(at, _HEAD_BYTES)
        length, start = _length(head, 0)
        tag = _number(head, start, _TAG_BYTES)
        number = _number(head, start + _TAG_BYTES, _STREAM_BYTES)
        body = start + _TAG_BYTES + _STREAM_BYTES
        chunk = _Chunk(at + start + length, tag, number)
        size = length - _TAG_BYTES - _STREAM_BYTES
        stream = self._streams.get(number)
        if length < _TAG_BYTES or chunk.end > self.size or not FILE_HEADER <= tag <= _LAST_TAG:
            return None
        if tag not in (STREAM_HEADER, SAMPLES, CLOCK_OFFSET, STREAM_FOOTER):
            return chunk
        if tag == SAMPLES and stream and stream.stored:
            count, first = _length(head, body)
            pieces = stream.stored.locate(self._file, at + first, chunk.end, count)
            return None if pieces is None else chunk._replace(samples=count, pieces=pieces)
        if not 0 < size <= MAX_MODEL_BYTES or (tag in (SAMPLES, CLOCK_OFFSET) and not stream):
            return None
        chunk = chunk._replace(content=self._read(at + body, size))
        if tag == STREAM_HEADER:
            try:
                return chunk._replace(header=StreamHeader.parse(chunk.content.decode("utf-8", "replace")))
            except (ValueError, ParseError):
                return None
        if tag == SAMPLES and stream:
            count, first = _length(chunk.content, 0)
            return chunk._replace(samples=count) if _samples_fill(chunk.content, first, count, stream.header) else None
        return None if tag == CLOCK_OFFSET and size != 2 * STAMP_BYTES else chunk

    def _read(self, at: int, size: int) -> bytes:
        self._file.seek(at)
        return self._file.read(size)


def _number(content: bytes, at: int, size: int) -> int:
    return int.from_bytes(content[at : at + size], "little")


def _length(content: bytes, at: int) -> tuple[int, int]:
    """A length, and where what follows it begins. Past the end if there is none."""
    size = content[at] if at < len(content) else 0
    if size not in (1, 4, 8):
        return 0, len(content) + 1
    return _number(content, at + 1, size), at + 1 + size


def _samples_fill(content: bytes, at: int, count: int, header: StreamHeader) -> bool:
    """Whether `count` samples end exactly with `content`. Each begins with the size of its stamp, which may be none."""
    width = len(header.labels) * VALUE_TYPES[header.format].itemsize if header.format in VALUE_TYPES else 0
    for _ in range(count):
        if at >= len(content) or content[at] not in (0, STAMP_BYTES):
            return False
        at += 1 + content[at] + width
        if not width:  # each text has its own length
            for _ in header.labels:
                text_bytes, text_start = _length(content, at)
                at = text_start + text_bytes
    return at == len(content)
