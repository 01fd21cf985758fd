"""A live sender's clock: brings its timestamps onto ours, whatever their unit and origin, for a `SampleClock`."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.sample_clock import SampleClock, Stretch
from bci_stream.core.stamps import seconds_per_tick
from bci_stream.core.true_rate import Delivery, measure_delivery
from bci_stream.live.amplifier.gauges import ChunkGauge, DriftGauge
from bci_stream.live.events import Notice

_WATCH_S = 0.5
_EXPECTED_JITTER = 0.5
_STEP_BACK_S = 0.1
_FOREIGN_BEHIND_S = 60.0
_FOREIGN_AHEAD_S = 1.0
_YEARS_S = 1e8
_MARKER_REACH_S = 30.0
_MEASURED_S = 30.0


class _Opening(NamedTuple):
    """A chunk from before the clock was adopted."""

    arrived: float
    last_stamp: float


class SenderClock:
    """One for each connection.

    Our replays follow the signal and not the wall, so their arrivals say nothing. They declare `paced_chunk_s`: how
    much signal shares one stamp. `is_declared` is false for a rate that the user has accepted in place of the sender's.
    """

    def __init__(self, rate: float, paced_chunk_s: float | None = None, is_declared: bool = True) -> None:
        self.notices: list[Notice] = []
        """For the owner to take away."""
        self._samples = SampleClock(rate, _EXPECTED_JITTER)
        self._samples.chunk_s = paced_chunk_s or 0.0
        self._samples.spacing_shows_rate = is_declared
        self._recent: deque[Array] = deque()
        self._recent_count = 0
        self._rate = rate
        self._period = 1 / rate
        self._paced = paced_chunk_s is not None
        self._chunks = ChunkGauge()
        self._drift = DriftGauge()
        self._tick = 1.0
        self._offset = 0.0
        self._least_offset = 0.0
        """What we add to a sender's own stamps can be taken back down to this."""
        self._first_stamps = np.empty(0)
        self._is_adopted = False
        self._openings: list[_Opening] = []
        self._last_stamp = math.nan
        self._age_s = 0.0

    @property
    def newest(self) -> float:
        """The time of the newest sample that was handed on, on this computer's LSL clock."""
        return self._samples.newest

    @property
    def rate(self) -> float:
        """By the stamps."""
        return self._samples.rate.rate

    @property
    def chunk_s(self) -> float:
        return self._samples.chunk_s

    def push(self, stamps: Array, now: float) -> list[Stretch]:
        """Take timestamps as they arrive. Return the times of the samples that need no longer be held."""
        if not self._paced:
            self._samples.chunk_s = self._chunks.push(len(stamps) * self._period, now)
        if not math.isfinite(float(stamps.sum())):
            self.notices.append(Notice("clock", "Some timestamps are not numbers, so samples were counted instead."))
            stamps = self._counted(len(stamps), now)
        if not self._is_adopted:
            self._first_stamps = np.concatenate([self._first_stamps, stamps])
            self._openings.append(_Opening(now, float(stamps[-1])))
            self._last_stamp = float(stamps[-1])
            if not self._can_adopt():
                return []
            stamps = self._adopt()
        seconds = self._without_clock_step(stamps, now)
        self._last_stamp = float(stamps[-1])
        self._age_s = now - float(seconds[-1])
        if not self._paced:
            self._offset += self._drift.correction(self._age_s, now)
        self._keep(seconds)
        return self._samples.push(seconds)

    def delivery(self) -> Delivery | None:
        """Over the last half minute."""
        return measure_delivery(np.concatenate(self._recent), self._rate) if self._recent else None

    def _keep(self, seconds: Array) -> None:
        self._recent.append(seconds)
        self._recent_count += len(seconds)
        while (self._recent_count - len(self._recent[0])) * self._period > _MEASURED_S:
            self._recent_count -= len(self._recent.popleft())

    def flush(self) -> list[Stretch]:
        """The stream has ended, so whatever is held is handed on as it stands."""
        stretches = []
        if not self._is_adopted and len(self._first_stamps) > 1:
            stamps = self._adopt()
            stretches = self._samples.push(stamps * self._tick + self._offset)
        return stretches + self._samples.flush()

    def align(self, stamp: float, arrived: float) -> float | None:
        """A marker's time, whether it was stamped by LSL's clock or the sender's own. None if by neither."""
        candidates = stamp, stamp * self._tick + self._offset
        if self._paced:
            return next((time for time in candidates if -_MARKER_REACH_S < time - self.newest < 1e5), None)
        nearest = min(candidates, key=lambda time: abs(time - arrived))
        return nearest if abs(nearest - arrived) < _MARKER_REACH_S else None

    def _counted(self, count: int, now: float) -> Array:
        last = now - count * self._period if math.isnan(self._last_stamp) else self._last_stamp
        return last + np.arange(1, count + 1) * self._period / self._tick

    def _behind_s(self, tick: float) -> float:
        """How far the sender's clock is behind ours, by the quickest of the first chunks."""
        return min(arrived - stamp * tick for arrived, stamp in self._openings)

    def _is_foreign(self, tick: float) -> bool:
        if tick != 1:
            return True
        behind_s = self._behind_s(tick)
        if self._paced:  # a fast replay runs far ahead of our clock, but not by years
            return abs(behind_s) > _YEARS_S
        return not -_FOREIGN_AHEAD_S < behind_s < _FOREIGN_BEHIND_S

    def _can_adopt(self) -> bool:
        """A foreign clock is known only by arrivals, and the first read may be the start of a long chunk."""
        if len(self._first_stamps) < 3:
            return False
        has_watched = self._paced or self._openings[-1].arrived - self._openings[0].arrived > _WATCH_S
        return has_watched or not self._is_foreign(seconds_per_tick(self._first_stamps, 1 / self._period))

    def _adopt(self) -> Array:
        """Learn the clock's unit and origin. Returns the stamps that were kept until now."""
        self._is_adopted = True
        self._last_stamp = math.nan
        self._tick = seconds_per_tick(self._first_stamps, 1 / self._period)
        if self._is_foreign(self._tick):
            self._offset = self._behind_s(self._tick)
            self._least_offset = -math.inf
            unit = "milliseconds" if self._tick != 1 else "seconds"
            message = f"The timestamps are {unit} on another clock than LSL's. They were converted."
            self.notices.append(Notice("clock", message))
        return self._first_stamps

    def _without_clock_step(self, stamps: Array, now: float) -> Array:
        """The stamps on our clock. Whatever we add to them never puts a sample later than its arrival."""
        seconds = stamps * self._tick + self._offset
        steps_s = (stamps - np.concatenate([[self._last_stamp], stamps[:-1]])) * self._tick
        if (at := self._where_the_clock_was_set(seconds, steps_s, now)) is not None:
            step_s = float(self._samples.lateness_s(seconds)[at:].min())
            way, moved = ("back", "forward") if step_s < 0 else ("ahead", "back")
            message = f"The timestamps stepped {way} by {abs(step_s):.2f} s. They were moved {moved}."
            self.notices.append(Notice("clock", message))
            self._offset -= step_s
            seconds[at:] -= step_s
        excess_s = min(float(seconds[-1]) - now, self._offset - self._least_offset)
        if excess_s > 0 and not self._paced:
            self._offset -= excess_s
            seconds -= excess_s
        return seconds

    def _where_the_clock_was_set(self, seconds: Array, steps_s: Array, now: float) -> int | None:
        """A punctual chunk after a late one steps back too, but by no more than its own length."""
        if math.isnan(self.newest):
            return None
        if steps_s.min() < -_STEP_BACK_S - self.chunk_s:
            at = int(steps_s.argmin())
            return at if self._samples.lateness_s(seconds)[at] < -_STEP_BACK_S else None
        left_for_the_future = now - float(seconds[-1]) < -_FOREIGN_AHEAD_S < self._age_s and not self._paced
        return int(steps_s.argmax()) if left_for_the_future and steps_s.max() > _FOREIGN_AHEAD_S / 2 else None
