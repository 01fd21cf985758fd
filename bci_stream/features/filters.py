"""Causal filters that keep their state between blocks."""

import functools

import numpy as np
from scipy import signal

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require

Band = tuple[float, float]
MAINS_HZ = (50.0, 60.0)


def check_band(band: Band) -> None:
    require(0.05 <= band[0] < band[1] <= 44.5, "a frequency band is out of range")


@functools.lru_cache(maxsize=64)
def band_pass(band: Band, rate: float, order: int = 2) -> Array:
    """Butterworth sections, with notches at both mains frequencies where the band lies near them."""
    sections = [signal.butter(order, band, "bandpass", fs=rate, output="sos")]
    for mains in MAINS_HZ:
        if band[1] > mains / 4 and mains < rate / 2:
            sections.append(np.concatenate(signal.iirnotch(mains, 10, fs=rate))[None])
    return np.vstack(sections)


class Filter:
    """Starts as if the first sample had always been there, so a DC offset causes no transient."""

    def __init__(self, sections: Array) -> None:
        self._sections = sections
        self._offset: Array | None = None
        self._state: Array

    def __call__(self, block: Array) -> Array:
        if self._offset is None:
            self._offset = block[0].copy()
            self._state = np.zeros((len(self._sections), 2, block.shape[1]))
        filtered, self._state = signal.sosfilt(self._sections, block - self._offset, axis=0, zi=self._state)
        return filtered
