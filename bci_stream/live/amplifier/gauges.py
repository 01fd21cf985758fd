"""What only arrivals tell of a sender: how long its chunks are, and how its clock drifts against ours."""

import math
from collections import deque


class ChunkGauge:
    """The most signal that has lately come at once. Reading splits a chunk, but its parts come far faster than live."""

    _AT_ONCE = 0.25
    """A wait of under this share of the signal that it brings."""
    _LONGEST_S = 4.0

    def __init__(self) -> None:
        self._chunks_s: deque[float] = deque([0.0], maxlen=8)
        self._arrived = -math.inf

    def push(self, signal_s: float, now: float) -> float:
        if now - self._arrived > self._AT_ONCE * signal_s:
            self._chunks_s.append(0.0)
        self._chunks_s[-1] += signal_s
        self._arrived = now
        return min(max(self._chunks_s), self._LONGEST_S)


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
