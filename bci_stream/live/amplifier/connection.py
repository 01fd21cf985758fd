"""One connection to an amplifier: its samples in microvolts and with their times, and its silences and gaps."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key, pick
from bci_stream.core.errors import BciError, listing
from bci_stream.core.sample_clock import Stretch
from bci_stream.features.resampling import is_same_rate
from bci_stream.live import lsl
from bci_stream.live.amplifier.discovery import Link
from bci_stream.live.amplifier.freshness import Freshness
from bci_stream.live.amplifier.preview import Pulled
from bci_stream.live.amplifier.sender_clock import SenderClock
from bci_stream.live.events import Notice
from bci_stream.recordings.xdf.stream_header import StreamHeader
from bci_stream.sources.description import Description

STALL_S = 1.5
_REPLAY_STALL_S = 2.5
"""Replays linger at their end."""
_LONGEST_BURST_S = 3.5
_CHUNKS_OF_PATIENCE = 1.75
_MOST_PER_PULL = 2048


class Chunk(NamedTuple):
    samples: Array
    times: Array
    follows_on: bool
    """No time has passed without samples since the chunk before."""
    is_break: bool
    """So much has that no window may span it."""
    freshness: Freshness


def stalled(header: StreamHeader) -> Notice:
    return Notice("stalled", f"{header.name} is stalled: it is connected, but sends nothing.")


class GapCounter:
    """It outlives connections, because the time between two is a gap too."""

    def __init__(self) -> None:
        self.newest = math.nan
        """The time of the newest sample."""
        self._lost_samples = 0

    def count(self, missing_s: float, rate: float) -> list[Notice]:
        if not missing_s > 0:  # the first connection, or a replay that has begun again
            return []
        samples = round(missing_s * rate)
        self._lost_samples += samples
        counted = f"{missing_s:.2f} s of samples are missing ({samples}; {self._lost_samples} so far)."
        return [Notice("gap", f"{counted} Decoding starts again after them.", samples=samples)]


class Connection:
    """Reads a link as the accepted stream's `description` says. Raises if it has come back as something else."""

    def __init__(self, link: Link, description: Description, gaps: GapCounter) -> None:
        header = link.header
        order = _same_as_before(description, header)
        factors = _factors(description, header, order)
        self.link = link
        self._rate = description.rate if description.declared_rate else header.rate
        self.clock = SenderClock(
            self._rate, None if header.speed is None else header.chunk_s, self._rate == header.rate
        )
        self.silent_s = 0.0
        self._gaps = gaps
        self._freshness = Freshness(replace(header, rate=self._rate))
        self._patience_s = STALL_S if header.speed is None else _REPLAY_STALL_S
        self._is_new = True
        self._is_stalled = False
        self._held = np.empty((0, len(order)), np.float32)
        """The samples whose times are not yet known."""
        self._order = None if order == sorted(order) else order
        self._factors = None if (factors == 1).all() and header.format == "float32" else factors

    def read(self, wanted: int, timeout_s: float) -> list[Chunk | Notice]:
        """Raises what pylsl does if the sender has gone."""
        values, stamps = self.link.inlet.pull_chunk(timeout_s, min(wanted, _MOST_PER_PULL), as_numpy=True)
        now = lsl.now()
        self._freshness.asked(now)
        if not len(stamps):
            return self._watch_silence(timeout_s)
        arrivals = self.take(Pulled(values, stamps, now))
        if self._is_stalled:
            self._is_stalled = False
            arrivals.insert(0, Notice("stalled", ""))
            if not len(self._held):  # nothing was lost, so this sender merely works in long bursts
                self._patience_s = min(1.5 * self.silent_s, _LONGEST_BURST_S)
        self.silent_s = 0.0
        return arrivals

    def take(self, pulled: Pulled) -> list[Chunk | Notice]:
        values = pulled.values
        if self._order is not None:
            values = values[:, self._order]
        if self._factors is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                values = (values * self._factors).astype(np.float32)
        self._held = np.concatenate([self._held, values]) if len(self._held) else values
        return self._hand_on(self.clock.push(pulled.stamps, pulled.arrived), pulled.arrived)

    def unread(self) -> int:
        """Once a sender has gone, liblsl gives out nothing more, and ends its queue with one empty sample."""
        return max(0, int(self.link.inlet.samples_available()) - 1)

    def close(self) -> list[Chunk | Notice]:
        """Returns the samples that were still held."""
        self.link.close()
        return self._hand_on(self.clock.flush(), lsl.now())

    def _watch_silence(self, timeout_s: float) -> list[Chunk | Notice]:
        self.silent_s += timeout_s
        arrivals = self._take_notices()
        if self.silent_s > max(self._patience_s, min(_CHUNKS_OF_PATIENCE * self.clock.chunk_s, _LONGEST_BURST_S)):
            self._is_stalled = True
            self._freshness.interrupted()
            arrivals.append(stalled(self.link.header))
        return arrivals

    def _hand_on(self, stretches: list[Stretch], now: float) -> list[Chunk | Notice]:
        rate = self._rate
        arrivals: list[Chunk | Notice] = []
        for times, missing_s, is_gap in stretches:
            if self._is_new:
                self._is_new = False
                missing_s = float(times[0]) - self._gaps.newest - 1 / rate
                is_gap = True
            if is_gap:
                self._freshness.interrupted()
                arrivals += self._gaps.count(missing_s, rate)
            samples = self._held[: len(times)]
            self._held = self._held[len(times) :]
            follows_on = not (is_gap or missing_s)
            arrivals.append(Chunk(samples, times, follows_on, is_gap, self._freshness))
            self._gaps.newest = float(times[-1])
        if stretches:
            count = sum(len(stretch.times) for stretch in stretches)
            self._freshness.arrived(count, self.clock, now)
        return self._take_notices() + arrivals

    def _take_notices(self) -> list[Chunk | Notice]:
        notices: list[Chunk | Notice] = [*self.clock.notices, *self._freshness.notices]
        self.clock.notices.clear()
        self._freshness.notices.clear()
        return notices


def _factors(description: Description, header: StreamHeader, order: list[int]) -> Array:
    """Microvolts per value. Only a unit that the stream declares may have changed since it was described."""
    declared = header.declared().columns
    factors = []
    for channel, column in zip(description.channels, order, strict=True):
        if not channel.is_signal:
            factors.append(1.0)
        elif channel.unit_from in ("source", "assumed"):
            factors.append(declared[column].factor or channel.factor)
        else:
            factors.append(channel.factor)
    return np.array(factors)


def _same_as_before(old: Description, new: StreamHeader) -> list[int]:
    """Where each of the old columns is now."""
    remedy = "Restore the amplifier's settings, or start again."
    declared = old.declared_rate or old.rate
    if not is_same_rate(new.rate, declared):
        raise BciError(f"{new.name} came back at {new.rate:g} Hz instead of {declared:g} Hz. {remedy}")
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
