"""The artifact gate: frames unlike anything in training give no evidence."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.features.filters import Band, FilterBank, check_band
from bci_stream.features.frames import Framing
from bci_stream.features.stage import Meter

FAULTS = ("", "spike", "muscle", "flat", "missing")
PEAK, STEP, MOTION = range(3)
RHYTHM_GATE: Band = (6.0, 44.0)
SLOW_GATE: Band = (0.3, 44.0)
_MOST_BRIDGED = 0.3


def level_meter(band: Band, framing: Framing) -> Meter:
    """(3, channels): the filtered peak, the filtered RMS step, and the range of the newest raw samples."""
    apply = FilterBank((band,), framing.rate)
    tail = max(8, round(0.06 * framing.rate))

    def levels(block: Array) -> Array:
        filtered = apply(block)[0, -framing.hop_samples :]
        steps, newest = filtered[1:] - filtered[:-1], block[-tail:]
        rms = np.sqrt(np.einsum("sc,sc->c", steps, steps) / len(steps))
        return np.array([np.abs(filtered).max(axis=0), rms, newest.max(axis=0) - newest.min(axis=0)])

    return levels


@dataclass(frozen=True, eq=False)
class Gate:
    band: Band
    """What the model listens to, and so where an artifact would hurt."""
    typical: Array
    """(2, channels): the median peak and step in training."""
    limits: Array
    """(2, channels): the largest peak and step that pass."""
    hold_frames: int
    """How long a bad hop stays inside the window."""

    def __post_init__(self) -> None:
        check_band(self.band)
        require(self.typical.ndim == 2 and self.limits.shape == self.typical.shape, "the gate's limits do not fit")
        require(len(self.typical) == 2 and (self.typical > 0).all(), "the gate's levels are not positive")
        require(0 < self.hold_frames <= 100, "the gate's hold is out of range")

    @staticmethod
    def fit(band: Band, levels: Array, hold_frames: int) -> "Gate":
        """Set limits from (frames, 3, channels): above what is common for this person, up to a ceiling."""
        alive = np.where(levels[:, MOTION:] > 0, levels[:, :MOTION], np.nan)
        typical, common = np.nanquantile(alive, (0.5, 0.99), axis=0)
        limits = np.clip(1.6 * common, typical * [[5.5], [4.0]], typical * [[12.0], [9.0]])
        return Gate(band, typical, limits, hold_frames)

    def faults(self, levels: Array, bridged: Array | None) -> Array | None:
        """An index into `FAULTS` for each channel, or None when all is well."""
        loud = levels[:MOTION] > self.limits
        flat = (levels[MOTION] == 0) | (levels[STEP] < 0.05 * self.typical[STEP])
        missing = bridged is not None and bridged > _MOST_BRIDGED
        if not (loud.any() or flat.any() or (bridged is not None and np.any(missing))):
            return None
        return np.select([missing & np.ones_like(flat), flat, loud[STEP], loud[PEAK]], [4, 3, 2, 1])

    def spoilt(self, levels: Array, bridged: Array) -> Array:
        """(frames, channels): which channels hold the gate shut in consecutive frames."""
        faults = (self.faults(*frame) for frame in zip(levels, bridged, strict=True))
        bad = np.array([np.zeros(levels.shape[-1]) if fault is None else fault for fault in faults])
        return signal.lfilter(np.ones(self.hold_frames), 1, bad, axis=0) > 0
