"""The sound chunks of an XDF file. After a damaged stretch, reading resumes at the next one that is."""

import gzip
import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from bci_stream.core.errors import BciError
from bci_stream.core.limits import MAX_LOADED_BYTES, check_size
from bci_stream.recordings.stream_header import StreamHeader
from bci_stream.recordings.xdf_writer import CLOCK_OFFSET, FILE_HEADER, MAGIC, SAMPLES, STREAM_HEADER

_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
_CANDIDATE = re.compile(rb"(?=(\x01.|\x04.{4}|\x08.{8})[\x02-\x05]\x00)", re.DOTALL)
"""A length, and the tag of a stream's header, of samples, of a clock offset or of a boundary."""
_TAG_BYTES = 2
_STREAM_BYTES = 4
_STAMP_BYTES = 8
_LAST_TAG = 64
"""The format has six kinds of chunk, and leaves room for more."""


@dataclass
class SoundPart:
    content: io.BytesIO = field(default_factory=io.BytesIO)
    headers: dict[int, StreamHeader] = field(default_factory=dict)
    counts: dict[int, int] = field(default_factory=dict)
    """The samples of each stream."""
    damaged_at: list[dict[int, int]] = field(default_factory=list)
    """Those counts at each place where something was left out."""


class _Chunk(NamedTuple):
    end: int
    stream: int = 0
    samples: int = 0
    header: StreamHeader | None = None


def sound_part(path: Path) -> SoundPart:
    content = _content(path)
    part = SoundPart()
    at = len(MAGIC)
    part.content.write(MAGIC)
    while at < len(content):
        chunk = _chunk_at(content, at, part.headers)
        if chunk is None:
            part.damaged_at.append(dict(part.counts))
            at = _next_sound_chunk(content, at + 1, part.headers)
            continue
        if chunk.header:
            part.headers[chunk.stream] = chunk.header
        part.counts[chunk.stream] = part.counts.get(chunk.stream, 0) + chunk.samples
        part.content.write(memoryview(content)[at : chunk.end])
        at = chunk.end
    part.content.seek(0)
    return part


def _content(path: Path) -> bytearray:
    check_size(path.name, path.stat().st_size, MAX_LOADED_BYTES)
    content = bytearray()
    with gzip.open(path) if path.suffix.lower() == ".xdfz" else path.open("rb") as file:
        while piece := file.read(2**24):
            content += piece
            check_size(path.name, len(content), MAX_LOADED_BYTES)
    if not content.startswith(MAGIC):
        raise BciError(f"{path} is not an XDF file. Check that its ending matches its format.")
    return content


def _next_sound_chunk(content: bytearray, start: int, headers: dict[int, StreamHeader]) -> int:
    """Any bytes can look like the start of a chunk, so only a header or samples that add up will do."""
    for candidate in _CANDIDATE.finditer(content, start):
        chunk = _chunk_at(content, candidate.start(), headers)
        if chunk and (chunk.samples or chunk.header):
            return candidate.start()
    return len(content)


def _number(content: bytearray, at: int, size: int) -> int:
    return int.from_bytes(content[at : at + size], "little")


def _length(content: bytearray, at: int) -> tuple[int, int]:
    """A length, and where what follows it begins. Past the end if there is none."""
    size = content[at] if at < len(content) else 0
    if size not in (1, 4, 8):
        return 0, len(content) + 1
    return _number(content, at + 1, size), at + 1 + size


def _chunk_at(content: bytearray, at: int, headers: dict[int, StreamHeader]) -> _Chunk | None:
    length, start = _length(content, at)
    end = start + length
    tag = _number(content, start, _TAG_BYTES)
    stream = _number(content, start + _TAG_BYTES, _STREAM_BYTES)
    body = start + _TAG_BYTES + _STREAM_BYTES
    if length < _TAG_BYTES or end > len(content) or not FILE_HEADER <= tag <= _LAST_TAG:
        return None
    if tag == STREAM_HEADER:
        try:
            return _Chunk(end, stream, header=StreamHeader.parse(content[body:end].decode("utf-8", "replace")))
        except (ValueError, ParseError):
            return None
    if tag in (SAMPLES, CLOCK_OFFSET) and stream not in headers:
        return None
    if tag == SAMPLES:
        count, first = _length(content, body)
        return _Chunk(end, stream, count) if _samples_fill(content, first, end, count, headers[stream]) else None
    if tag == CLOCK_OFFSET and end - body != 2 * _STAMP_BYTES:
        return None
    return _Chunk(end)


def _samples_fill(content: bytearray, at: int, end: int, count: int, header: StreamHeader) -> bool:
    """Whether `count` samples end exactly at `end`. Each begins with the size of its timestamp, which may be none."""
    if count > end - at:
        return False
    width = len(header.labels) * _VALUE_BYTES.get(header.format, 0)
    stamped = 1 + _STAMP_BYTES + width
    if width and end - at == count * stamped:
        return content[at:end:stamped].count(_STAMP_BYTES) == count
    for _ in range(count):
        if at >= end or content[at] not in (0, _STAMP_BYTES):
            return False
        at += 1 + content[at] + width
        if not width:  # each text has its own length
            for _ in header.labels:
                text_bytes, text_start = _length(content, at)
                at = text_start + text_bytes
    return at == end
