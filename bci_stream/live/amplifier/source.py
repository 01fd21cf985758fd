"""One amplifier, which may come and go: finding it, getting to know it, and connecting to it again."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import check_signal
from bci_stream.core.units import flag_factor
from bci_stream.live import lsl
from bci_stream.live.amplifier.connection import Chunk, Connection, GapCounter, stalled
from bci_stream.live.amplifier.discovery import Connector, Link, StreamFinder
from bci_stream.live.amplifier.identity import Binding, Search
from bci_stream.live.amplifier.preview import Preview, needs_preview
from bci_stream.live.amplifier.sender_clock import SenderClock
from bci_stream.live.events import Notice
from bci_stream.recordings.xdf.stream_header import StreamHeader
from bci_stream.sources.describe import describe
from bci_stream.sources.description import Description, Overrides
from bci_stream.sources.rates import accepted_rate
from bci_stream.sources.recognition import check_device
from bci_stream.sources.signal import Glimpse

ALL_SAMPLES = 2**20
"""For `read`: whatever comes within the timeout."""
GIVE_UP_S = 5.0
_LOOK_AROUND_S = 0.5
_RETRY_S = 1.0


@dataclass(frozen=True)
class StreamChoice:
    """Which stream to read, and what it may not say about itself."""

    name: str | None = None
    channels: Sequence[str] | None = None
    unit: str | None = None
    markers: Sequence[str] | None = None
    """The marker streams and trigger channels that count. None takes whatever is plainly for this rig."""
    device: str | None = None
    rate: float | None = None
    """The true one, if the stream declares another."""

    @property
    def overrides(self) -> Overrides:
        return Overrides(self.channels, self.unit, self.device, self.rate)


class Opened(NamedTuple):
    """A first stream has been found. No sample is handed on until the source's owner accepts it."""

    description: Description


class Lost(NamedTuple):
    """The connection has ended."""

    last: Sequence[Chunk | Notice]
    """The samples that were still held. Their times are unconfirmed, so they may hide a gap."""


Arrival = Opened | Chunk | Lost | Notice


class Source:
    """The search begins at once. The first stream that is accepted is the only amplifier that is ever read."""

    def __init__(self, finder: StreamFinder, choice: StreamChoice) -> None:
        self.finder = finder
        self.choice = choice
        self.header: StreamHeader | None = None
        """As the samples are handed on: labelled, in microvolts."""
        self.description: Description | None = None
        self.clock: SenderClock | None = None
        """That of the last connection."""
        self.failure = ""
        """Why no first connection can be made as things stand."""
        if choice.unit is not None:
            flag_factor(choice.unit)
        if choice.rate is not None:
            check_signal("With this --rate, the stream", 1, choice.rate)
        check_device(choice.device)
        self._binding: Binding | None = None
        self._connector = Connector(finder, Search(choice.name))
        self._offered: Link | None = None
        self._preview: Preview | None = None
        self._connection: Connection | None = None
        self._retry_at = self._looked_around_at = 0.0
        self._gaps = GapCounter()
        self._has_flowed = False

    @property
    def connected(self) -> bool:
        return self._connection is not None or self._offered is not None

    @property
    def problem(self) -> str:
        return self._connector.problem

    def read(self, wanted: int, timeout_s: float) -> Sequence[Arrival]:
        """Up to `wanted` new samples as soon as they are all there, or what came within the timeout; and any news."""
        connection = self._connection
        if connection is None:
            news = self._look(timeout_s)
            time.sleep(0 if self.connected else timeout_s)
            return news
        self._look_around()
        try:
            arrivals = connection.read(wanted, timeout_s)
        except lsl.failures():
            return self._lose(connection, "its sender has gone")
        if connection.silent_s > GIVE_UP_S and not self._is_listed(connection.link.header):
            return [*arrivals, *self._lose(connection, "it no longer answers")]
        self._has_flowed = not connection.silent_s
        return arrivals

    def accept(self, description: Description) -> None:
        """After `Opened`: bind to that amplifier."""
        assert self._offered
        self.description = description
        self.header = self._offered.header.described_as(description)
        self._binding = Binding(self._offered.header)

    def refuse(self, problem: BciError) -> Notice:
        """After `Opened`: do not use that stream, and go on looking."""
        self.failure = str(problem) if self.header is None else ""
        self._retry_at = time.monotonic() + _RETRY_S
        self._search_again()
        return Notice("refused", str(problem))

    def close(self) -> Sequence[Arrival]:
        """Returns the samples that were still held."""
        self._connector.close()
        if self._offered:
            self._offered.close()
        connection = self._connection
        self._connection = None
        self._offered = None
        return connection.close() if connection else []

    def _is_listed(self, header: StreamHeader) -> bool:
        return any(other.uid == header.uid for other in self.finder.visible())

    def _look_around(self) -> None:
        """Note the namesakes beside ours: before waiting for samples, where it delays no hop."""
        now = time.monotonic()
        if self._binding and self._has_flowed and now - self._looked_around_at > _LOOK_AROUND_S:
            self._binding.observe(self.finder.visible(), now)
            self._looked_around_at = now
        self._has_flowed = False

    def _look(self, timeout_s: float) -> list[Arrival]:
        if self._offered is None and time.monotonic() >= self._retry_at:
            self._offered = self._connector.take()
        if self._offered is None:
            if self.header is None and self._connector.ambiguous:
                self.failure = self._connector.problem
            return [Notice("waiting", self._connector.problem)] if self._connector.problem else []
        try:
            if self.description is None:
                return self._get_to_know(self._offered, timeout_s)
            return self._start(self._offered, self.description)
        except BciError as problem:
            return [self.refuse(problem)]

    def _get_to_know(self, link: Link, timeout_s: float) -> list[Arrival]:
        """By its header or, where that leaves something open, by its first samples too."""
        if self._preview is None:
            by_header = self._describe(link.header, None)
            if not needs_preview(by_header):
                return [Opened(by_header)]
            self._preview = Preview(link, by_header)
            if not link.start():
                self._search_again()
                return []
        try:
            self._preview.pull(timeout_s)
        except lsl.failures():
            self._search_again()
            return [Notice("stalled", "")]
        if self._preview.is_done:
            return [Notice("stalled", ""), Opened(self._describe(link.header, self._preview.glimpse()))]
        return [stalled(link.header)] if self._preview.is_overdue else []

    def _describe(self, found: StreamHeader, glimpse: Glimpse | None) -> Description:
        what = f"The stream {found.name}"
        if found.format == "string":
            raise BciError(f"{what} carries text, not EEG. Visible streams: {listing(self.finder.visible())}.")
        check_signal(what, len(found.labels), found.rate)
        declared = found.declared()
        description = describe(declared, found.rate, self.choice.overrides, glimpse, f"LSL stream {found.name}")
        rate = accepted_rate(declared, found.rate, self.choice.overrides, what)
        if rate is None or rate == found.rate:
            return description
        note = f"{what} declares {found.rate:g} Hz, and is read at the accepted {rate:g} Hz."
        return replace(description.at_rate(rate), notes=(*description.notes, note))

    def _start(self, link: Link, description: Description) -> list[Arrival]:
        """Of the accepted stream, or of its return."""
        assert self._binding
        connection = Connection(link, description, self._gaps)
        preview = self._preview
        self._preview = None
        if preview is None and not link.start():
            self._search_again()
            return []
        self._connection = connection
        self._offered = None
        self.failure = ""
        self.clock = connection.clock
        self._binding.rebind(link.header, self.finder.visible(), time.monotonic())
        over: list[Arrival] = [Notice(kind, "") for kind in ("waiting", "refused", "lost", "rate", "backlog")]
        simulated = ", which is simulated" if link.header.simulated else ""
        arrivals = [*over, Notice("connected", f"Connected to {link.header}{simulated}.")]
        for pulled in preview.pulled if preview else ():
            arrivals += connection.take(pulled)
        return arrivals

    def _search_again(self) -> None:
        if self._offered:
            self._offered.close()
        self._offered = self._preview = None
        self._connector.close()
        self._connector = Connector(self.finder, self._binding or Search(self.choice.name))

    def _lose(self, connection: Connection, why: str) -> list[Arrival]:
        unread = connection.unread()
        last = connection.close()
        self._connection = None
        self._search_again()
        message = f"{connection.link.header.name} is lost: {why}."
        if unread:
            message += f" Its last {unread} samples had not been read, and are lost too."
        return [Lost(last), Notice("lost", message, samples=unread), Notice("stalled", "")]
