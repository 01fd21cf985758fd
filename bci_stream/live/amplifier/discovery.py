"""Finding streams and connecting to them, off the decoding thread, because both can block for seconds."""

import threading
import time
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import ParseError

from bci_stream.core.errors import listing
from bci_stream.live import lsl
from bci_stream.live.amplifier.identity import Wanted
from bci_stream.recordings.xdf.stream_header import StreamHeader

_TIMEOUT_S = 1.5
_FORGET_S = 4.0
_PATIENCE_S = 2.0
_BUFFERED_VALUES = 2**25
_SHORTEST_BUFFER_S = 30
_LONGEST_BUFFER_S = 600


@dataclass(frozen=True, eq=False)
class Link:
    header: StreamHeader
    inlet: Any

    def start(self) -> bool:
        """Ask for the samples. False if there is no answer."""
        try:
            self.inlet.open_stream(_TIMEOUT_S)
        except lsl.failures():
            return False
        return True

    def close(self) -> None:
        lsl.destroy(self.inlet)


def _header_of(info: Any) -> StreamHeader | None:
    try:
        return StreamHeader.parse(info.as_xml())
    except (ValueError, ParseError):
        return None


class StreamFinder:
    """The streams that are visible now. Names are compared here, so no user's text enters an LSL query."""

    def __init__(self) -> None:
        self._resolver = lsl.library().ContinuousResolver(forget_after=_FORGET_S)
        self._lock = threading.Lock()
        self._headers: dict[str, StreamHeader | None] = {}
        self._first_seen: dict[str, float] = {}

    def close(self) -> None:
        """Only after everything that uses it."""
        lsl.destroy(self._resolver)

    def known_for_s(self, header: StreamHeader) -> float:
        now = time.monotonic()
        return now - self._first_seen.get(header.uid, now)

    def _found(self) -> list[tuple[StreamHeader, Any]]:
        with self._lock:
            infos = {info.uid(): info for info in self._resolver.results()}
            # pylsl never frees the text that `as_xml` returns, so each stream is asked only once.
            known = self._headers
            self._headers = {uid: known[uid] if uid in known else _header_of(info) for uid, info in infos.items()}
            self._first_seen = {uid: self._first_seen.get(uid, time.monotonic()) for uid in infos}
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
        values_per_s = max(header.rate * len(header.labels), 1)
        buffered_s = int(min(max(_BUFFERED_VALUES / values_per_s, _SHORTEST_BUFFER_S), _LONGEST_BUFFER_S))
        inlet = library.StreamInlet(info, buffered_s, recover=False, processing_flags=library.proc_clocksync)
        try:
            full = _header_of(inlet.info(_TIMEOUT_S))
            inlet.time_correction(_TIMEOUT_S)
        except lsl.failures():
            full = None
        if full is None or full.uid != header.uid:  # another stream may have taken a dead one's port
            lsl.destroy(inlet)
            return None
        return Link(full, inlet)


class Connector:
    """Keeps trying to reach the one stream that is wanted, until its link is taken or it is closed."""

    def __init__(self, finder: StreamFinder, wanted: Wanted) -> None:
        self.ambiguous = False
        self.problem = ""
        """Why there is no link, once that is clear."""
        self._finder = finder
        self._wanted = wanted
        self._link: Link | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._search, name="connector", daemon=True)
        self._thread.start()

    def take(self) -> Link | None:
        """The link, if there is one by now. It is then the caller's to close."""
        if self._link is None:
            return None
        link = self._link
        self._link = None
        return link

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        if link := self.take():
            link.close()

    def _search(self) -> None:
        started = time.monotonic()
        while not self._stop.wait(0.02):
            found = self._wanted.candidates(self._finder.visible())
            if len(found) == 1 and (link := self._reach(found[0])):
                self._link = link
                return
            self._explain(patient=time.monotonic() - started < _PATIENCE_S)
            self._stop.wait(0.2 if found else 0)

    def _reach(self, candidate: StreamHeader) -> Link | None:
        """A link, if that very stream is still the only candidate once all the others have had time to answer."""
        settled_at = time.monotonic() + self._wanted.settle_s(candidate) - self._finder.known_for_s(candidate)
        link = self._finder.connect(candidate)
        if link is None:
            return None
        stopped = self._stop.wait(max(0.0, settled_at - time.monotonic()))
        if stopped or [header.uid for header in self._wanted.candidates(self._finder.visible())] != [candidate.uid]:
            link.close()
            return None
        return link

    def _explain(self, patient: bool) -> None:
        visible = self._finder.visible()
        found = self._wanted.candidates(visible)
        if len(found) > 1:
            twins = listing(f"{header} with source ID {header.source_id}" for header in found)
            self.problem = f"Several streams match: {twins}. Give --stream a name, a source ID or NAME@HOST."
        elif not patient:
            self.problem = self._wanted.absence(visible)
        self.ambiguous = len(found) > 1
