"""Finding streams and connecting to them, off the decoding thread, because both can block for seconds."""

import contextlib
import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import ParseError

from bci_stream.core.errors import listing
from bci_stream.live import lsl
from bci_stream.recordings.stream_header import StreamHeader, likeliest_eeg

_TIMEOUT_S = 1.5
_FORGET_S = 4.0


@dataclass(frozen=True, eq=False)
class Link:
    header: StreamHeader
    inlet: Any


def _header_of(info: Any) -> StreamHeader | None:
    try:
        return StreamHeader.parse(info.as_xml())
    except (ValueError, ParseError):
        return None


class Finder:
    """The streams that are visible now. Names are compared here, so no user's text enters an LSL query."""

    def __init__(self) -> None:
        self._resolver = lsl.library().ContinuousResolver(forget_after=_FORGET_S)
        self._lock = threading.Lock()
        self._headers: dict[str, StreamHeader | None] = {}

    def _found(self) -> list[tuple[StreamHeader, Any]]:
        with self._lock:
            infos = {info.uid(): info for info in self._resolver.results()}
            # pylsl never frees the text that `as_xml` returns, so each stream is asked only once.
            known = self._headers
            self._headers = {uid: known[uid] if uid in known else _header_of(info) for uid, info in infos.items()}
            found = [(header, infos[uid]) for uid, header in self._headers.items() if header]
        return sorted(found, key=lambda pair: (pair[0].name, pair[0].uid))

    def visible(self) -> list[StreamHeader]:
        """Headers without channel labels, which only a connection gives."""
        return [header for header, _ in self._found()]

    def connect(self, header: StreamHeader) -> Link | None:
        """An inlet with its full header and a synchronized clock, not yet receiving. None if there is no answer."""
        library = lsl.library()
        info = next((info for other, info in self._found() if other.uid == header.uid), None)
        if info is None:
            return None
        buffered_s = int(min(600, max(30, 2**25 / max(header.rate * len(header.labels), 1))))
        inlet = library.StreamInlet(info, buffered_s, recover=False, processing_flags=library.proc_clocksync)
        try:
            full = _header_of(inlet.info(_TIMEOUT_S))
            inlet.time_correction(_TIMEOUT_S)
        except lsl.failures():
            return None
        return Link(full, inlet) if full else None


def start_receiving(link: Link) -> bool:
    try:
        link.inlet.open_stream(_TIMEOUT_S)
    except lsl.failures():
        return False
    return True


def matching(headers: list[StreamHeader], name: str | None) -> list[StreamHeader]:
    """Streams with this name, source ID or NAME@HOST; without a name, whatever looks like EEG."""
    if name is None:
        return likeliest_eeg(headers)
    named = [h for h in headers if name in (h.name, h.source_id, h.uid, f"{h.name}@{h.host}")]
    return likeliest_eeg(named) or named


class Connector:
    """Keeps trying to reach the one stream that matches, until its link is taken."""

    def __init__(self, finder: Finder, name: str | None, gone: str = "") -> None:
        self.link: Link | None = None
        self.ambiguous = False
        self.problem = ""
        """Why there is no link, once that is clear."""
        self._finder, self._name, self._gone = finder, name, gone
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._search, name="connector", daemon=True)
        self._thread.start()

    def _candidates(self) -> list[StreamHeader]:
        found = matching(self._finder.visible(), self._name)
        return [header for header in found if header.uid != self._gone] or found  # the dead stay listed for a while

    def _search(self) -> None:
        started = time.monotonic()
        while not self._stop.wait(0.02):
            found = self._candidates()
            link = self._finder.connect(found[0]) if len(found) == 1 else None
            found = self._candidates()  # connecting takes long enough for a twin to answer too
            if link and len(found) == 1:
                self.link = link
                return
            if len(found) > 1:
                twins = listing(f"{header} with source ID {header.source_id}" for header in found)
                self.problem = f"Several streams match: {twins}. Give --stream a name, a source ID or NAME@HOST."
            elif time.monotonic() - started > 2:
                wanted = f"stream called {self._name}" if self._name else "EEG stream"
                self.problem = f"No {wanted} answers. Visible streams: {listing(self._finder.visible())}."
            self.ambiguous = len(found) > 1
            self._stop.wait(0.2 if found else 0)

    def close(self) -> None:
        self._stop.set()


@dataclass(frozen=True)
class Heard:
    stream: StreamHeader
    stamp: float
    name: str
    duration_s: float


class MarkerListener:
    """Collects the markers of every marker stream that appears, or of the one named."""

    def __init__(self, finder: Finder, name: str | None = None) -> None:
        self.heard: deque[Heard] = deque(maxlen=10_000)
        self._finder, self._name = finder, name
        self._stop = threading.Event()
        threading.Thread(target=self._watch, name="markers", daemon=True).start()

    def _watch(self) -> None:
        readers: dict[str, threading.Thread] = {}
        while not self._stop.wait(0.1):
            readers = {uid: reader for uid, reader in readers.items() if reader.is_alive()}
            for header in self._finder.visible():
                wanted = header.is_markers and self._name in (None, header.name)
                if wanted and header.uid not in readers:
                    readers[header.uid] = threading.Thread(
                        target=self._read, args=(header,), name="markers", daemon=True
                    )
                    readers[header.uid].start()

    def _read(self, header: StreamHeader) -> None:
        link = self._finder.connect(header)
        if link is None or not start_receiving(link):
            self._stop.wait(1)
            return
        before: list[Any] = []
        with contextlib.suppress(*lsl.failures()):
            while not self._stop.is_set():
                rows, stamps = link.inlet.pull_chunk(0.1, 64, min_samples=1, as_numpy=True)
                for row, stamp in zip(rows.tolist(), stamps.tolist(), strict=True):
                    values = [v.decode("utf-8", "replace") if isinstance(v, bytes) else v for v in row]
                    if link.header.rate == 0 or link.header.format == "string" or values != before:
                        self.heard.extend(
                            Heard(link.header, stamp, *marker) for marker in link.header.read_markers(values)
                        )
                    before = values

    def close(self) -> None:
        self._stop.set()
