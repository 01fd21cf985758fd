"""Causal filters that keep their state between blocks."""

import functools

import numpy as np
from scipy import signal

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require

Band = tuple[float, float]
MAINS_HZ = (50.0, 60.0)
_LONGEST_BLOCK = 64


def check_band(band: Band) -> None:
    require(0.05 <= band[0] < band[1] <= 44.5, "a frequency band is out of range")


def band_pass(band: Band, rate: float, order: int) -> Array:
    """Butterworth sections, with notches at both mains frequencies where the band lies near them."""
    sections = [signal.butter(order, band, "bandpass", fs=rate, output="sos")]
    for mains in MAINS_HZ:
        if band[1] > mains / 4 and mains < rate / 2:
            sections.append(np.concatenate(signal.iirnotch(mains, 10, fs=rate))[None])
    return np.vstack(sections)


@functools.lru_cache(maxsize=128)
def _block_matrices(bands: tuple[Band, ...], rate: float, order: int, length: int) -> Array:
    """For each band, the linear map from (state, `length` inputs) to (next state, outputs).

    It is read off scipy's own filter. One product then replaces a `sosfilt` call for each band, whose overhead
    would be most of the time that a hop takes.
    """
    designs = [band_pass(band, rate, order) for band in bands]
    states = 2 * max(len(sections) for sections in designs)
    basis = np.eye(states + length)
    matrices = np.zeros((len(bands), *basis.shape))
    for matrix, sections in zip(matrices, designs, strict=True):
        own = 2 * len(sections)
        matrix[states:], after = signal.sosfilt(
            sections, basis[states:], axis=0, zi=basis[:own].reshape(own // 2, 2, -1)
        )
        matrix[:own] = after.reshape(own, -1)
    return matrices


class FilterBank:
    """Band-pass filters that start as if the first sample had always been there, so DC causes no transient."""

    def __init__(self, bands: tuple[Band, ...], rate: float, order: int = 2) -> None:
        self._design = bands, rate, order
        self._states = _block_matrices(*self._design, 1).shape[1] - 1
        self._offset: Array | None = None
        self._work: Array

    def __call__(self, block: Array) -> Array:
        """(samples, channels) to (bands, samples, channels)."""
        states = self._states
        if self._offset is None:
            self._offset = block[0].copy()
            self._work = np.zeros((len(self._design[0]), states + _LONGEST_BLOCK, block.shape[1]))
        parts = []
        for first in range(0, len(block), _LONGEST_BLOCK):
            piece = block[first : first + _LONGEST_BLOCK]
            work = self._work[:, : states + len(piece)]
            work[:, states:] = piece - self._offset
            result = _block_matrices(*self._design, len(piece)) @ work
            work[:, :states] = result[:, :states]
            parts.append(result[:, states:])
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
