"""Spatial features of the mu and beta rhythms: filter-bank covariances in the tangent space (Barachant et al. 2012)."""

import functools
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.features.filters import Band, FilterBank, Filters
from bci_stream.features.frames import Framing
from bci_stream.features.stage import Meter

BANDS: tuple[Band, ...] = ((9.0, 32.0), (8.0, 13.0), (13.0, 20.0), (20.0, 30.0))
FLOOR = 0.03
"""Added to whitened variances. It keeps the logarithm finite on rank-deficient input without blurring space."""
_USUAL_POWER = 0.75
"""After whitening. Logarithms are averaged, so it is below the mean of 1."""


def whitening(covariances: Array, ridge: float) -> Array:
    """W = (C + ridge · mean(eig C) · I)^(−1/2), for C of shape (..., channels, channels).

    The symmetric root keeps each output close to its own electrode.
    """
    values, vectors = np.linalg.eigh(covariances)
    values = np.maximum(values, 0) + ridge * values.mean(axis=-1, keepdims=True) + 1e-30
    return (vectors * values[..., None, :] ** -0.5) @ vectors.swapaxes(-1, -2)


def robust_mean(covariances: Array) -> Array:
    """mean_t C_t / max(1, tr C_t / median_t tr C_t), along the first axis. No loud frame counts extra."""
    power = np.trace(covariances, axis1=-2, axis2=-1)
    excess = np.maximum(power / (np.median(power, axis=0) + 1e-30), 1)
    return (covariances / excess[..., None, None]).mean(axis=0)


def layout(channels: int) -> Array:
    """(band, channel, channel) of each feature, for `BANDS`."""
    pairs = [(0, i, j) for i in range(channels) for j in range(i, channels)]
    return np.array(pairs + [(band, i, i) for band in range(1, len(BANDS)) for i in range(channels)])


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The tangent vector of the first band's covariance, and the log powers in the other bands.

        S_b = W_b C_b W_b
        x = [upper(logm(S_0 + ε I)), log(diag(S_b) + ε) for b ≥ 1]

    C_b (channels, channels) is band b's covariance over the window, W_b its whitener, and ε is `FLOOR`. upper() takes
    the upper triangle, with √2 on the cross terms. One second of a narrow band has too few degrees of freedom for a
    whole covariance, so only its diagonal is used.
    """

    filters: Filters
    whiteners: Array
    """(bands, channels, channels)"""
    filling: Array | None = None
    """Added to the whitened covariances where channels are only predicted from others. Never stored."""

    def __post_init__(self) -> None:
        require(self.whiteners.shape == (len(self.filters.bands), self.inputs, self.inputs), "the whiteners do not fit")

    @staticmethod
    def unfitted(channels: int, rate: float) -> "Rhythm":
        return Rhythm(Filters.design(BANDS, rate), np.tile(np.eye(channels), (len(BANDS), 1, 1)))

    def fit(self, covariances: Array) -> "Rhythm":
        """Whiten by (frames, bands, channels, channels)."""
        return Rhythm(self.filters, whitening(robust_mean(covariances), 1e-4))

    def fed_by(self, feed: Array) -> "Rhythm":
        """For signals that have come through `feed` (sources, channels), which may leave some directions empty.

        Those would look like the deepest desynchronization, so they get their usual power and then say nothing.
        """
        filling = np.zeros_like(self.whiteners)
        rank = int(np.linalg.matrix_rank(feed))
        for band, whitener in enumerate(self.whiteners):
            empty = np.linalg.svd(feed @ whitener).Vh[rank:]
            filling[band] = _USUAL_POWER * empty.T @ empty
        return Rhythm(self.filters, self.whiteners, filling if rank < self.inputs else None)

    @property
    def inputs(self) -> int:
        return self.whiteners.shape[-1]

    @property
    def size(self) -> int:
        return self.inputs * (self.inputs - 1) // 2 + self.inputs * len(self.whiteners)

    @functools.cached_property
    def _triangle(self) -> tuple[Array, Array]:
        """The upper triangle's places in a flat matrix, and the weights that keep the matrix's norm."""
        rows, columns = np.triu_indices(self.inputs)
        return rows * self.inputs + columns, np.where(rows == columns, 1, np.sqrt(2))

    def meter(self, framing: Framing) -> Meter:
        filters = FilterBank(self.filters)
        covariance = RunningCovariance(framing, *self.whiteners.shape[:2])
        return lambda block: covariance.push(filters(block))

    def project(self, measurements: Array) -> Array:
        """Equation (1) of docs/method.md, from covariances (..., bands, channels, channels) to x (..., size)."""
        frames = measurements.shape[:-3]
        white = self.whiteners @ measurements @ self.whiteners
        if self.filling is not None:
            white += self.filling
        values, vectors = np.linalg.eigh(white[..., 0, :, :])
        logarithm = (vectors * np.log(np.maximum(values, 0) + FLOOR)[..., None, :]) @ vectors.swapaxes(-1, -2)
        places, weights = self._triangle
        features = np.empty((*frames, self.size))
        features[..., : len(places)] = logarithm.reshape(*frames, -1).take(places, axis=-1) * weights
        powers = np.abs(white[..., 1:, :, :].diagonal(0, -2, -1))
        features[..., len(places) :] = np.log(powers + FLOOR).reshape(*frames, self.size - len(places))
        return features


class RunningCovariance:
    """Each band's covariance over the window, summed from each hop's products, so that no sample is multiplied twice.

    A window is some whole hops, and before them the tail of one more.
    """

    def __init__(self, framing: Framing, bands: int, channels: int) -> None:
        self._hop = framing.hop_samples
        whole, self._tail = divmod(framing.window_samples, framing.hop_samples)
        self._slots = whole + 1
        self._products = np.zeros((self._slots, 2, bands, channels, channels))
        """For each of the newest hops, in a ring: those of its head, and of its tail."""
        self._newest = 0
        self._weights = np.full((self._slots, self._slots, 2), 1 / framing.window_samples)
        """For each place of the newest hop: the products that the window holds."""
        places = np.arange(self._slots)
        self._weights[places, (places + 1) % self._slots, 0] = 0

    def push(self, block: Array) -> Array:
        """Take (bands, samples, channels): first a window, then a hop at a time. Return (bands, channels, channels)."""
        length = block.shape[1]
        first_stop = length % self._hop or self._hop  # hops count back from the newest sample
        for stop in range(first_stop, length + 1, self._hop):
            self._newest = (self._newest + 1) % self._slots
            head = block[:, max(stop - self._hop, 0) : stop - self._tail]
            tail = block[:, stop - self._tail : stop]
            np.matmul(head.swapaxes(1, 2), head, out=self._products[self._newest, 0])
            np.matmul(tail.swapaxes(1, 2), tail, out=self._products[self._newest, 1])
        total = self._weights[self._newest].ravel() @ self._products.reshape(2 * self._slots, -1)
        return total.reshape(self._products.shape[2:])
