"""Stored timestamps: their unit, the rate that they show, and the places where samples are missing."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.sample_clock import LEAST_GAP_S, SampleClock, Stretch

_LONGEST_CHUNK_S = 2.0
"""A file does not say which samples came together, so it is taken that this many may have."""
_FIRST_BLOCK_S = 10.0
_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 4000, 5000)
UNIX_SECONDS = 1e9
UNIX_MILLISECONDS = 1e11
"""A timestamp above one of these counts from 1970, in that unit."""
_LONGEST_SPAN = 500
"""Samples between the two stamps from which a rate is read."""


def seconds_per_tick(stamps: Array, rate: float) -> float:
    """1 for timestamps in seconds, 0.001 for milliseconds."""
    if abs(stamps[0]) > UNIX_MILLISECONDS:
        return 1e-3
    if len(stamps) < 2:
        return 1.0
    ticks_per_second = np.median(np.diff(stamps)) * rate
    return 1e-3 if 300 < ticks_per_second < 3000 else 1.0


def measured_rate(stamps: Array) -> float:
    """Samples a second over stretches without gaps. 0 if the stamps do not advance."""
    span = _span(stamps)
    durations = stamps[span:] - stamps[:-span]
    if not len(durations) or stamps[-1] <= stamps[0]:
        return 0.0
    typical = float(np.median(durations))
    if typical <= 0:
        return float((len(stamps) - 1) / (stamps[-1] - stamps[0]))
    period = typical / span
    steps = np.diff(stamps)
    even = np.abs(steps - period) < 0.5 * period
    if even.mean() > 0.8:
        whole = np.abs(durations - typical) <= 0.05 * typical + 1e-12
        return float(span / durations[whole].mean()) if whole.any() else 1 / period
    return 1 / _period_between_bursts(stamps, period)


def _span(stamps: Array) -> int:
    return max(1, min(len(stamps) // 4, _LONGEST_SPAN))


def _period_between_bursts(stamps: Array, rough_period: float) -> float:
    """Stamps that are given on arrival are late, except for the last of each burst. Only those count."""
    lags = stamps - np.arange(len(stamps)) * rough_period
    part_count = int(np.clip(len(stamps) // _LONGEST_SPAN, min(4, len(stamps)), 200))
    parts = np.array_split(np.arange(len(stamps)), part_count)
    earliest = np.array([part[lags[part].argmin()] for part in parts])
    if len(earliest) < 3:
        return rough_period
    seconds = stamps[earliest[2:]] - stamps[earliest[:-2]]
    counts = earliest[2:] - earliest[:-2]
    typical = np.quantile(seconds / counts, 0.5, method="lower")
    whole = np.abs(seconds / counts - typical) <= 0.02 * abs(typical)
    return float(seconds[whole].sum() / counts[whole].sum()) if typical > 0 else rough_period


def likely_rate(stamps: Array) -> float:
    """The measured rate or, unless the stamps are exact, a usual one close to it."""
    rate = measured_rate(stamps)
    nearest = min(_USUAL_RATES, key=lambda usual: abs(usual - rate))
    if not rate or abs(nearest / rate - 1) > 0.012:
        return round(rate, 2)
    span = _span(stamps)
    is_exact = np.ptp(stamps[span:] - stamps[:-span]) < 1e-4 * span / rate
    return round(rate, 2) if is_exact and abs(nearest / rate - 1) > 1e-3 else float(nearest)


class Timing(NamedTuple):
    times: Array
    """When each sample was taken."""
    gaps: list[int]
    """The index of each sample that follows missing ones."""


def read_timing(stamps: Array, rate: float) -> Timing:
    """By the same model as on the live path. Where the sender's clock was set back, it starts afresh."""
    measured = measured_rate(stamps)
    if 0.4 < measured / rate < 2.5 and abs(measured / rate - 1) > 0.05:
        rate = measured
    steps_back = np.flatnonzero(np.diff(stamps) < -_LONGEST_CHUNK_S - LEAST_GAP_S) + 1
    resets = [int(at) for at in steps_back if _stays_back(stamps, int(at), rate)]
    times = []
    gaps = []
    count = 0
    for start, stop in pairwise([0, *resets, len(stamps)]):
        for stretch in _stretches(stamps[start:stop], rate):
            if stretch.is_gap:
                gaps.append(count)
            times.append(stretch.times)
            count += len(stretch.times)
    return Timing(np.concatenate(times), gaps)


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
