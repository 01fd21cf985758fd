"""The one model of a sender's timestamps, for streams and files: when each sample was taken, and where the gaps are.

liblsl stamps a pushed chunk's last sample with the time of the push, and spaces the others back from it at the declared
rate. A chunk's stamps therefore look exact however late it was: together they are one measurement. Samples that are
pushed one by one in a burst get bunched stamps, of which only the last is a measurement.

A measurement can be late, but never early. So the true times are the lowest line, at the sampling rate, that touches
the stamps, and a stamp's height above that line is its lateness. For stamps s and the sampling period T:

    t_n = min(t_{n−1} + T, s_n)        lateness_n = s_n − t_n

Moon, Skelly and Towsley (1999) fit such a line under network delays. Samples that are later than this sender usually is
are held back until several more chunks have told which it was:

    the stamps come down to the line    a late chunk, or a hiccup
    they are falling                    a hiccup that catches up slowly
    they rise by small steps            a sender that is slower than it declares
    they stay level                     a gap
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.rate_gauge import RateGauge

EXACT_S = 0.002
"""A stamp this close to the line is believed as it is. LSL's clock synchronization moves stamps by less."""
LEAST_GAP_S = 0.25
"""Among stamps that are not exact, a smaller jump is no gap."""
LEAST_JUMP_S = 0.02
_JITTER_MARGIN = 2.5
"""Lateness up to this many times its range in a typical review is usual."""
_REVIEWS_TO_KNOW = 3
_VERDICT_S = 0.5
_VERDICT_CHUNKS = 3.1
_REVIEW_S = 2.5
_REVIEW_CHUNKS = 5
_LONGEST_HOLD_S = 15.0
_LEAST_SPACING_S = 1e-6
"""When the line drops, the times all but stand still until it has come up to them."""


class Stretch(NamedTuple):
    """The next samples in order."""

    times: Array
    missing_s: float = 0.0
    """Time without samples just before them."""
    is_gap: bool = False
    """Whether that is clearly more than the sender's jitter."""


class SampleClock:
    """Stamps are in seconds.

    Until the jitter has been measured, it is taken to be `expected_jitter` times the length of a chunk. That spares a
    live stream the wait for a verdict.
    """

    def __init__(self, rate: float, expected_jitter: float = 0.0) -> None:
        self.chunk_s = 0.0
        """For the owner to keep up to date: no chunk holds more signal than this."""
        self.spacing_shows_rate = True
        """For the owner to clear if the sender declares a wrong rate, at which liblsl then spaces a chunk's stamps."""
        self.rate = RateGauge(rate)
        self.newest = math.nan
        """The time of the newest sample that was handed on."""
        self._declared = rate
        self._period = 1 / rate
        self._expected_jitter = expected_jitter
        self._line = math.nan
        """At that sample."""
        self._held = np.empty(0)
        self._count = 0
        self._backlog_s = 0.0
        """How late a sender still is that is catching up."""
        self._last_lateness_s = 0.0
        self._lateness: list[Array] = []
        """Of each sample since the last review."""
        self._reviewed = 0
        self._floor_s = 0.0
        """The least lateness at the last review."""
        self._jitters_s: deque[float] = deque(maxlen=9)

    def push(self, stamps: Array) -> list[Stretch]:
        """Returns the times of the samples that need no longer be held."""
        self._held = np.concatenate([self._held, stamps]) if len(self._held) else stamps
        return self._release(force=False)

    def flush(self) -> list[Stretch]:
        """The stream has ended, so whatever is held is handed on as it stands."""
        return self._release(force=True)

    def lateness_s(self, stamps: Array) -> Array:
        """That which these would have, if they were pushed next. NaN before there is a line."""
        return stamps - self._line - self._period * (len(self._held) + np.arange(1, len(stamps) + 1))

    @property
    def _usual_lateness_s(self) -> float:
        jitter_s = _JITTER_MARGIN * statistics.median_low(self._jitters_s or [0.0])
        if len(self._jitters_s) < _REVIEWS_TO_KNOW:
            jitter_s = max(jitter_s, self._expected_jitter * self.chunk_s)
        return max(LEAST_JUMP_S, 2.5 * self._period, jitter_s)

    def _release(self, force: bool) -> list[Stretch]:
        stretches = []
        while len(self._held) and (not math.isnan(self._line) or self._draw_the_line(force)):
            missing_s = self._review() if self._is_due_for_review() else 0.0
            is_gap = missing_s > 0
            lateness_s = self._held_lateness_s()
            if not (count := self._count_usual(lateness_s)):
                if not (evidence := self._count_evidence(force or is_gap)):
                    break
                lifted_s, is_another_gap = self._explain_lateness(lateness_s[:evidence])
                missing_s += lifted_s
                is_gap |= is_another_gap
                lateness_s = self._held_lateness_s()
                count = self._count_usual(lateness_s)
            if is_gap:
                self.rate.restart()
            times = self._hand_on(lateness_s[:count])
            stretches.append(Stretch(times, missing_s, is_gap))
        return stretches

    def _draw_the_line(self, force: bool) -> bool:
        """Under the first stamps, unless they are a burst that has not ended yet."""
        steps = np.diff(self._held)
        if not (force or len(self._held) * self._period > _LONGEST_HOLD_S or (~self._is_bunched(steps)).any()):
            return False
        if self.spacing_shows_rate and len(steps) > 1 and np.ptp(steps) < 0.1 * steps.min():
            self.rate.rate = 1 / float(steps.mean())
            self._period = max(self._period, float(steps.mean()))
        self._line = float(np.min(self._held - self._period * np.arange(1, len(self._held) + 1)))
        self.newest = self._line
        return True

    def _is_bunched(self, steps: Array) -> Array:
        return (steps >= 0) & (steps < 0.4 / self._declared)

    def _measured_s(self, lateness_s: Array) -> Array:
        """Without that of stamps which are only late because their burst goes on."""
        return lateness_s[:-1][~self._is_bunched(np.diff(lateness_s) + self._period)]

    def _held_lateness_s(self) -> Array:
        return self._held - self._line - self._period * np.arange(1, len(self._held) + 1)

    def _count_usual(self, lateness_s: Array) -> int:
        """No gap lies before a stamp that is as late as usual. So all up to the last such one can go."""
        limit_s = self._backlog_s + self._usual_lateness_s
        if lateness_s[-1] <= limit_s:
            return len(lateness_s)
        usual = np.flatnonzero(lateness_s <= limit_s)
        return int(usual[-1]) + 1 if len(usual) else 0

    def _count_evidence(self, force: bool) -> int:
        """How many held samples a verdict can rest on, or 0 if it has to wait. The newest burst may be unfinished."""
        held = self._held
        if force or len(held) * self._period > _LONGEST_HOLD_S:
            return len(held)
        burst_ends = np.flatnonzero(~self._is_bunched(np.diff(held)))
        count = int(burst_ends[-1]) + 1 if len(burst_ends) else 0
        is_enough = count * self._period > max(_VERDICT_S, _VERDICT_CHUNKS * self.chunk_s)
        return count if is_enough and held[count - 1] - held[0] > _VERDICT_S / 2 else 0

    def _explain_lateness(self, lateness_s: Array) -> tuple[float, bool]:
        """Take these held samples for a backlog, or lift the line to them. Returns the lift, and if it is a gap."""
        floor_s = float(lateness_s.min())
        half = len(lateness_s) // 2
        rise_s = float(lateness_s[half:].min() - lateness_s[: max(half, 1)].min())
        noise_s = self._usual_lateness_s / 2
        step_s = floor_s - self._last_lateness_s
        jump_s = floor_s - self._backlog_s
        is_exact = self._is_exact(lateness_s)
        setback_s = float(np.diff(self._measured_s(lateness_s)).max(initial=0))
        if -rise_s > max(noise_s, 2 * setback_s) and not is_exact:
            self._backlog_s = self._floor_s = floor_s
            self._forget_lateness()
            self.rate.restart()
            return 0.0, False
        is_slow = rise_s > noise_s and step_s < LEAST_GAP_S
        is_gap = is_exact or (jump_s >= LEAST_GAP_S and not is_slow)
        self._line += floor_s
        self._backlog_s = self._floor_s = 0.0
        if is_gap:
            self._forget_lateness()
        return floor_s, is_gap

    def _is_exact(self, lateness_s: Array) -> bool:
        """Whether the stamps were on the line, and now stay on another for longer than one chunk could."""
        level = lateness_s[: math.ceil(max(_VERDICT_S / 2, 2.1 * self.chunk_s) / self._period)]
        has_no_jitter = max(self._last_lateness_s, min(self._jitters_s, default=0)) < EXACT_S
        return bool(has_no_jitter and level.max() - lateness_s.min() < EXACT_S)

    def _hand_on(self, lateness_s: Array) -> Array:
        count = len(lateness_s)
        stamps = self._held[:count]
        self._held = self._held[count:]
        times = stamps
        least = int(lateness_s.argmin())
        if np.abs(lateness_s).max() >= EXACT_S:
            drop_s = np.minimum(np.minimum.accumulate(lateness_s), 0)
            lateness_s = lateness_s - drop_s
            times = np.where(lateness_s < EXACT_S, stamps, stamps - lateness_s)
        self._line = float(times[-1])
        if times is not stamps or times[0] <= self.newest:
            spacing = _LEAST_SPACING_S * np.arange(1, count + 1)
            least_times = np.maximum.accumulate(np.maximum(times - spacing, self.newest)) + spacing
            times = np.where(least_times > times + 1e-9, least_times, times)
        self.newest = float(times[-1])
        self._last_lateness_s = float(lateness_s[-1])
        self._lateness.append(lateness_s)
        self._backlog_s = max(0.0, min(self._backlog_s, float(lateness_s[least])))
        if self._backlog_s < self._usual_lateness_s:
            self.rate.push(self._count + least, float(stamps[least]), self.chunk_s)
            self._period = 1 / min(self.rate.rate, self._declared)  # the line follows a faster sender by itself
        self._count += count
        return times

    def _is_due_for_review(self) -> bool:
        return (self._count - self._reviewed) * self._period > max(_REVIEW_S, _REVIEW_CHUNKS * self.chunk_s)

    def _review(self) -> float:
        """Measure the jitter, and lift the line by whatever lateness has stood for two reviews.

        That is drift, or else a gap that was taken for jitter or for a backlog. Returns that gap's length.
        """
        lateness_s = np.concatenate(self._lateness)
        self._forget_lateness()
        floor_s = float(lateness_s.min())
        measured_s = self._measured_s(lateness_s)
        noise_s = self._usual_lateness_s / 2
        change_s = floor_s - self._floor_s
        if change_s < -noise_s:
            self._floor_s = floor_s
            return 0.0
        if len(measured_s):
            self._jitters_s.append(float(measured_s.max()) - floor_s)
        standing_s = max(0.0, min(floor_s, self._floor_s))
        self._line += standing_s
        self._floor_s = floor_s - standing_s
        self._backlog_s = max(0.0, self._backlog_s - standing_s)
        is_gap = standing_s >= max(LEAST_GAP_S, 1.5 * noise_s) and change_s < noise_s
        return standing_s if is_gap else 0.0

    def _forget_lateness(self) -> None:
        self._lateness = []
        self._reviewed = self._count
