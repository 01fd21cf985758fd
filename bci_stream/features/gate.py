"""The artifact gate: frames unlike anything in training give no evidence."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.features.filters import Band, FilterBank, Filters
from bci_stream.features.frames import Framing
from bci_stream.features.spatial import among, completion, power


class Fault(IntEnum):
    NONE = 0
    SPIKE = 1
    MUSCLE = 2
    FLAT = 3
    MISSING = 4
    NOISE = 5


FAULTS = tuple(fault.name.lower() for fault in Fault)
PEAK, STEP, LOCAL, MOTION = range(4)
RHYTHM_GATE: Band = (6.0, 44.0)
SLOW_GATE: Band = (0.3, 44.0)
_LEAST_LIMITS = np.array([[5.5], [4.0], [5.0]])
_MOST_LIMITS = np.array([[12.0], [9.0], [14.0]])
"""For peak, step and local peak, as multiples of the median."""
_FLAT_SHARE = 0.05
MOST_BRIDGED = 0.3
WHITENER_RIDGE = 1e-3
_highest = np.maximum.reduce
"""Along the first axis. In a hop's time, the wrapper of `max` would cost as much as its work."""


class LevelMeter:
    """Gives (4, channels): the filtered peak, RMS step and whitened peak, and the range of the newest raw samples.

    Whitening shows artifacts that are small, but not shared between electrodes as brain signals are.
    """

    def __init__(self, filters: Filters, whitener: Array, framing: Framing) -> None:
        self._filters = FilterBank(filters)
        self._whitener = whitener
        self._hop = framing.hop_samples
        self._tail = max(8, round(0.06 * framing.rate))
        self._mean_over_steps = np.full(self._hop - 1, 1 / (self._hop - 1))
        self.whitened = np.empty((0, len(whitener)))
        """The newest hop."""

    def __call__(self, block: Array) -> Array:
        filtered = self._filters(block)[0, -self._hop :]
        steps = filtered[1:] - filtered[:-1]
        newest = block[-self._tail :]
        self.whitened = filtered @ self._whitener
        found = np.empty((4, block.shape[1]))
        found[PEAK] = _highest(np.abs(filtered))
        found[STEP] = np.sqrt(self._mean_over_steps @ (steps * steps))
        found[LOCAL] = _highest(np.abs(self.whitened))
        found[MOTION] = _highest(newest) + _highest(-newest)
        return found


@dataclass(frozen=True, eq=False)
class Gate:
    filters: Filters
    """What the model listens to, and so where an artifact would hurt."""
    whitener: Array
    typical: Array
    """(3, channels): the median levels in training."""
    limits: Array
    """(3, channels): the largest levels that pass."""
    hold_frames: int
    """How long a bad hop stays inside the window."""

    def __post_init__(self) -> None:
        require(self.typical.ndim == 2 and self.limits.shape == self.typical.shape, "the gate's limits do not fit")
        require(self.whitener.shape == 2 * self.typical.shape[1:], "the gate's whitener does not fit")
        require(np.diag(self.whitener).min() > 0, "the gate's whitener is not positive")
        require(len(self.typical) == MOTION and (self.typical > 0).all(), "the gate's levels are not positive")
        require(0 < self.hold_frames <= 100, "the gate's hold is out of range")

    @staticmethod
    def fit(filters: Filters, whitener: Array, levels: Array, hold_frames: int, leeway: float = 0.0) -> "Gate":
        """Set limits from (frames, 4, channels): above what is common for this person, up to a ceiling.

        `leeway` raises the lowest limits by this share of the way to that ceiling.
        """
        alive = np.where(levels[:, MOTION:] > 0, levels[:, :MOTION], np.nan)
        typical, common = np.nanquantile(alive, (0.5, 0.99), axis=0)
        least = _LEAST_LIMITS + leeway * (_MOST_LIMITS - _LEAST_LIMITS)
        limits = np.clip(1.6 * common, typical * least, typical * _MOST_LIMITS)
        return Gate(filters, whitener, typical, limits, hold_frames)

    @property
    def covariance(self) -> Array:
        """Of the training signal in this band, with the whitener's ridge."""
        return power(self.whitener, -2)

    def using(self, channels: Sequence[int]) -> "Gate":
        """A gate in which the other channels reach none of these, and are judged by what these do not explain."""
        covariance = self.covariance
        whitener = np.eye(len(covariance))
        whitener[list(channels)] -= completion(covariance, channels)
        whitener[np.ix_(channels, channels)] = power(among(covariance, channels), -0.5)
        whitener /= np.sqrt(np.sum(whitener * (covariance @ whitener), axis=0))
        return replace(self, whitener=whitener)

    @functools.cached_property
    def _floor(self) -> Array:
        """(4, channels): a hop passes only above these levels."""
        floor = np.zeros((MOTION + 1, self.typical.shape[1]))
        floor[STEP] = _FLAT_SHARE * self.typical[STEP]
        return floor

    @functools.cached_property
    def _ceiling(self) -> Array:
        """(4, channels): a hop passes only up to these levels. The raw samples may move as far as they like."""
        return np.vstack([self.limits, np.full_like(self.typical[STEP], np.inf)])

    def faults(self, levels: Array, bridged: Array | None, is_out: Array | None = None) -> Array | None:
        """An index into `FAULTS` for each channel, or None when all is well. Channels that are out hide no fault."""
        low = levels <= self._floor
        high = levels > self._ceiling
        if bridged is None and not np.count_nonzero(low | high):
            return None
        missing = np.zeros(levels.shape[1], bool) if bridged is None else bridged > MOST_BRIDGED
        faults = np.full(len(missing), Fault.NONE)  # each line below overrules those before it
        faults[high[PEAK]] = Fault.SPIKE
        faults[high[STEP]] = Fault.MUSCLE
        faults[low.any(axis=0)] = Fault.FLAT
        faults[missing] = Fault.MISSING
        in_use = np.ones(len(faults), bool) if is_out is None else ~is_out
        is_noisy = high[LOCAL] & ~in_use
        if not faults[in_use].any():  # whitening spreads one bad electrode over its neighbours: the worst is named
            excess = in_use * levels[LOCAL] / self.limits[LOCAL]
            is_noisy |= high[LOCAL] & (excess == excess.max())
        faults[is_noisy & (faults == Fault.NONE)] = Fault.NOISE
        return faults if faults.any() else None

    def spoilt(self, levels: Array, bridged: Array) -> Array:
        """(frames, channels): which channels hold the gate shut in consecutive frames."""
        out_of_bounds = (levels <= self._floor) | (levels > self._ceiling)
        odd = out_of_bounds.any(axis=1) | (bridged > 0)
        bad = np.zeros(bridged.shape)
        for frame in np.flatnonzero(odd.any(axis=1)):
            if (faults := self.faults(levels[frame], bridged[frame])) is not None:
                bad[frame] = faults
        so_far = np.pad(bad.cumsum(axis=0), ((self.hold_frames, 0), (0, 0)))
        return so_far[self.hold_frames :] > so_far[: -self.hold_frames]
