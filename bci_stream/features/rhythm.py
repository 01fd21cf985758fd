"""Spatial features of the mu and beta rhythms: filter-bank covariances in the tangent space."""

import functools
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.features.filters import Band, FilterBank, Filters
from bci_stream.features.frames import Framing, Ring
from bci_stream.features.stage import Meter

BANDS: tuple[Band, ...] = ((9.0, 32.0), (8.0, 13.0), (13.0, 20.0), (20.0, 30.0))
FLOOR = 0.03
"""Added to whitened variances. It keeps the logarithm finite on rank-deficient input without blurring space."""


def whitening(covariances: Array, ridge: float) -> Array:
    """The symmetric inverse square root, which keeps each output close to its own electrode."""
    values, vectors = np.linalg.eigh(covariances)
    values = np.maximum(values, 0) + ridge * values.mean(axis=-1, keepdims=True) + 1e-30
    return (vectors * values[..., None, :] ** -0.5) @ vectors.swapaxes(-1, -2)


def calm_mean(covariances: Array) -> Array:
    """The mean along the first axis, in which no loud frame counts extra."""
    power = np.trace(covariances, axis1=-2, axis2=-1)
    excess = np.maximum(power / (np.median(power, axis=0) + 1e-30), 1)
    return (covariances / excess[..., None, None]).mean(axis=0)


def layout(channels: int) -> Array:
    """(band, channel, channel) of each feature, for `BANDS`."""
    pairs = [(0, i, j) for i in range(channels) for j in range(i, channels)]
    return np.array(pairs + [(band, i, i) for band in range(1, len(BANDS)) for i in range(channels)])


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The matrix logarithm of the first band's whitened covariance, then the log powers in the other bands.

    One second of a narrow band has too few degrees of freedom for a whole covariance, so only its diagonal is used.
    """

    filters: Filters
    whiteners: Array
    """(bands, channels, channels)"""

    def __post_init__(self) -> None:
        require(self.whiteners.shape == (len(self.filters.bands), self.inputs, self.inputs), "the whiteners do not fit")

    @staticmethod
    def unfitted(channels: int, rate: float) -> "Rhythm":
        return Rhythm(Filters.design(BANDS, rate), np.tile(np.eye(channels), (len(BANDS), 1, 1)))

    def fit(self, covariances: Array) -> "Rhythm":
        """Whiten by (frames, bands, channels, channels)."""
        return Rhythm(self.filters, whitening(calm_mean(covariances), 1e-4))

    @property
    def inputs(self) -> int:
        return self.whiteners.shape[-1]

    @property
    def size(self) -> int:
        return self.inputs * (self.inputs - 1) // 2 + self.inputs * len(self.whiteners)

    @functools.cached_property
    def _triangle(self) -> tuple[Array, Array, Array]:
        rows, columns = np.triu_indices(self.inputs)
        return rows, columns, np.where(rows == columns, 1, np.sqrt(2))

    def meter(self, framing: Framing) -> Meter:
        filters = FilterBank(self.filters)
        ring = Ring(framing.window_samples, self.whiteners.shape[:2])

        def covariances(block: Array) -> Array:
            window = ring.push(filters(block).transpose(1, 0, 2)).transpose(1, 0, 2)
            return window.transpose(0, 2, 1) @ window / framing.window_samples

        return covariances

    def project(self, measurements: Array) -> Array:
        white = self.whiteners @ measurements @ self.whiteners
        values, vectors = np.linalg.eigh(white[..., 0, :, :])
        logarithm = (vectors * np.log(np.maximum(values, 0) + FLOOR)[..., None, :]) @ vectors.swapaxes(-1, -2)
        rows, columns, weights = self._triangle
        powers = np.log(np.abs(white[..., 1:, :, :].diagonal(0, -2, -1)) + FLOOR)
        flat = powers.reshape(*powers.shape[:-2], powers.shape[-2] * powers.shape[-1])
        return np.concatenate([logarithm[..., rows, columns] * weights, flat], axis=-1)
