"""Gaussians with one covariance, whose log likelihood ratios are linear."""

import numpy as np
from scipy import linalg

from bci_stream.core.arrays import Array


class RegularizedCovariance:
    """A covariance, steadied by a ridge: each feature's extra variance, in units of the mean variance."""

    def __init__(self, covariance: Array, ridge: Array) -> None:
        mean_variance = np.trace(covariance) / len(covariance) + 1e-12
        self._factor = linalg.cho_factor(covariance + np.diag(ridge * mean_variance))

    def weights(self, offsets: Array) -> Array:
        """The discriminant for each offset (..., features): the inverse covariance times it."""
        flat = offsets.reshape(-1, offsets.shape[-1])
        return linalg.cho_solve(self._factor, flat.T).T.reshape(offsets.shape)

    def along(self, directions: Array, offsets: Array) -> Array:
        """The part of each offset (..., features) that lies in the span of `directions` (count, features)."""
        weights = self.weights(directions)
        return offsets @ weights.T @ np.linalg.pinv(directions @ weights.T, 1e-9) @ directions


def blend(first: Array, second: Array, first_share: float) -> Array:
    return first_share * first + (1 - first_share) * second
