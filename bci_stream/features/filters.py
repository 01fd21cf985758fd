"""Causal band-pass filters that keep their state between blocks."""

import functools
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require

Band = tuple[float, float]
MAINS_HZ = (50.0, 60.0)
_LONGEST_BLOCK = 64
_PASS_THROUGH = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Filters:
    """Models store the coefficients. So their events cannot change with scipy, and `run` need not import it."""

    bands: tuple[Band, ...]
    sections: Array
    """(bands, sections, 6), as `scipy.signal.sosfilt` takes them."""

    def __post_init__(self) -> None:
        shape = self.sections.shape
        require(len(shape) == 3 and shape[0] == len(self.bands) <= 16, "the filters do not fit their bands")
        require(shape[1] <= 16 and shape[2] == 6, "a filter has the wrong shape")
        a0, a1, a2 = np.moveaxis(self.sections[..., 3:], -1, 0)
        require(((a0 == 1) & (a2 < 1) & (np.abs(a1) < 1 + a2)).all(), "a filter is unstable")
        require(np.abs(self.sections).max() < 100, "a filter's gain is out of range")

    @staticmethod
    @functools.lru_cache(maxsize=32)
    def design(bands: tuple[Band, ...], rate: float, order: int = 2) -> "Filters":
        """Butterworth, with notches at both mains frequencies where a band lies near them."""
        from scipy import signal

        designs = []
        for band in bands:
            near = [mains for mains in MAINS_HZ if band[1] > mains / 4 and mains < rate / 2]
            notches = [np.concatenate(signal.iirnotch(mains, 10, fs=rate)) for mains in near]
            designs.append([*signal.butter(order, band, "bandpass", fs=rate, output="sos"), *notches])
        most = max(map(len, designs))
        return Filters(bands, np.array([design + [_PASS_THROUGH] * (most - len(design)) for design in designs]))

    @property
    def states(self) -> int:
        return 2 * self.sections.shape[1]

    @functools.cached_property
    def _matrices(self) -> dict[int, Array]:
        """Starts with the map for one sample: the cascade in transposed direct form II, applied to a basis."""
        basis = np.eye(self.states + 1)
        step = np.zeros((len(self.bands), *basis.shape))
        value = basis[-1]
        for index, (b0, b1, b2, _, a1, a2) in enumerate(self.sections.transpose(1, 2, 0)[..., None]):
            out = b0 * value + basis[2 * index]
            step[:, 2 * index] = b1 * value - a1 * out + basis[2 * index + 1]
            step[:, 2 * index + 1] = b2 * value - a2 * out
            value = out
        step[:, -1] = value
        return {1: step}

    def matrix(self, length: int) -> Array:
        """For each band, the linear map from (state, `length` inputs) to (next state, outputs).

        One product then replaces a `sosfilt` call for each band, whose overhead would be most of a hop's time.
        """
        if length not in self._matrices:
            whole = np.tile(np.eye(self.states + length), (len(self.bands), 1, 1))
            for sample in range(length):
                rows = [*range(self.states), self.states + sample]
                whole[:, rows] = self._matrices[1] @ whole[:, rows]
            self._matrices[length] = whole
        return self._matrices[length]


class FilterBank:
    """Runs `Filters` as if the first sample had always been there, so that DC causes no transient."""

    def __init__(self, filters: Filters) -> None:
        self._filters = filters
        self._states = filters.states
        self._offset: Array | None = None
        self._work: Array

    def __call__(self, block: Array) -> Array:
        """(samples, channels) to (bands, samples, channels)."""
        if len(block) > _LONGEST_BLOCK:
            starts = range(0, len(block), _LONGEST_BLOCK)
            return np.concatenate([self(block[at : at + _LONGEST_BLOCK]) for at in starts], axis=1)
        states = self._states
        if self._offset is None:
            self._offset = block[0].copy()
            self._work = np.zeros((len(self._filters.bands), states + _LONGEST_BLOCK, block.shape[1]))
        work = self._work[:, : states + len(block)]
        work[:, states:] = block - self._offset
        result = self._filters.matrix(len(block)) @ work
        work[:, :states] = result[:, :states]
        return result[:, states:]
