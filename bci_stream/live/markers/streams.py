"""Listening to LSL marker streams, each on a thread of its own."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from bci_stream.live import lsl
from bci_stream.live.amplifier.discovery import Link, StreamFinder
from bci_stream.recordings.xdf.stream_header import StreamHeader


@dataclass(frozen=True)
class Heard:
    stream: StreamHeader
    stamp: float
    arrived: float
    name: str
    duration_s: float


class MarkerListener:
    """Collects the markers of every stream that appears and is `wanted`. Its owner closes it before the finder."""

    def __init__(self, finder: StreamFinder, wanted: Callable[[StreamHeader], bool]) -> None:
        self.heard: deque[Heard] = deque(maxlen=10_000)
        self._finder = finder
        self._wanted = wanted
        self._stop = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="markers", daemon=True)
        self._watcher.start()

    def close(self) -> None:
        self._stop.set()
        self._watcher.join()

    def _watch(self) -> None:
        readers: dict[str, threading.Thread] = {}
        while not self._stop.wait(0.1):
            readers = {uid: reader for uid, reader in readers.items() if reader.is_alive()}
            for header in self._finder.visible():
                if header.uid not in readers and self._wanted(header):
                    reader = threading.Thread(target=self._serve, args=(header,), name="markers", daemon=True)
                    reader.start()
                    readers[header.uid] = reader
        for reader in readers.values():
            reader.join()

    def _serve(self, header: StreamHeader) -> None:
        if link := self._finder.connect(header):
            with contextlib.closing(link), contextlib.suppress(*lsl.failures()):
                if link.start():
                    self._read(link)
        self._stop.wait(0.5)

    def _read(self, link: Link) -> None:
        header = link.header
        reader = header.marker_rows()
        while not self._stop.is_set() and self._wanted(header):
            rows, stamps = link.inlet.pull_chunk(0.1, 64, min_samples=1, as_numpy=True)
            arrived = lsl.now()
            for row, stamp in zip(rows.tolist(), stamps.tolist(), strict=True):
                values = [value.decode("utf-8", "replace") if isinstance(value, bytes) else value for value in row]
                self.heard.extend(Heard(header, stamp, arrived, *marker) for marker in reader.read(values, stamp))
