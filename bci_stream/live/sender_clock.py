"""The one model of a sender's clock: from its timestamps, the time at which each sample was taken.

A timestamp can be late, as when a sender stamps what it pushes after a radio hiccup, but never early. So the true
times are the lowest line, at the sampling rate, that touches the stamps. Samples whose stamps jump above that line are
held back until what follows tells which it was: after a hiccup the stamps come down again, and after a gap they do not.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.stamps import EXACT_S, JITTER_S, LEAST_JUMP_S, seconds_per_tick
from bci_stream.live.events import Notice
from bci_stream.live.gauges import DriftGauge, RateGauge

_REGULAR_PERIODS = 1.5
"""Stamps whose steps are within this many sampling periods of one period are believed as they are."""
_CREEP = 0.003
"""How fast the line may rise towards stamps that stay above it, in seconds a second."""
_VERDICT_S = 0.5
_LEVEL_S = 0.03
"""Held stamps are judged once they span `_VERDICT_S`, and keep level within this much."""
_LONGEST_HOLD_S = 10.0
_STEP_BACK_S = 0.1
_FOREIGN_BEHIND_S = 60.0
_FOREIGN_AHEAD_S = 1.0
_YEARS_S = 1e8
_MARKER_REACH_S = 30.0


class Stretch(NamedTuple):
    """The next samples in order."""

    times: Array
    """On this computer's LSL clock."""
    missing_s: float = 0.0
    """Time without samples just before them."""
    is_gap: bool = False
    """Whether that is clearly more than the sender's jitter."""


class _Opening(NamedTuple):
    """A chunk from before the clock was adopted."""

    arrived: float
    last_stamp: float


class SenderClock:
    """One for each connection. `paced` streams are our replays, whose clock follows the signal and not the wall."""

    def __init__(self, rate: float, paced: bool) -> None:
        self.notices: list[Notice] = []
        """For the owner to take away."""
        self.rate = RateGauge(rate)
        self.newest = math.nan
        """The time of the newest sample that was handed on."""
        self._declared = rate
        self._paced = paced
        self._period = 1 / rate
        self._tick = 1.0
        self._offset = 0.0
        self._drift = DriftGauge()
        self._held = np.empty(0)
        self._count = 0
        self._is_adopted = False
        self._openings: list[_Opening] = []
        self._on_time = False
        """The newest sample's own stamp was believed."""
        self._lateness: deque[float] = deque([0.0], maxlen=31)
        self._age_s = 0.0

    def push(self, stamps: Array, now: float) -> list[Stretch]:
        """Take a chunk's timestamps as it arrives. Return the times of the samples that need no longer be held."""
        if not math.isfinite(float(stamps.sum())):
            self.notices.append(Notice("clock", "Some timestamps are not numbers, so samples were counted instead."))
            stamps = self._counted(len(stamps), now)
        if not self._is_adopted:
            self._held = np.concatenate([self._held, stamps])
            self._openings.append(_Opening(now, float(stamps[-1])))
            if not self._can_adopt():
                return []
            stamps = self._adopt()
        seconds = stamps if self._tick == 1 and not self._offset else stamps * self._tick + self._offset
        if self._is_usual(seconds):
            stretches = [self._hand_on(seconds, float(seconds[-1]))]
        else:
            seconds = self._without_clock_step(seconds, now)
            self._held = np.concatenate([self._held, seconds])
            stretches = self._release(force=False)
        self._age_s = now - float(seconds[-1])
        if not self._paced:
            self._offset += self._drift.correction(self._age_s, now)
        return stretches

    def flush(self) -> list[Stretch]:
        """The stream has ended, so whatever is held is judged as it stands."""
        if not self._is_adopted and len(self._held) > 1:
            stamps = self._adopt()
            self._held = stamps * self._tick + self._offset
        return self._release(force=True) if self._is_adopted else []

    def align(self, stamp: float, arrived: float) -> float | None:
        """A marker's time, whether it was stamped by LSL's clock or the sender's own. None if by neither."""
        candidates = stamp, stamp * self._tick + self._offset
        if self._paced:
            return next((time for time in candidates if -_MARKER_REACH_S < time - self.newest < 1e5), None)
        nearest = min(candidates, key=lambda time: abs(time - arrived))
        return nearest if abs(nearest - arrived) < _MARKER_REACH_S else None

    def _counted(self, count: int, now: float) -> Array:
        last = now - count * self._period if math.isnan(self.newest) else self.newest + len(self._held) * self._period
        return (last + np.arange(1, count + 1) * self._period - self._offset) / self._tick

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
        """A foreign clock is known only by arrivals, and the first chunk may be the start of a burst."""
        if len(self._held) < 3:
            return False
        has_watched = self._paced or self._openings[-1].arrived - self._openings[0].arrived > _VERDICT_S
        return has_watched or not self._is_foreign(seconds_per_tick(self._held, self._declared))

    def _adopt(self) -> Array:
        """Learn the clock's unit and origin. Returns the stamps that were kept until now."""
        stamps = self._held
        self._held = self._held[:0]
        self._is_adopted = True
        self._tick = seconds_per_tick(stamps, self._declared)
        if self._is_foreign(self._tick):
            self._offset = self._behind_s(self._tick)
            unit = "milliseconds" if self._tick != 1 else "seconds"
            message = f"The timestamps are {unit} on another clock than LSL's. They were converted."
            self.notices.append(Notice("clock", message))
        steps = np.diff(stamps) * self._tick
        if steps.min() > 0.1 * self._period:  # bunched stamps say nothing until their burst has ended
            self.newest = float(stamps[0]) * self._tick + self._offset - self._period
            self._on_time = True
            if np.ptp(steps) < 0.1 * steps.min():
                self.rate.rate = 1 / float(steps.mean())
        return stamps

    def _is_usual(self, seconds: Array) -> bool:
        """Whether a chunk follows on exactly. Nearly all do, and this is quicker than the general way."""
        if not self._on_time or len(self._held):
            return False
        first = float(seconds[0]) - self.newest - self._period
        last = float(seconds[-1]) - self.newest - len(seconds) * self._period
        return abs(first) + abs(last - first) < _REGULAR_PERIODS * self._period

    def _lags(self, seconds: Array, after: int = 0) -> Array:
        """How far above the line each stamp lies, if `after` samples come before them."""
        return seconds - self.newest - (after + 1 + np.arange(len(seconds))) * self._period

    def _without_clock_step(self, seconds: Array, now: float) -> Array:
        """A clock that was set shows in the samples' age, which neither a gap nor a hiccup's stamps change."""
        if math.isnan(self.newest):
            return seconds
        lags = self._lags(seconds, len(self._held))
        age_s = now - float(seconds[-1])
        before = float(self._lags(self._held)[-1]) if len(self._held) else 0.0
        steps = np.diff(lags, prepend=before)
        fell_below_the_line = lags.min() < -_STEP_BACK_S and steps.min() < -_STEP_BACK_S
        left_for_the_future = age_s < -_FOREIGN_AHEAD_S < self._age_s and steps.max() > _FOREIGN_AHEAD_S / 2
        if fell_below_the_line:
            at = int(steps.argmin())
            step_s = float(lags[at:].min())
            if not self._paced and age_s - self._age_s < -step_s / 2:
                self.notices.append(Notice("clock", f"{-step_s:.2f} s of samples that seemed missing were only late."))
                return seconds
            message = f"The timestamps stepped back by {-step_s:.2f} s. They were moved forward."
        elif left_for_the_future and not self._paced:
            at = int(steps.argmax())
            step_s = float(lags[at:].min())
            message = f"The timestamps stepped ahead by {step_s:.2f} s. They were moved back."
        else:
            return seconds
        self.notices.append(Notice("clock", message))
        self._offset -= step_s
        return np.concatenate([seconds[:at], seconds[at:] - step_s])

    def _release(self, force: bool) -> list[Stretch]:
        stretches = []
        while len(self._held):
            missing_s = 0.0
            is_gap = False
            times = self._times_on_the_line()
            if not len(times):
                if not (force or self._has_settled()):
                    break
                missing_s, is_gap = self._move_the_line()
                times = self._times_on_the_line()
            stamp = float(self._held[len(times) - 1])
            self._held = self._held[len(times) :]
            stretches.append(self._hand_on(times, stamp)._replace(missing_s=missing_s, is_gap=is_gap))
        return stretches

    def _times_on_the_line(self) -> Array:
        """The times of as many held samples, from the first, as need no jump."""
        if math.isnan(self.newest):
            return self._held[:0]
        lags = self._lags(self._held)
        irregular = np.abs(np.diff(lags, prepend=0.0)) >= _REGULAR_PERIODS * self._period
        if self._on_time and not irregular[0]:
            return self._held[: _count_before(irregular)]
        lowest_ahead = np.minimum.accumulate(lags[::-1])[::-1]
        creep = _CREEP * self._period * np.arange(1, len(lags) + 1)
        line = np.minimum(np.minimum.accumulate(lowest_ahead - creep), 0) + creep
        jumped = lowest_ahead - line > self._tolerance_s()
        times = self._held - lags + line
        return times[: _count_before(jumped)]

    def _tolerance_s(self) -> float:
        """How late a stamp may be without being held: more for a sender whose stamps usually jitter."""
        jitter_s = min(3 * statistics.median(self._lateness), JITTER_S)
        return max(LEAST_JUMP_S, 2.5 * self._period, jitter_s)

    def _heights(self) -> Array:
        return self._held - np.arange(len(self._held)) * self._period

    def _has_settled(self) -> bool:
        """Whether the held stamps have found their level, or fall ever further behind as a slow sender's do."""
        held = self._held
        heights = self._heights()
        if len(held) * self._period > _LONGEST_HOLD_S:
            return True
        if held[-1] - held[0] < _VERDICT_S:
            return False
        # The newest half of that span is compared with the half before it.
        half_s = _VERDICT_S / 2
        newest_from = int(np.flatnonzero(held < held[-1] - half_s)[-1]) + 1
        before = np.flatnonzero(held[:newest_from] > held[newest_from - 1] - half_s)
        rise_s = float(heights[newest_from:].min() - heights[before].min())
        level_s = max(_LEVEL_S, self._tolerance_s() / 2)
        if abs(rise_s) < level_s:
            return True

        is_dense = len(before) * self._period > half_s / 3
        is_unbroken = held[newest_from] - held[newest_from - 1] < half_s
        rose_before = heights[before].min() > heights.min() + level_s
        return bool(rise_s > 0 and is_dense and is_unbroken and rose_before)

    def _move_the_line(self) -> tuple[float, bool]:
        """Put the line under the held stamps. Return the time that this skips, and whether that is a gap."""
        heights = self._heights()
        first_steps = np.diff(heights[: 2 + round(_VERDICT_S / 2 / self._period)])
        is_exact = self._on_time and bool(np.all(np.abs(first_steps) < EXACT_S))
        first = float(heights[0] if is_exact else heights.min())
        missing_s = 0.0 if math.isnan(self.newest) else first - self.newest - self._period
        self.newest = first - self._period
        self._on_time = is_exact
        jump_s = missing_s - self._lateness[-1]  # a slow sender leaves the line by degrees, and has lost nothing
        is_gap = jump_s >= JITTER_S or (is_exact and missing_s > 0)
        if is_gap:
            self.rate.restart()
        return missing_s, is_gap

    def _hand_on(self, times: Array, last_stamp: float) -> Stretch:
        self._count += len(times)
        self.newest = float(times[-1])
        self._lateness.append(last_stamp - self.newest)
        self._on_time = last_stamp - self.newest < EXACT_S
        self.rate.push(self._count, last_stamp)
        is_off = abs(self.rate.rate / self._declared - 1) > _CREEP / 2
        self._period = 1 / (self.rate.rate if is_off and self.rate.is_steady else self._declared)
        return Stretch(times)


def _count_before(flags: Array) -> int:
    """How many entries come before the first that is set."""
    return int(flags.argmax()) if flags.any() else len(flags)
