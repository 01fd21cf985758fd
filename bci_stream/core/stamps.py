"""Stored timestamps: their unit, the rate that they show, and the places where samples are missing."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array

JITTER_S = 0.25
"""Among stamps that are not exact, a smaller jump is no gap."""
EXACT_S = 2e-4
LEAST_JUMP_S = 0.02
_CATCH_UP_S = 10.0
"""A sender that was held up has caught up within this much signal."""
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
    """As on the live path, a stamp can be late but never early, so the true times are the lowest line through them.

    A file shows at once whether stamps that jump ahead come down again, as after a hiccup, or stay, as after a gap.
    """
    measured = measured_rate(stamps)
    period = 1 / (measured if 0.4 < measured / rate < 2.5 else rate)
    steps_back = np.flatnonzero(np.diff(stamps) < -JITTER_S) + 1
    times = []
    gaps = []
    for start, stop in pairwise([0, *steps_back.tolist(), len(stamps)]):
        part = _timing_of_one_clock(stamps[start:stop], period)
        times.append(part.times)
        gaps += [start + index for index in part.gaps]
    return Timing(np.concatenate(times), gaps)


def _timing_of_one_clock(stamps: Array, period: float) -> Timing:
    from scipy.ndimage import minimum_filter1d

    line = np.arange(len(stamps)) * period
    lags = stamps - line
    reach = max(1, round(_CATCH_UP_S / 2 / period))
    lowest_ahead = minimum_filter1d(lags, 2 * reach + 1, mode="nearest", origin=-reach)
    wobble_s = np.abs(np.diff(lags, prepend=lags[0]))

    is_exact = np.mean(wobble_s < EXACT_S) > 0.9
    least_gap_s = max(LEAST_JUMP_S, 2.5 * period) if is_exact else JITTER_S
    rises = np.flatnonzero(np.diff(lowest_ahead) > least_gap_s) + 1
    gaps = _rises_outside_bursts(stamps, rises.tolist(), period)

    lateness_s = lags - lowest_ahead
    is_even = np.mean(wobble_s < period / 2) > 0.9
    is_believed = is_even and np.quantile(lateness_s, 0.5) < LEAST_JUMP_S
    is_late = lateness_s > (LEAST_JUMP_S if is_believed else 0)
    return Timing(np.where(is_late, lowest_ahead + line, stamps), gaps)


def _rises_outside_bursts(stamps: Array, rises: list[int], period: float) -> list[int]:
    """Within a burst, the stamps up to the next rise are bunched: they span far less time than their samples do."""
    gaps = []
    for start, stop in pairwise([*rises, len(stamps)]):
        is_part_of_a_burst = stamps[stop - 1] - stamps[start] < 0.5 * (stop - 1 - start) * period
        if not is_part_of_a_burst:
            gaps.append(start)
    return gaps
