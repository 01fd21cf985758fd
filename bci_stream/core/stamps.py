"""Reading timestamps: their unit, and the places where samples are missing."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array

JITTER_S = 0.25
MEMORY_S = 5.0


def seconds_per_tick(stamps: Array, rate: float) -> float:
    """1 for timestamps in seconds, 0.001 for milliseconds."""
    if abs(stamps[0]) > 1e11:
        return 1e-3
    return 1e-3 if len(stamps) > 1 and 300 < np.median(np.diff(stamps)) * rate < 3000 else 1.0


@dataclass(frozen=True)
class Jump:
    index: int
    """The first sample after the jump, within the chunk."""
    seconds: float
    """Positive for missing samples, negative for a clock that stepped back."""


class JumpFinder:
    """Finds jumps in timestamps without mistaking bursts for them.

    A sample's lag is its timestamp minus its count over the rate. Bursts stamped at push time make the lag a
    sawtooth, so only a lag outside the range of the last few seconds is a jump.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._count = 0
        self._last = 0.0
        self._ranges: deque[list[float]] = deque(maxlen=int(MEMORY_S) + 1)  # [second, lowest lag, highest lag]

    def push(self, stamps: Array) -> list[Jump]:
        first = float(stamps[0]) - self._count / self._rate
        last = float(stamps[-1]) - (self._count + len(stamps) - 1) / self._rate
        if self._ranges and abs(first - self._last) + abs(last - first) < 1.5 / self._rate:
            self._remember(min(first, last), max(first, last), last, len(stamps))  # the usual case, without numpy
            return []
        lags = stamps - np.arange(self._count, self._count + len(stamps)) / self._rate
        steps = np.diff(lags, prepend=self._last if self._ranges else lags[0])
        jumps, done = [], 0
        for index in np.flatnonzero(np.abs(steps) > max(0.02, 2.5 / self._rate)).tolist():
            if index > done:
                self._remember(lags[done:index].min(), lags[done:index].max(), lags[index - 1], index - done)
                done = index
            lowest, highest = min(r[1] for r in self._ranges), max(r[2] for r in self._ranges)
            exact = highest - lowest < 2e-4 and len(self._ranges) > 2
            slack = 0.0 if exact else JITTER_S
            if lags[index] > highest + slack or (lags[index] < lowest - slack and steps[index] < -slack):
                jumps.append(Jump(index, float(steps[index])))
                self._ranges.clear()
        self._remember(lags[done:].min(), lags[done:].max(), last, len(lags) - done)
        return jumps

    def _remember(self, low: float, high: float, last: float, count: int) -> None:
        second = self._count // self._rate
        if self._ranges and self._ranges[-1][0] == second:
            newest = self._ranges[-1]
            newest[1:] = min(newest[1], low), max(newest[2], high)
        else:
            self._ranges.append([second, low, high])
        self._count += count
        self._last = last


def find_gaps(stamps: Array, rate: float) -> list[int]:
    """The index of each sample that follows missing ones."""
    finder, step = JumpFinder(rate), max(1, round(rate))
    return [
        first + jump.index
        for first in range(0, len(stamps), step)
        for jump in finder.push(stamps[first : first + step])
        if jump.seconds > 0
    ]
