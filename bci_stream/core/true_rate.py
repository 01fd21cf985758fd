"""What timestamps say of an amplifier: the rate at which it samples, and the share that is lost on the way."""

import math
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array

_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 4000, 5000)
_LONGEST_SPAN = 500
"""Samples between the two stamps from which a rate is read."""
PART_SAMPLES = 2**18
"""A longer recording is measured in parts, which keeps the copies small."""
_WRONG_RATE = 0.05
_SAME_RATE = 0.03
_SHORTEST_S = 5.0
_LEAST_LOSS = 0.01
_PAUSE_S = 1.0
"""A longer hole is a pause or a gap, and is reported as a break."""
_FEWEST_LOSSES = 4
_MOST_WINDOWS = 12
_IRREGULAR = 0.15
_PLAINLY_IRREGULAR = 0.4
_FEW_AND_MANY = (30, 100)
"""Slips. The fewer there are, the more irregular even ones can look."""
_MOST_REGULAR_LOSS = 0.15


class Delivery(NamedTuple):
    rate: float
    """The amplifier's own."""
    lost_share: float
    seconds: float
    """For how long this was measured."""

    def contradicts(self, rate: float) -> bool:
        return self.seconds > _SHORTEST_S and abs(self.rate / rate - 1) > _WRONG_RATE

    def confirms(self, rate: float) -> bool:
        return abs(self.rate / rate - 1) < _SAME_RATE

    @property
    def is_lossy(self) -> bool:
        return self.seconds > _SHORTEST_S and self.lost_share >= _LEAST_LOSS


def measure_delivery(stamps: Array, declared: float | None) -> Delivery | None:
    """None if the stamps, which are in seconds, do not advance."""
    parts = [found for part in _parts(stamps) if (found := _delivery(part, declared))]
    if not parts:
        return None
    rates, lost_shares, seconds = np.array(parts).T
    return Delivery(float(np.quantile(rates, 0.5, method="lower")), float(lost_shares.mean()), float(seconds.sum()))


def _parts(stamps: Array) -> list[Array]:
    return np.array_split(stamps, max(1, math.ceil(len(stamps) / PART_SAMPLES)))


def _delivery(stamps: Array, declared: float | None) -> Delivery | None:
    """Too few samples a second come from an amplifier that is slower than it declares, and from one that loses some.

    Both fall behind the faster rate. The first does so evenly, and the second by fits and starts.
    """
    overall = likely_rate(stamps)
    if not overall > 0:
        return None
    whole = Delivery(overall, 0.0, len(stamps) / overall)
    between_losses = _rate_between_losses(stamps, overall)
    rate = between_losses or declared or overall
    if declared and abs(rate / declared - 1) < _SAME_RATE and (overall not in _USUAL_RATES or rate == declared):
        rate = declared
    slips_s = _slips_s(stamps, rate)
    lost_share = float(slips_s.sum() / (slips_s.sum() + (len(slips_s) + 1) / rate))
    count = int(np.count_nonzero(slips_s > 0.5 / rate))
    if lost_share < _LEAST_LOSS / 2 or count < _FEWEST_LOSSES:
        return whole
    if overall in _USUAL_RATES and overall != rate:
        needed = float(np.interp(count, _FEW_AND_MANY, (_PLAINLY_IRREGULAR, _IRREGULAR)))
        is_loss = _irregularity(slips_s, count) > needed
    elif between_losses and lost_share < _MOST_REGULAR_LOSS:  # no amplifier runs at such a rate
        is_loss = True
    else:
        is_loss = _irregularity(slips_s, count) > _IRREGULAR
    return whole._replace(rate=rate, lost_share=lost_share) if is_loss else whole


def _rate_between_losses(stamps: Array, rough_rate: float) -> float | None:
    """The usual rate at which most packets follow the one before. None if the stamps are too rough to show one."""
    burst_ends = np.flatnonzero(np.diff(stamps) > 0.3 / rough_rate)
    counts = np.diff(burst_ends)
    periods = np.diff(stamps[burst_ends]) / counts
    if len(periods) < 20:
        return None
    typical = np.median(periods)
    on_time = np.abs(periods - typical) < 0.4 * abs(typical)
    if on_time.mean() < 0.5:
        return None
    rate = counts[on_time].sum() / (periods * counts)[on_time].sum()
    nearest = min(_USUAL_RATES, key=lambda usual: abs(usual - rate))
    return float(nearest) if abs(nearest / rate - 1) < 0.012 else None


def _slips_s(stamps: Array, rate: float) -> Array:
    """L_{n+1} − L_n, with L_n = min_{k ≥ n} (s_k − k / rate) for stamps s (samples,).

    That is how far each sample falls behind this rate for good. A late stamp that is caught up with gives 0.
    """
    lags_s = stamps - np.arange(len(stamps)) / rate
    long_term_s = np.minimum.accumulate(lags_s[::-1])[::-1]
    unsettled = min(round(2 * rate), len(stamps) // 5)  # the last may still be caught up with
    slips_s = np.diff(long_term_s[: len(stamps) - unsettled])
    return np.where(slips_s < _PAUSE_S, slips_s, 0.0)


def _irregularity(slips_s: Array, count: int) -> float:
    """var(each window's sum of slips) / (Σ slip² / windows): about 1 for slips at random, and near 0 for even ones.

    Random slips make a compound Poisson process, in which the variance of a sum is the sum of their squares.
    """
    windows = int(np.clip(count // _FEWEST_LOSSES, 3, _MOST_WINDOWS))
    sums_s = [window.sum() for window in np.array_split(slips_s, windows)]
    return float(np.var(sums_s, ddof=1) / (np.sum(slips_s**2) / windows))


def measured_rate(stamps: Array) -> float:
    """Samples a second over stretches without gaps. 0 if the stamps do not advance."""
    if len(stamps) > PART_SAMPLES:
        return float(np.median([measured_rate(part) for part in _parts(stamps)]))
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
