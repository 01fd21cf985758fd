"""Slow measurements of a sender's clock: its true rate, and its drift against ours."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple


class _Mark(NamedTuple):
    """The end of a chunk. Marks sort by their lag, so the least of several is the one that was most on time."""

    lag_s: float
    samples: int
    time: float


def _rate_between(earlier: _Mark, later: _Mark) -> float:
    return (later.samples - earlier.samples) / max(later.time - earlier.time, 1e-9)


class RateGauge:
    """Samples a second, measured between the ends of bursts, so that bursts do not disturb it."""

    _SPAN_S = 2.2
    _MARKS = 4

    def __init__(self, declared: float) -> None:
        self.rate = self._declared = declared
        self.restart()

    @property
    def is_steady(self) -> bool:
        """Whether the rate rests on enough signal for a hiccup not to have swayed it."""
        if len(self._marks) < self._MARKS:
            return False
        rates = [_rate_between(earlier, later) for earlier, later in pairwise(self._marks)]
        return max(rates) - min(rates) < abs(self.rate - self._declared)

    def restart(self) -> None:
        self._marks: deque[_Mark] = deque(maxlen=self._MARKS)
        self._best: _Mark | None = None
        self._opened = 0.0

    def push(self, count: int, time: float) -> None:
        mark = _Mark(time - count / self._declared, count, time)
        if self._best is None:
            self._best = mark
            self._opened = time
        elif time - self._opened < self._SPAN_S:
            self._best = min(self._best, mark)
        else:
            self._marks.append(self._best)
            self._best = mark
            self._opened = time
            first = self._marks[0]
            last = self._marks[-1]
            if last.time - first.time > 0.9 * self._SPAN_S:
                self.rate = _rate_between(first, last)


class DriftGauge:
    """Follows a clock that runs a little fast or slow, by the least age at which its samples arrive.

    Drift is gradual, so only small errors are followed. A delay on the way comes suddenly or grows quickly, and stays.
    """

    _SPAN_S = 2.0
    _FREE_S, _CAPTURE_S = 0.005, 0.025
    """Errors between these two are drift."""
    _FASTEST = 500e-6

    def __init__(self) -> None:
        self._usual: float | None = None
        self._least = math.inf
        self._opened = math.nan

    def correction(self, age_s: float, now: float) -> float:
        """Seconds to add to all later stamps."""
        self._least = min(self._least, age_s)
        if math.isnan(self._opened):
            self._opened = now
        if now - self._opened < self._SPAN_S:
            return 0.0
        least = self._least
        self._least = math.inf
        self._opened = now
        if self._usual is None:
            self._usual = least
        error = least - self._usual
        if not self._FREE_S < abs(error) < self._CAPTURE_S:
            return 0.0
        return math.copysign(min(abs(error) - self._FREE_S, self._FASTEST * self._SPAN_S), error)
