"""Whether a connection's samples are fit to act on: young enough, and at the rate that the stream declares."""

import math

from bci_stream.core.rate_gauge import RateGauge
from bci_stream.live.amplifier.sender_clock import SenderClock
from bci_stream.live.events import Notice, Reason
from bci_stream.recordings.xdf.stream_header import StreamHeader

RATE_TOLERANCE = 0.12
HELD_UP_S = 1.0
STALE_S = 3.0
"""Older than this, a command is stale. After our own process was held up, `HELD_UP_S` is the limit."""
_LONGEST_CATCHING_UP_S = 120.0


class Freshness:
    """A real stream's age is the clock less the sample's time.

    A replay's times follow its signal. So its age is what a hold-up of ours has added or, if it promises a steady
    pace, how far it is behind that.
    """

    def __init__(self, header: StreamHeader) -> None:
        self.notices: list[Notice] = []
        """For the owner to take away."""
        self._header = header
        self._by_arrival = RateGauge(header.rate)
        self._count = 0
        self._newest = self._arrived = self._late_s = self._late_before_s = 0.0
        self._usual = math.inf
        self._asked_at: float | None = None
        self._held_up_at: float | None = None
        self._said_late = self._rate_is_wrong = False

    def age_s(self, time: float, now: float) -> float:
        """Of the sample that was taken at `time`."""
        speed = self._header.speed
        if speed is None:
            return now - time
        return self._late_s + (now - self._arrived) + (self._newest - time) / max(speed, 1)

    def objection(self, time: float, now: float) -> Reason | None:
        """Why a command from a window that ended at `time` must not be published."""
        if self._rate_is_wrong:
            return "rate"
        return "stale" if self.age_s(time, now) > self._limit_s else None

    def asked(self, now: float) -> None:
        """Call after every attempt to read, so that a hold-up of our own process shows."""
        if self._asked_at is not None and now - self._asked_at > HELD_UP_S:
            if self._held_up_at is None:
                self._late_before_s = self._late_s
            self._held_up_at = now
            self._said_late = True
            self._by_arrival.restart()
            message = f"This program was held up for {now - self._asked_at:.1f} s and is catching up."
            self.notices.append(Notice("backlog", message))
        self._asked_at = now

    def interrupted(self) -> None:
        self._by_arrival.restart()

    def arrived(self, count: int, clock: SenderClock, now: float) -> None:
        """The clock has handed on `count` more samples."""
        self._count += count
        self._newest = clock.newest
        self._arrived = now
        self._late_s = self._lateness(now)
        self._watch_age(now)
        self._watch_rate(clock, now)

    @property
    def _limit_s(self) -> float:
        return STALE_S if self._held_up_at is None else HELD_UP_S

    def _lateness(self, now: float) -> float:
        speed = self._header.speed
        if speed is None:
            return now - self._newest
        promised_speed = speed if self._header.is_steady else 1
        behind_s = now * promised_speed - self._newest
        remembers = self._header.is_steady or self._held_up_at is not None
        self._usual = min(self._usual, behind_s) if remembers else behind_s
        return behind_s - self._usual

    def _watch_age(self, now: float) -> None:
        if self._held_up_at is not None:
            has_caught_up = self._late_s < self._late_before_s + HELD_UP_S / 2
            if has_caught_up or now - self._held_up_at > _LONGEST_CATCHING_UP_S:
                self._held_up_at = None
        if self._late_s > STALE_S and not self._said_late:
            self._said_late = True
            message = (
                f"Samples arrive {self._late_s:.1f} s after their timestamps, so commands are withheld. "
                "Check the link, and the clock that the sender stamps by."
            )
            self.notices.append(Notice("backlog", message))
        elif self._said_late and self._held_up_at is None and self._late_s < 0.8 * STALE_S:
            self._said_late = False
            self.notices.append(Notice("backlog", ""))

    def _watch_rate(self, clock: SenderClock, now: float) -> None:
        measured = clock.rate
        declared = self._header.rate
        if self._header.speed is None and self._held_up_at is None:
            self._by_arrival.push(self._count, now, clock.chunk_s)
        if abs(measured / declared - 1) <= RATE_TOLERANCE:
            measured = min(self._by_arrival.rate, declared)
        is_wrong = abs(measured / declared - 1) > RATE_TOLERANCE
        if is_wrong != self._rate_is_wrong:
            self._rate_is_wrong = is_wrong
            alarm = (
                f"The stream declares a rate of {declared:g} Hz, but about {measured:.0f} samples arrive a second. "
                "Commands are withheld. Check the amplifier's settings and its link. If that is its true rate, accept "
                "it under Check, or with 'check --accept-rate'."
            )
            self.notices.append(Notice("rate", alarm if is_wrong else ""))
