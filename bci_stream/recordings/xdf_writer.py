"""Writes XDF 1.0 one whole chunk at a time, so that a file cut off anywhere still opens."""

import contextlib
import os
import struct
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, first_line
from bci_stream.recordings.stream_header import StreamHeader, add_texts

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
_BOUNDARY_ID = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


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
        self._spans: list[list[float]] = []  # for each stream: first timestamp, last timestamp, samples
        self._chunk(FILE_HEADER, _xml(version="1.0"))

    def add_stream(self, header: StreamHeader) -> int:
        self._spans.append([0.0, 0.0, 0])
        stream = len(self._spans)
        xml = _xml(
            header.description(),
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
        return stream

    def add_samples(self, stream: int, stamps: Array, samples: Array) -> None:
        rows = np.empty(len(stamps), [("size", "u1"), ("stamp", "<f8"), ("values", "<f4", samples.shape[1:])])
        rows["size"], rows["stamp"], rows["values"] = 8, stamps, samples
        if len(stamps):
            self._samples(stream, stamps[0], stamps[-1], len(stamps), rows.tobytes())

    def add_texts(self, stream: int, stamp: float, texts: Sequence[str]) -> None:
        encoded = [text.encode("utf-8", "replace") for text in texts]
        body = struct.pack("<Bd", 8, stamp) + b"".join(_length(len(text)) + text for text in encoded)
        self._samples(stream, stamp, stamp, 1, body)

    def flush(self) -> None:
        """Hand everything to the system. After a failure the file ends with its last whole chunk."""
        content, self._pending = memoryview(self._pending), bytearray()
        whole = self._file.tell()
        try:
            while content:
                content = content[self._file.write(content) :]
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(whole)
            raise

    def checkpoint(self) -> None:
        """Mark a place from which readers can resume, and ask the disk to keep all that came before."""
        self._chunk(BOUNDARY, _BOUNDARY_ID)
        self.flush()
        os.fsync(self._file.fileno())

    def finish(self) -> None:
        for stream, (first, last, count) in enumerate(self._spans, 1):
            xml = _xml(first_timestamp=repr(first), last_timestamp=repr(last), sample_count=str(int(count)))
            self._chunk(STREAM_FOOTER, struct.pack("<I", stream) + xml)
        self.checkpoint()

    def close(self) -> None:
        self._file.close()

    def _samples(self, stream: int, first: float, last: float, count: int, body: bytes) -> None:
        span = self._spans[stream - 1]
        if not span[2]:
            span[0] = float(first)
            self._chunk(CLOCK_OFFSET, struct.pack("<Idd", stream, first, 0.0))
        span[1:] = float(last), span[2] + count
        self._chunk(SAMPLES, struct.pack("<I", stream) + _length(count) + body)

    def _chunk(self, tag: int, content: bytes) -> None:
        self._pending += _length(len(content) + 2) + struct.pack("<H", tag) + content


def _length(value: int) -> bytes:
    return struct.pack("<BB", 1, value) if value < 256 else struct.pack("<BI", 4, value)


def _xml(*children: ElementTree.Element, **texts: str) -> bytes:
    root = ElementTree.Element("info")
    add_texts(root, **texts)
    root.extend(children)
    return b'<?xml version="1.0"?>' + ElementTree.tostring(root, encoding="unicode").encode("utf-8")
