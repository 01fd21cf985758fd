"""Watches a stream's timestamps: foreign clocks, gaps, the true rate, and how old samples are."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.stamps import JumpFinder, seconds_per_tick

Report = Callable[[str, str], None]
"""Takes a kind of problem and a message. An empty message says that the problem is over."""

RATE_TOLERANCE = 0.12
HELD_UP_S = 1.0
STALE_S = 3.0
"""Older than this, a command is stale. After our own process was held up, `HELD_UP_S` is the limit."""
_MARKER_REACH_S = 30.0


class RateGauge:
    """Samples a second, measured between the ends of bursts, so that bursts do not disturb it."""

    _SPAN_S = 2.2

    def __init__(self, declared: float) -> None:
        self.rate = self._declared = declared
        self.restart()

    def restart(self) -> None:
        self._marks: deque[tuple[float, int, float]] = deque(maxlen=4)
        self._best: tuple[float, int, float] | None = None
        self._opened = 0.0

    def push(self, count: int, time: float) -> None:
        mark = (time - count / self._declared, count, time)
        if self._best is None:
            self._best, self._opened = mark, time
        elif time - self._opened < self._SPAN_S:
            self._best = min(self._best, mark)
        else:
            self._marks.append(self._best)
            self._best, self._opened = mark, time
            first, last = self._marks[0], self._marks[-1]
            if last[2] - first[2] > 0.9 * self._SPAN_S:
                self.rate = (last[1] - first[1]) / (last[2] - first[2])


class Timekeeper:
    """One for each connection. `paced` streams are our replays, whose clock follows the signal."""

    def __init__(self, rate: float, paced: bool, report: Report) -> None:
        self._rate, self._paced, self._report = rate, paced, report
        self._jumps = JumpFinder(rate)
        self._by_stamps, self._by_arrival = RateGauge(rate), RateGauge(rate)
        self._tick, self._offset, self._count = 1.0, 0.0, 0
        self._floors: deque[list[float]] = deque(maxlen=30)  # [second, the least age seen in it]
        self._catching_up = False
        self._asked_at: float | None = None
        self.newest = 0.0
        """The corrected stamp of the newest sample."""
        self.age_s = 0.0
        """How much older than usual the newest sample was when it arrived."""
        self.rate_is_wrong = False

    @property
    def stale(self) -> bool:
        return self.age_s > (HELD_UP_S if self._catching_up else STALE_S)

    def asked(self, now: float) -> None:
        """Call after every attempt to read, so that a hold-up of our own process shows."""
        if self._asked_at is not None and now - self._asked_at > HELD_UP_S:
            self._catching_up = True
            self._by_arrival.restart()
            self._report("backlog", f"This program was held up for {now - self._asked_at:.1f} s and is catching up.")
        self._asked_at = now

    def push(self, stamps: Array, now: float) -> tuple[Array, list[int]]:
        """The stamps on this computer's LSL clock, and the samples that follow a gap."""
        if not math.isfinite(float(stamps[0]) + float(stamps[-1])):
            self._report("clock", "Some timestamps are not numbers, so samples were counted instead.")
            stamps = ((self.newest or now) + np.arange(1, len(stamps) + 1) / self._rate - self._offset) / self._tick
        if not self._count:
            self._adopt_clock(stamps, now)
        seconds, gaps = stamps if self._tick == 1 else stamps * self._tick, []
        corrected = seconds + self._offset if self._offset else seconds
        for jump in self._jumps.push(seconds):
            self._by_stamps.restart()
            self._by_arrival.restart()
            if jump.seconds > 0:
                gaps.append(jump.index)
                self._report("gap", f"{jump.seconds:.2f} s of samples are missing. Decoding starts afresh after them.")
            else:
                self._offset -= jump.seconds
                corrected[jump.index :] -= jump.seconds
                self._report("clock", f"The timestamps stepped back by {-jump.seconds:.2f} s. They were moved forward.")
        self._count += len(stamps)
        self.newest = float(corrected[-1])
        self._watch_age(now)
        self._watch_rate(now)
        return corrected, gaps

    def align(self, stamp: float) -> float | None:
        """A marker's stamp on the corrected clock, or None if it is on neither that nor the EEG's own."""
        for candidate in (stamp, stamp * self._tick + self._offset):
            ahead = candidate - self.newest
            if -_MARKER_REACH_S < ahead < (1e5 if self._paced else _MARKER_REACH_S + self.age_s):
                return candidate
        return None

    def interrupted(self) -> None:
        self._by_arrival.restart()

    def _adopt_clock(self, stamps: Array, now: float) -> None:
        self._tick = seconds_per_tick(stamps, self._rate)
        apart = now - stamps[-1] * self._tick
        if self._tick != 1 or abs(apart) > (1e8 if self._paced else 60):
            self._offset = apart
            unit = "milliseconds" if self._tick != 1 else "seconds"
            self._report("clock", f"The timestamps are {unit} on another clock than LSL's. They were converted.")
        steps = np.diff(stamps) * self._tick
        if len(steps) > 2 and steps.min() > 0.1 / self._rate and np.ptp(steps) < 0.1 * steps.min():  # evenly stamped
            self._by_stamps.rate = 1 / float(steps.mean())

    def _watch_age(self, now: float) -> None:
        age = now - self.newest
        if self._paced and not self._catching_up:
            self._floors.clear()
        if not self._floors or (self._floors[-1][0] != now // 1 and not self._catching_up):
            self._floors.append([now // 1, age])
        self._floors[-1][1] = min(self._floors[-1][1], age)
        was_late = self._catching_up or self.stale
        self.age_s = age - min(floor for _, floor in self._floors)
        if self._catching_up and (self.age_s < HELD_UP_S / 2 or now // 1 - self._floors[-1][0] > 120):
            self._catching_up = False
        if self.stale and not was_late:
            self._report("backlog", f"Samples arrive {self.age_s:.1f} s late. Commands from them are withheld.")
        elif was_late and not (self._catching_up or self.stale):
            self._report("backlog", "")

    def _watch_rate(self, now: float) -> None:
        self._by_stamps.push(self._count, self.newest)
        if not self._paced and not self._catching_up:
            self._by_arrival.push(self._count, now)
        measured = self._by_stamps.rate
        if abs(measured / self._rate - 1) <= RATE_TOLERANCE:
            measured = min(self._by_arrival.rate, self._rate)
        wrong = bool(abs(measured / self._rate - 1) > RATE_TOLERANCE)
        if wrong != self.rate_is_wrong:
            self.rate_is_wrong = wrong
            alarm = (
                f"The stream declares a rate of {self._rate:g} Hz, but about {measured:.0f} samples arrive a second. "
                "Commands are withheld. Check the amplifier's settings and its link."
            )
            self._report("rate", alarm * wrong)
