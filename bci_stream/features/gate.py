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


class ChannelFault(IntEnum):
    NONE = 0
    SPIKE = 1
    MUSCLE = 2
    FLAT = 3
    MISSING = 4
    NOISE = 5
    MOTION = 6


FAULTS = tuple(fault.name.lower() for fault in ChannelFault)
PEAK, STEP, LOCAL, RANGE, SWAY = range(5)
RHYTHM_GATE: Band = (6.0, 44.0)
SLOW_GATE: Band = (0.3, 44.0)
SWAY_BAND: Band = (0.5, 4.0)
_SWAY_LIMIT = 7.0
"""As a multiple of the median. Blinks stay under 5 at the motor electrodes, and a head that moves passes 10."""
_FILTERED_AWAY = 0.12
"""With less sway than this share of the peak level, epochs were high-passed before they were cut. The live signal
will not be, and sways by about as much as that level.
"""
_SWAYING_SHARE = 0.7
"""Of the electrodes, which a moving head sways together."""
_COMMON = 0.99
_ABOVE_COMMON = 1.6
"""A limit lies this many times above that quantile of training. Some people's movements sway the cap every time."""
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
    With a second band in the filters, a fifth row is the RMS in that band.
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
        filtered, *slow = self._filters(block)[:, -self._hop :]
        steps = filtered[1:] - filtered[:-1]
        newest = block[-self._tail :]
        self.whitened = filtered @ self._whitener
        found = np.empty((SWAY + len(slow), block.shape[1]))
        found[PEAK] = _highest(np.abs(filtered))
        found[STEP] = np.sqrt(self._mean_over_steps @ (steps * steps))
        found[LOCAL] = _highest(np.abs(self.whitened))
        found[RANGE] = _highest(newest) + _highest(-newest)
        if slow:
            found[SWAY] = np.sqrt(np.add.reduce(slow[0] * slow[0]) / self._hop)
        return found


@dataclass(frozen=True, eq=False)
class Gate:
    filters: Filters
    """What the model listens to, and so where an artifact would hurt. A second band is for `sway_limits`."""
    whitener: Array
    typical: Array
    """(3, channels): the median levels in training."""
    limits: Array
    """(3, channels): the largest levels that pass."""
    hold_frames: int
    """How long a bad hop stays inside the window."""
    sway_limits: Array | None = None
    """(channels,): slow swings above these, on most channels at once, are a movement of the head."""

    def __post_init__(self) -> None:
        require(self.typical.ndim == 2 and self.limits.shape == self.typical.shape, "the gate's limits do not fit")
        require(self.whitener.shape == 2 * self.typical.shape[1:], "the gate's whitener does not fit")
        require(np.diag(self.whitener).min() > 0, "the gate's whitener is not positive")
        require(len(self.typical) == RANGE and (self.typical > 0).all(), "the gate's levels are not positive")
        require(0 < self.hold_frames <= 100, "the gate's hold is out of range")
        require(len(self.filters.bands) == 1 + (self.sway_limits is not None), "the gate's bands do not fit")
        require(self.sway_limits is None or self.sway_limits.shape == self.typical.shape[1:], "bad limits of sway")

    @staticmethod
    def fit(
        filters: Filters,
        whitener: Array,
        levels: Array,
        hold_frames: int,
        leeway: float = 0.0,
        from_epochs: bool = False,
    ) -> "Gate":
        """Set limits from each frame's levels: above what is common for this person, up to a ceiling.

        `leeway` raises the lowest limits by this share of the way to that ceiling.
        """
        alive = np.where(levels[:, [RANGE]] > 0, levels, np.nan)
        typical, common = np.nanquantile(alive[:, :RANGE], (0.5, _COMMON), axis=0)
        least = _LEAST_LIMITS + leeway * (_MOST_LIMITS - _LEAST_LIMITS)
        limits = np.clip(_ABOVE_COMMON * common, typical * least, typical * _MOST_LIMITS)
        if len(filters.bands) == 1:
            return Gate(filters, whitener, typical, limits, hold_frames)
        typical_sway, common_sway = np.nanquantile(alive[:, SWAY], (0.5, _COMMON), axis=0)
        if from_epochs and np.median(typical_sway / typical[PEAK]) < _FILTERED_AWAY:
            typical_sway = typical[PEAK]
        sway_limits = np.maximum(_SWAY_LIMIT * typical_sway, _ABOVE_COMMON * common_sway)
        return Gate(filters, whitener, typical, limits, hold_frames, sway_limits)

    @property
    def covariance(self) -> Array:
        """Of the training signal in this band, with the whitener's ridge."""
        return power(self.whitener, -2)

    def using(self, channels: Sequence[int]) -> "Gate":
        """A gate in which the other channels reach none of these, and are tested on what these do not explain."""
        covariance = self.covariance
        whitener = np.eye(len(covariance))
        whitener[list(channels)] -= completion(covariance, channels)
        whitener[np.ix_(channels, channels)] = power(among(covariance, channels), -0.5)
        whitener /= np.sqrt(np.sum(whitener * (covariance @ whitener), axis=0))
        return replace(self, whitener=whitener)

    @functools.cached_property
    def _floor(self) -> Array:
        """(4, channels): a hop passes only above these levels."""
        floor = np.zeros((RANGE + 1, self.typical.shape[1]))
        floor[STEP] = _FLAT_SHARE * self.typical[STEP]
        return floor

    @functools.cached_property
    def _ceiling(self) -> Array:
        """(4, channels): a hop passes only up to these levels. The raw samples may move as far as they like."""
        return np.vstack([self.limits, np.full_like(self.typical[STEP], np.inf)])

    def _sways(self, levels: Array) -> Array:
        """For (..., levels, channels)."""
        if self.sway_limits is None:
            return np.zeros(levels.shape[:-2], bool)
        return np.add.reduce(levels[..., SWAY, :] > self.sway_limits, axis=-1) >= _SWAYING_SHARE * levels.shape[-1]

    def faults(self, levels: Array, bridged: Array | None, is_out: Array | None = None) -> Array | None:
        """An index into `FAULTS` for each channel, or None when all is well. Channels that are out hide no fault."""
        low = levels[:SWAY] <= self._floor
        high = levels[:SWAY] > self._ceiling
        sways = self._sways(levels)
        if bridged is None and not sways and not np.count_nonzero(low | high):
            return None
        missing = np.zeros(levels.shape[1], bool) if bridged is None else bridged > MOST_BRIDGED
        # Each of these lines overrules those before it.
        faults = np.full(len(missing), ChannelFault.MOTION if sways else ChannelFault.NONE)
        faults[high[PEAK]] = ChannelFault.SPIKE
        faults[high[STEP]] = ChannelFault.MUSCLE
        faults[low.any(axis=0)] = ChannelFault.FLAT
        faults[missing] = ChannelFault.MISSING
        in_use = np.ones(len(faults), bool) if is_out is None else ~is_out
        is_noisy = high[LOCAL] & ~in_use
        if not faults[in_use].any():  # whitening spreads one bad electrode over its neighbours: the worst is named
            excess = in_use * levels[LOCAL] / self.limits[LOCAL]
            is_noisy |= high[LOCAL] & (excess == excess.max())
        faults[is_noisy & (faults == ChannelFault.NONE)] = ChannelFault.NOISE
        return faults if faults.any() else None

    def rejected(self, levels: Array, bridged: Array) -> Array:
        """(frames, channels): which channels hold the gate shut in consecutive frames."""
        out_of_bounds = (levels[:, :SWAY] <= self._floor) | (levels[:, :SWAY] > self._ceiling)
        odd = out_of_bounds.any(axis=1) | (bridged > 0)
        bad = np.zeros(bridged.shape)
        for frame in np.flatnonzero(odd.any(axis=1) | self._sways(levels)):
            if (faults := self.faults(levels[frame], bridged[frame])) is not None:
                bad[frame] = faults
        so_far = np.pad(bad.cumsum(axis=0), ((self.hold_frames, 0), (0, 0)))
        return so_far[self.hold_frames :] > so_far[: -self.hold_frames]
