"""One amplifier, which may come and go: samples in microvolts, on our clock, with every fault reported."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key, pick
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import check_signal
from bci_stream.core.units import flag_factor
from bci_stream.live import lsl
from bci_stream.live.discovery import Connector, Finder, Link
from bci_stream.live.events import Notice
from bci_stream.live.freshness import Freshness
from bci_stream.live.identity import Binding, Search
from bci_stream.live.preview import Preview, Pulled, needs_preview
from bci_stream.live.sender_clock import SenderClock, Stretch
from bci_stream.recordings.stream_header import StreamHeader
from bci_stream.sources.describe import describe
from bci_stream.sources.description import Description, Overrides
from bci_stream.sources.recognition import check_device
from bci_stream.sources.signal import Glimpse

STALL_S = 1.5
GIVE_UP_S = 5.0
_MOST_PER_PULL = 2048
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

    @property
    def overrides(self) -> Overrides:
        return Overrides(self.channels, self.unit, self.device)


class Opened(NamedTuple):
    """A first stream has been found. No sample is handed on until the source's owner accepts it."""

    description: Description


class Chunk(NamedTuple):
    samples: Array
    times: Array
    follows_on: bool
    """No time has passed without samples since the chunk before."""
    is_break: bool
    """So much has that no window may span it."""
    freshness: Freshness


class Lost:
    """The samples so far are the last of this connection."""


Arrival = Opened | Chunk | Lost | Notice


class _Connection:
    """A link that is receiving, with the samples whose times are not yet known."""

    def __init__(self, link: Link, order: list[int], factors: Array) -> None:
        self.link = link
        self.clock = SenderClock(link.header.rate, paced=link.header.speed is not None)
        self.freshness = Freshness(link.header)
        self.silent_s = 0.0
        self.patience_s = STALL_S if link.header.speed is None else STALL_S + 1  # replays linger at their end
        self.is_new = True
        self.held = np.empty((0, len(order)), np.float32)
        self._order = None if order == sorted(order) else order
        self._factors = None if (factors == 1).all() and link.header.format == "float32" else factors

    def hold(self, values: Array) -> None:
        if self._order is not None:
            values = values[:, self._order]
        if self._factors is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                values = (values * self._factors).astype(np.float32)
        self.held = np.concatenate([self.held, values]) if len(self.held) else values


class Source:
    """The search begins at once. The first stream that is accepted is the only amplifier that is ever read."""

    def __init__(self, finder: Finder, choice: StreamChoice) -> None:
        self.finder, self.choice = finder, choice
        self.header: StreamHeader | None = None
        """As the samples are handed on: labelled, in microvolts."""
        self.description: Description | None = None
        self.clock: SenderClock | None = None
        """That of the last connection."""
        self.failure = ""
        """Why no first connection can be made as things stand."""
        if choice.unit is not None:
            flag_factor(choice.unit)
        check_device(choice.device)
        self._binding: Binding | None = None
        self._connector = Connector(finder, Search(choice.name))
        self._offered: Link | None = None
        self._preview: Preview | None = None
        self._connection: _Connection | None = None
        self._retry_at = self._looked_around_at = 0.0
        self._newest = math.nan
        self._lost_samples = 0
        self._has_flowed = False

    @property
    def connected(self) -> bool:
        return self._connection is not None or self._offered is not None

    @property
    def problem(self) -> str:
        return self._connector.problem

    def read(self, wanted: int, timeout_s: float) -> list[Arrival]:
        """Up to `wanted` new samples as soon as they are all there, or what came within the timeout; and any news."""
        connection = self._connection
        if connection is None:
            arrivals = self._look(timeout_s)
            time.sleep(0 if self.connected else timeout_s)
            return arrivals
        self._look_around()
        try:
            values, stamps = connection.link.inlet.pull_chunk(timeout_s, min(wanted, _MOST_PER_PULL), as_numpy=True)
        except lsl.failures():
            return self._lose(connection, "its sender has gone")
        now = lsl.now()
        connection.freshness.asked(now)
        if not len(stamps):
            return self._watch_silence(connection, timeout_s)
        arrivals = self._take(connection, Pulled(values, stamps, now))
        if connection.silent_s > connection.patience_s:
            arrivals.insert(0, Notice("stalled", ""))
            if not len(connection.held):  # nothing was lost, so this sender merely works in long bursts
                connection.patience_s = min(1.5 * connection.silent_s, 3.5)
        connection.silent_s = 0.0
        self._has_flowed = True
        return arrivals

    def accept(self, description: Description) -> None:
        """After `Opened`: bind to that amplifier."""
        assert self._offered
        self.description, self.header = description, self._offered.header.described_as(description)
        self._binding = Binding(self._offered.header)

    def refuse(self, problem: BciError) -> Notice:
        """After `Opened`: do not use that stream, and go on looking."""
        self.failure = str(problem) if self.header is None else ""
        self._retry_at = time.monotonic() + _RETRY_S
        self._search_again()
        return Notice("refused", str(problem))

    def close(self) -> list[Arrival]:
        """Returns the samples that were still held."""
        self._connector.close()
        if self._offered:
            self._offered.close()
        connection, self._connection, self._offered = self._connection, None, None
        if connection is None:
            return []
        connection.link.close()
        return self._hand_on(connection, connection.clock.flush(), lsl.now())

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
        return [_stalled(link.header)] if self._preview.is_overdue else []

    def _describe(self, found: StreamHeader, glimpse: Glimpse | None) -> Description:
        what = f"The stream {found.name}"
        if found.format == "string":
            raise BciError(f"{what} carries text, not EEG. Visible streams: {listing(self.finder.visible())}.")
        check_signal(what, len(found.labels), found.rate)
        return describe(found.declared(), found.rate, self.choice.overrides, glimpse, f"LSL stream {found.name}")

    def _start(self, link: Link, description: Description) -> list[Arrival]:
        """Of the accepted stream, or of its return. Only a unit that it declares may have changed by then."""
        assert self._binding
        order = _same_as_before(description, link.header)
        columns = link.header.declared().columns
        factors = [
            (columns[column].factor or channel.factor) if channel.unit_from in ("source", "assumed") else channel.factor
            for channel, column in zip(description.channels, order, strict=True)
        ]
        factors = [factor if own.is_signal else 1.0 for own, factor in zip(description.channels, factors, strict=True)]
        preview, self._preview = self._preview, None
        if preview is None and not link.start():
            self._search_again()
            return []
        connection = self._connection = _Connection(link, order, np.array(factors))
        self._offered, self.failure, self.clock = None, "", connection.clock
        self._binding.rebind(link.header, self.finder.visible(), time.monotonic())
        over: list[Arrival] = [Notice(kind, "") for kind in ("waiting", "refused", "lost", "rate", "backlog")]
        simulated = ", which is simulated" if link.header.simulated else ""
        arrivals = [*over, Notice("connected", f"Connected to {link.header}{simulated}.")]
        for pulled in preview.pulled if preview else ():
            arrivals += self._take(connection, pulled)
        return arrivals

    def _take(self, connection: _Connection, pulled: Pulled) -> list[Arrival]:
        connection.hold(pulled.values)
        return self._hand_on(connection, connection.clock.push(pulled.stamps, pulled.arrived), pulled.arrived)

    def _search_again(self) -> None:
        if self._offered:
            self._offered.close()
        self._offered = self._preview = None
        self._connector.close()
        self._connector = Connector(self.finder, self._binding or Search(self.choice.name))

    def _hand_on(self, connection: _Connection, stretches: list[Stretch], now: float) -> list[Arrival]:
        clock, freshness = connection.clock, connection.freshness
        arrivals: list[Arrival] = []
        for times, missing_s, is_gap in stretches:
            if connection.is_new:
                missing_s, is_gap = float(times[0]) - self._newest - 1 / connection.link.header.rate, True
            if is_gap:
                freshness.interrupted()
                arrivals += self._count_loss(missing_s, connection.link.header.rate)
            samples, connection.held = connection.held[: len(times)], connection.held[len(times) :]
            arrivals.append(Chunk(samples, times, not (is_gap or missing_s), is_gap, freshness))
            connection.is_new, self._newest = False, float(times[-1])
        if stretches:
            freshness.arrived(sum(len(stretch.times) for stretch in stretches), self._newest, clock.rate.rate, now)
        notices: list[Arrival] = [*clock.notices, *freshness.notices]
        clock.notices.clear()
        freshness.notices.clear()
        return notices + arrivals

    def _count_loss(self, missing_s: float, rate: float) -> list[Arrival]:
        if not missing_s > 0:  # the first connection, or a replay that has begun again
            return []
        samples = round(missing_s * rate)
        self._lost_samples += samples
        counted = f"{missing_s:.2f} s of samples are missing ({samples}; {self._lost_samples} so far)."
        return [Notice("gap", f"{counted} Decoding starts afresh after them.", samples=samples)]

    def _watch_silence(self, connection: _Connection, timeout_s: float) -> list[Arrival]:
        header = connection.link.header
        connection.silent_s += timeout_s
        if connection.silent_s > GIVE_UP_S and all(other.uid != header.uid for other in self.finder.visible()):
            return self._lose(connection, "it no longer answers")
        arrivals = self._hand_on(connection, [], lsl.now())
        if connection.silent_s > connection.patience_s:
            connection.freshness.interrupted()
            arrivals.append(_stalled(header))
        return arrivals

    def _lose(self, connection: _Connection, why: str) -> list[Arrival]:
        # Once a sender has gone, liblsl gives out nothing more, and ends its queue with one empty sample.
        unread = max(0, int(connection.link.inlet.samples_available()) - 1)
        connection.link.close()
        self._connection = None
        self._search_again()
        message = f"{connection.link.header.name} is lost: {why}."
        if unread:
            message += f" Its last {unread} samples had not been read, and are lost too."
        last = self._hand_on(connection, connection.clock.flush(), lsl.now())
        return [*last, Lost(), Notice("lost", message, samples=unread), Notice("stalled", "")]


def _stalled(header: StreamHeader) -> Notice:
    return Notice("stalled", f"{header.name} is stalled: it is connected, but sends nothing.")


def _same_as_before(old: Description, new: StreamHeader) -> list[int]:
    """Where each of the old columns is now."""
    remedy = "Restore the amplifier's settings, or start again."
    if abs(new.rate / old.rate - 1) > 1e-3:
        raise BciError(f"{new.name} came back at {new.rate:g} Hz instead of {old.rate:g} Hz. {remedy}")
    labels = tuple(channel.label for channel in old.channels)
    if new.labels == labels:
        return list(range(len(labels)))
    gone = [name for name in labels if key(name) not in map(key, new.labels)]
    added = [name for name in new.labels if key(name) not in map(key, labels)]
    if gone or len(new.labels) != len(labels):
        raise BciError(
            f"{new.name} came back with other channels: {listing(gone)} gone, {listing(added)} new. {remedy}"
        )
    return pick(labels, new.labels, new.name)
