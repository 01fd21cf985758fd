"""Stored timestamps: their unit, and the places where samples are missing."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.sample_clock import LEAST_GAP_S, SampleClock, Stretch
from bci_stream.core.true_rate import PART_SAMPLES, measured_rate

_LONGEST_CHUNK_S = 2.0
"""A file does not say which samples came together, so it is taken that this many may have."""
_FIRST_BLOCK_S = 10.0
UNIX_SECONDS = 1e9
UNIX_MILLISECONDS = 1e11
"""A timestamp above one of these counts from 1970, in that unit."""


def seconds_per_tick(stamps: Array, rate: float) -> float:
    """1 for timestamps in seconds, 0.001 for milliseconds."""
    if abs(stamps[0]) > UNIX_MILLISECONDS:
        return 1e-3
    if len(stamps) < 2:
        return 1.0
    ticks_per_second = np.median(np.diff(stamps[:PART_SAMPLES])) * rate
    return 1e-3 if 300 < ticks_per_second < 3000 else 1.0


class Timing(NamedTuple):
    times: Array
    """When each sample was taken."""
    gaps: list[int]
    """The index of each sample that follows missing ones."""


def read_timing(stamps: Array, rate: float) -> Timing:
    """By the same model as on the live path. Where the sender's clock was set back, it starts again."""
    measured = measured_rate(stamps)
    if 0.4 < measured / rate < 2.5 and abs(measured / rate - 1) > 0.05:
        rate = measured
    steps_back = np.flatnonzero(np.diff(stamps) < -_LONGEST_CHUNK_S - LEAST_GAP_S) + 1
    resets = [int(at) for at in steps_back if _stays_back(stamps, int(at), rate)]
    times = np.empty(len(stamps))
    gaps = []
    count = 0
    for start, stop in pairwise([0, *resets, len(stamps)]):
        for stretch in _stretches(stamps[start:stop], rate):
            if stretch.is_gap:
                gaps.append(count)
            times[count : count + len(stretch.times)] = stretch.times
            count += len(stretch.times)
    return Timing(times, gaps)


def _stays_back(stamps: Array, at: int, rate: float) -> bool:
    """A late packet that is followed by a long chunk steps back too, but only to the line that came before."""
    before = stamps[max(0, at - round(_FIRST_BLOCK_S * rate)) : at]
    return bool(stamps[at] < np.min(before + np.arange(len(before), 0, -1) / rate) - LEAST_GAP_S)


def _stretches(stamps: Array, rate: float) -> Iterator[Stretch]:
    clock = SampleClock(rate)
    clock.chunk_s = _LONGEST_CHUNK_S
    second = max(1, round(rate))
    for block in np.split(stamps, range(round(_FIRST_BLOCK_S * rate), len(stamps), second)):
        yield from clock.push(block)
    yield from clock.flush()
