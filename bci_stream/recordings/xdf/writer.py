"""Writes XDF 1.0 one whole chunk at a time, so that a file cut off anywhere still opens."""

import contextlib
import os
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, first_line
from bci_stream.core.sample_clock import LEAST_JUMP_S
from bci_stream.recordings.xdf.stream_header import StreamHeader, add_texts

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
_BOUNDARY_ID = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_WHOLE = b"<can_drop_samples>false</can_drop_samples>"
_WITH_GAPS = b"<can_drop_samples>true</can_drop_samples> "
"""Importers smooth the timestamps of a whole stream, which moves markers if it has gaps. With this they do not, but
EEGLAB's then takes very long, so a header is changed in place when the first gap comes."""


@dataclass
class _Stream:
    rate: float
    whole_at: int | None = None
    """Where in the file its header says that it has no gaps."""
    first: float = 0.0
    last: float = 0.0
    count: int = 0


class XdfWriter:
    """All timestamps must be on one clock. Methods raise `OSError` when the disk refuses."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise BciError(f"{path} exists, and recordings are never overwritten. Choose another name.") from None
        except OSError as error:
            raise BciError(f"Cannot record to {path}: {first_line(error)}. Choose another place.") from error
        self._pending = bytearray(MAGIC)
        self._streams: list[_Stream] = []
        self._changes: list[tuple[int, bytes]] = []
        self._chunk(FILE_HEADER, _xml(version="1.0"))

    def add_stream(self, header: StreamHeader) -> int:
        self._streams.append(_Stream(header.rate))
        stream = len(self._streams)
        description = header.description()
        if header.rate:
            add_texts(ElementTree.SubElement(description, "synchronization"), can_drop_samples="false")
        xml = _xml(
            description,
            name=header.name,
            type=header.type,
            channel_count=str(len(header.labels)),
            nominal_srate=repr(float(header.rate)),
            channel_format="string" if header.format == "string" else "float32",
            source_id=header.source_id,
            hostname=header.host,
            created_at="0",
        )
        self._chunk(STREAM_HEADER, struct.pack("<I", stream) + xml)
        if header.rate:
            self._streams[-1].whole_at = self._file.tell() + self._pending.rindex(_WHOLE)
        return stream

    def add_samples(self, stream: int, stamps: Array, samples: Array) -> None:
        rows = np.empty(len(stamps), [("size", "u1"), ("stamp", "<f8"), ("values", "<f4", samples.shape[1:])])
        rows["size"] = 8
        rows["stamp"] = stamps
        rows["values"] = samples
        if len(stamps):
            self._declare_gaps(self._streams[stream - 1], stamps)
            self._samples(stream, stamps[0], stamps[-1], len(stamps), rows.tobytes())

    def add_texts(self, stream: int, stamp: float, texts: Sequence[str]) -> None:
        encoded = [text.encode("utf-8", "replace") for text in texts]
        body = struct.pack("<Bd", 8, stamp) + b"".join(_length(len(text)) + text for text in encoded)
        self._samples(stream, stamp, stamp, 1, body)

    def flush(self) -> None:
        """Hand everything to the system. After a failure the file ends with its last whole chunk."""
        content = memoryview(self._pending)
        self._pending = bytearray()
        whole = self._file.tell()
        try:
            while content:
                content = content[self._file.write(content) :]
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(whole)
            raise
        while self._changes:
            at, replacement = self._changes.pop()
            self._file.seek(at)
            self._file.write(replacement)
            self._file.seek(0, os.SEEK_END)

    def checkpoint(self) -> None:
        """Mark a place from which readers can resume, and ask the disk to keep all that came before."""
        self._chunk(BOUNDARY, _BOUNDARY_ID)
        self.flush()
        os.fsync(self._file.fileno())

    def finish(self) -> None:
        for stream, own in enumerate(self._streams, 1):
            xml = _xml(first_timestamp=repr(own.first), last_timestamp=repr(own.last), sample_count=str(own.count))
            self._chunk(STREAM_FOOTER, struct.pack("<I", stream) + xml)
        self.checkpoint()

    def close(self) -> None:
        self._file.close()

    def _declare_gaps(self, stream: _Stream, stamps: Array) -> None:
        if stream.whole_at is None:
            return
        steps = np.diff(stamps, prepend=stream.last if stream.count else stamps[0])
        if np.abs(steps).max() > max(LEAST_JUMP_S, 2.5 / stream.rate):
            self._changes.append((stream.whole_at, _WITH_GAPS))
            stream.whole_at = None

    def _samples(self, stream: int, first: float, last: float, count: int, body: bytes) -> None:
        own = self._streams[stream - 1]
        if not own.count:
            own.first = float(first)
            self._chunk(CLOCK_OFFSET, struct.pack("<Idd", stream, first, 0.0))
        own.last = float(last)
        own.count += count
        self._chunk(SAMPLES, struct.pack("<I", stream) + _length(count) + body)

    def _chunk(self, tag: int, content: bytes) -> None:
        self._pending += chunk(tag, content)


def chunk(tag: int, content: bytes) -> bytes:
    return _length(len(content) + 2) + struct.pack("<H", tag) + content


def _length(value: int) -> bytes:
    return struct.pack("<BB", 1, value) if value < 256 else struct.pack("<BI", 4, value)


def _xml(*children: ElementTree.Element, **texts: str) -> bytes:
    root = ElementTree.Element("info")
    add_texts(root, **texts)
    root.extend(children)
    return b'<?xml version="1.0"?>' + ElementTree.tostring(root, encoding="unicode").encode("utf-8")
