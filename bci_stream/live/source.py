"""An EEG stream that may come and go: samples in microvolts, on our clock, with every fault reported."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import complete_labels, key, pick
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import check_signal
from bci_stream.core.units import flag_factor
from bci_stream.live import lsl
from bci_stream.live.discovery import Connector, Finder, Link, MarkerListener, start_receiving
from bci_stream.live.timekeeper import Report, Timekeeper
from bci_stream.recordings.stream_header import StreamHeader

STALL_S = 1.5
GIVE_UP_S = 5.0
_MOST_PER_PULL = 2048


@dataclass(frozen=True)
class StreamChoice:
    """Which stream to read, and what it may not say about itself."""

    name: str | None = None
    channels: Sequence[str] | None = None
    unit: str | None = None
    markers: str | None = None


class Chunk(NamedTuple):
    samples: Array
    stamps: Array
    restarts: list[int]
    """Samples that do not follow on from the one before."""


class Source:
    """The search begins at once. Set `report` and `accept` before the first `read`."""

    def __init__(self, finder: Finder, choice: StreamChoice) -> None:
        self.finder, self.choice = finder, choice
        self.report: Report = lambda kind, message: None
        self.accept: Callable[[StreamHeader], None] = lambda header: None
        """Sees the first header before any sample is asked for, and may refuse it with a `BciError`."""
        self.header: StreamHeader | None = None
        """As the samples are handed on: labelled, in microvolts."""
        self.clock: Timekeeper | None = None
        self.failure = ""
        """Why no first connection can be made as things stand."""
        self._unit = None if choice.unit is None else flag_factor(choice.unit)
        self._link: Link | None = None
        self._connector = Connector(finder, choice.name)
        self.markers = MarkerListener(finder, choice.markers)
        self._retry_at = self._silent_s = 0.0
        self._patience_s, self._fresh = STALL_S, True
        self._order: list[int] | None = None
        self._factors: Array | None = None

    @property
    def connected(self) -> bool:
        return self._link is not None

    @property
    def problem(self) -> str:
        return self._connector.problem

    def read(self, wanted: int, timeout_s: float) -> Chunk | None:
        """Up to `wanted` samples, as soon as they are all there, or what came within the timeout."""
        if self._link is None or self.clock is None:
            self._look()
            time.sleep(0 if self._link else timeout_s)
            return None
        try:
            count = min(wanted, _MOST_PER_PULL)
            values, stamps = self._link.inlet.pull_chunk(timeout_s, count, as_numpy=True)
        except lsl.failures():
            self._lose("its sender has gone")
            return None
        now = lsl.now()
        self.clock.asked(now)
        if not len(stamps):
            self._watch_silence(timeout_s)
            return None
        stamps, restarts = self.clock.push(stamps, now)
        if self._silent_s > self._patience_s:
            self.report("stalled", "")
            if not restarts:  # nothing was lost, so this sender merely works in long bursts
                self._patience_s = min(1.5 * self._silent_s, 3.5)
        self._silent_s = 0.0
        if self._fresh:
            self._fresh, restarts = False, sorted({0, *restarts})
        if self._order is not None:
            values = values[:, self._order]
        if self._factors is None:
            return Chunk(values, stamps, restarts)
        with np.errstate(over="ignore", invalid="ignore"):
            return Chunk((values * self._factors).astype(np.float32), stamps, restarts)

    def close(self) -> None:
        self._connector.close()
        self.markers.close()
        self._link = None

    def _look(self) -> None:
        link = self._connector.link
        if link is None:
            if self.header is None:
                self.failure = self._connector.problem if self._connector.ambiguous else self.failure
            if self._connector.problem and (self.header is None or self._connector.ambiguous):
                self.report("waiting", self._connector.problem)
        elif time.monotonic() >= self._retry_at:
            try:
                self._adopt(link)
            except BciError as refusal:
                self.failure = str(refusal) if self.header is None else ""
                self.report("refused", str(refusal))
                self._retry_at = time.monotonic() + 1
            if self._link is None:
                self._connector = Connector(self.finder, self._name(), link.header.uid)

    def _name(self) -> str | None:
        return self.header.name if self.header and self.choice.name in (None, self.header.uid) else self.choice.name

    def _adopt(self, link: Link) -> None:
        found, what = link.header, f"The stream {link.header.name}"
        if found.format == "string":
            raise BciError(f"{what} carries text, not EEG. Visible streams: {listing(self.finder.visible())}.")
        check_signal(what, len(found.labels), found.rate)
        labels = complete_labels(found.labels, len(found.labels), self.choice.channels, what)
        types = ("",) * len(labels) if self.choice.channels else found.types
        header = replace(found, labels=labels, types=types, units=("microvolts",) * len(labels), format="float32")
        order = self._same_as_before(self.header, header) if self.header else list(range(len(labels)))
        if self.header is None:
            self.accept(header)
            self.header = header
        if not start_receiving(link):
            return
        factors = np.array([self._unit or factor or 1.0 for factor in found.factors])[order]
        self._factors = None if (factors == 1).all() and found.format == "float32" else factors
        self._order = None if order == sorted(order) else order
        self._link, self._fresh, self._silent_s, self.failure = link, True, 0.0, ""
        self._patience_s = STALL_S if found.speed is None else STALL_S + 1  # replays linger at their end
        self.clock = Timekeeper(found.rate, found.speed is not None, lambda *said: self.report(*said))
        for kind in ("waiting", "refused", "lost", "rate", "backlog"):
            self.report(kind, "")
        self.report("connected", f"Connected to {header}{', which is simulated' * header.simulated}.")

    @staticmethod
    def _same_as_before(old: StreamHeader, new: StreamHeader) -> list[int]:
        remedy = "Restore the amplifier's settings, or start again."
        if abs(new.rate / old.rate - 1) > 1e-3:
            raise BciError(f"{new.name} came back at {new.rate:g} Hz instead of {old.rate:g} Hz. {remedy}")
        if new.labels == old.labels:
            return list(range(len(old.labels)))
        gone = [name for name in old.labels if key(name) not in map(key, new.labels)]
        added = [name for name in new.labels if key(name) not in map(key, old.labels)]
        if gone or len(new.labels) != len(old.labels):
            raise BciError(
                f"{new.name} came back with other channels: {listing(gone)} gone, {listing(added)} new. {remedy}"
            )
        return pick(old.labels, new.labels, new.name)

    def _watch_silence(self, timeout_s: float) -> None:
        assert self._link and self.clock
        self._silent_s += timeout_s
        if self._silent_s > self._patience_s:
            self.clock.interrupted()
            self.report("stalled", f"{self._link.header.name} is stalled: it is connected, but sends nothing.")
        if self._silent_s > GIVE_UP_S and all(h.uid != self._link.header.uid for h in self.finder.visible()):
            self._lose("it no longer answers")

    def _lose(self, why: str) -> None:
        assert self._link
        header, self._link = self._link.header, None
        self.report("lost", f"{header.name} is lost: {why}.")
        self.report("stalled", "")
        self._connector = Connector(self.finder, self._name(), header.uid)
