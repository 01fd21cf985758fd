"""The rate at which a sender really delivers samples."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

_SPAN_S = 2.2
_SPAN_CHUNKS = 3
_MARKS = 4
_SAME_LAG_S = 1e-5
"""The stamps of one chunk share their lag, and the last of them is the measurement."""


class _Checkpoint(NamedTuple):
    lag_s: float
    samples: int
    time: float


class RateGauge:
    """Samples a second, measured between the most punctual samples of consecutive spans.

    Jitter and hiccups sway single spans. So the rate is the declared one unless all spans are off in one direction,
    and then it is that of the span that is least off.
    """

    def __init__(self, declared: float) -> None:
        self.rate = self._declared = declared
        self.restart()

    def restart(self) -> None:
        self._marks: deque[_Checkpoint] = deque(maxlen=_MARKS)
        self._best: _Checkpoint | None = None
        self._opened = 0.0

    def push(self, count: int, time: float, chunk_s: float) -> None:
        """`count` samples had come by `time`, from a sender of chunks this long."""
        mark = _Checkpoint(time - count / self._declared, count, time)
        if self._best and time - self._opened < max(_SPAN_S, _SPAN_CHUNKS * chunk_s):
            if mark.lag_s < self._best.lag_s + _SAME_LAG_S:
                self._best = mark
            return
        if self._best:
            self._marks.append(self._best)
        self._best = mark
        self._opened = time
        rates = [
            (last.samples - first.samples) / max(last.time - first.time, 1e-9) for first, last in pairwise(self._marks)
        ]
        if len(rates) > 1:
            self.rate = min(max(self._declared, min(rates)), max(rates))
