"""The artifact gate: frames unlike anything in training give no evidence."""

import functools
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.features.filters import Band, FilterBank, Filters
from bci_stream.features.frames import Framing
from bci_stream.features.stage import Meter

FAULTS = ("", "spike", "muscle", "flat", "missing", "noise")
PEAK, STEP, LOCAL, MOTION = range(4)
RHYTHM_GATE: Band = (6.0, 44.0)
SLOW_GATE: Band = (0.3, 44.0)
_LEAST_LIMITS, _MOST_LIMITS = np.c_[[5.5, 4.0, 5.0]], np.c_[[12.0, 9.0, 14.0]]
"""For peak, step and local peak, as multiples of the median."""
_MOST_BRIDGED = 0.3
_highest = np.maximum.reduce
"""Along the first axis. In a hop's time, the wrapper of `max` would cost as much as its work."""


def level_meter(filters: Filters, whitener: Array, framing: Framing) -> Meter:
    """(4, channels): the filtered peak, RMS step and whitened peak, and the range of the newest raw samples.

    Whitening shows artifacts that are small, but not shared between electrodes as brain signals are.
    """
    apply = FilterBank(filters)
    tail = max(8, round(0.06 * framing.rate))
    mean_over_steps = np.full(framing.hop_samples - 1, 1 / (framing.hop_samples - 1))

    def levels(block: Array) -> Array:
        filtered = apply(block)[0, -framing.hop_samples :]
        steps, newest = filtered[1:] - filtered[:-1], block[-tail:]
        found = np.empty((4, block.shape[1]))
        found[PEAK] = _highest(np.abs(filtered))
        found[STEP] = np.sqrt(mean_over_steps @ (steps * steps))
        found[LOCAL] = _highest(np.abs(filtered @ whitener))
        found[MOTION] = _highest(newest) + _highest(-newest)
        return found

    return levels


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
        require(len(self.typical) == MOTION and (self.typical > 0).all(), "the gate's levels are not positive")
        require(0 < self.hold_frames <= 100, "the gate's hold is out of range")

    @staticmethod
    def fit(filters: Filters, whitener: Array, levels: Array, hold_frames: int) -> "Gate":
        """Set limits from (frames, 4, channels): above what is common for this person, up to a ceiling."""
        alive = np.where(levels[:, MOTION:] > 0, levels[:, :MOTION], np.nan)
        typical, common = np.nanquantile(alive, (0.5, 0.99), axis=0)
        limits = np.clip(1.6 * common, typical * _LEAST_LIMITS, typical * _MOST_LIMITS)
        return Gate(filters, whitener, typical, limits, hold_frames)

    @functools.cached_property
    def _passing(self) -> tuple[Array, Array]:
        """The levels above which, and up to which, a hop passes."""
        low = np.c_[[0, 0.05, 0, 0]] * self.typical[STEP]
        return low, np.vstack([self.limits, np.full_like(self.typical[STEP], np.inf)])

    def faults(self, levels: Array, bridged: Array | None) -> Array | None:
        """An index into `FAULTS` for each channel, or None when all is well."""
        if bridged is None and not np.count_nonzero((levels > self._passing[1]) | (levels <= self._passing[0])):
            return None
        low, high = levels <= self._passing[0], levels > self._passing[1]
        missing = np.zeros(levels.shape[1], bool) if bridged is None else bridged > _MOST_BRIDGED
        faults = np.select([missing, low.any(axis=0), high[STEP], high[PEAK]], [4, 3, 2, 1])
        if not faults.any():  # whitening spreads one bad electrode over its neighbours, so only the worst is named
            excess = levels[LOCAL] / self.limits[LOCAL]
            faults = 5 * (high[LOCAL] & (excess == excess.max()))
        return faults if faults.any() else None

    def spoilt(self, levels: Array, bridged: Array) -> Array:
        """(frames, channels): which channels hold the gate shut in consecutive frames."""
        odd = ((levels > self._passing[1]) | (levels <= self._passing[0])).any(axis=1) | (bridged > 0)
        bad = np.zeros(bridged.shape)
        for frame in np.flatnonzero(odd.any(axis=1)):
            if (faults := self.faults(levels[frame], bridged[frame])) is not None:
                bad[frame] = faults
        so_far = np.pad(bad.cumsum(axis=0), ((self.hold_frames, 0), (0, 0)))
        return so_far[self.hold_frames :] > so_far[: -self.hold_frames]
