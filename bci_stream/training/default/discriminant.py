"""Linear discriminants for phases and classes, shrunk towards a population where there is one."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bci_stream.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Moments:
    means: Array
    """(groups, features)"""
    covariance: Array
    """Within the groups."""


def moments(features: Array, groups: Array, count: int, weights: Array) -> Moments:
    """A group without frames gets the overall mean, and so says nothing."""
    member = (groups[:, None] == np.arange(count)) * weights[:, None]
    overall = weights @ features / weights.sum()
    means = (member.T @ features + 1e-6 * overall) / (member.sum(axis=0)[:, None] + 1e-6)
    residuals = (features - means[groups]) * np.sqrt(weights)[:, None]
    return Moments(means, residuals.T @ residuals / weights.sum())


def discriminate(offsets: Array, centres: Array, covariance: Array, ridge: Array) -> tuple[Array, Array]:
    """Weights (features, ...) and bias (...) for Gaussians with one covariance, at `centres + offsets`.

    `ridge` is each feature's extra variance, in units of the mean variance.
    """
    flat = offsets.reshape(-1, offsets.shape[-1])
    steadied = covariance + np.diag(ridge * (np.trace(covariance) / len(covariance) + 1e-12))
    directions = linalg.cho_solve(linalg.cho_factor(steadied), flat.T).T.reshape(offsets.shape)
    return np.moveaxis(directions, -1, 0), -(directions * (centres + offsets / 2)).sum(axis=-1)


def blend(own: Array, population: Array, own_share: float) -> Array:
    return own_share * own + (1 - own_share) * population
