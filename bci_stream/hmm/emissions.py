"""Emissions: from a frame's features to log scores of shape (classes, chains, states).

Chains are HMMs that run side by side, such as one for each electrode. A detector has one class.
"""

import functools
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Diagonal Gaussians. Each chain reads its own run of features, starting at feature `first`."""

    means: Array
    """(classes, chains, states, features of a chain)"""
    variances: Array
    first: int = 0

    def __post_init__(self) -> None:
        require(self.means.ndim == 4 and self.variances.shape == self.means.shape, "means and variances do not fit")
        require((self.variances > 1e-30).all() and self.first >= 0, "variances are not positive")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.means.shape[:3]

    @property
    def features_needed(self) -> int:
        return self.first + self.means.shape[1] * self.means.shape[3]

    @functools.cached_property
    def _terms(self) -> tuple[Array, Array]:
        return -0.5 / self.variances, -0.5 * np.log(2 * np.pi * self.variances).sum(axis=-1)

    def score(self, features: Array) -> Array:
        """−½ Σ_f ((x_f − μ_f)² / σ²_f + log 2πσ²_f): from (..., features) to (..., classes, chains, states)."""
        weights, constant = self._terms
        own = features[..., self.first : self.features_needed]
        distance = own.reshape(*own.shape[:-1], 1, self.means.shape[1], 1, self.means.shape[3]) - self.means
        return (distance * distance * weights).sum(axis=-1) + constant


@dataclass(frozen=True, eq=False)
class Linear:
    """Discriminant scores: log likelihoods up to a term that all classes and states share."""

    weights: Array
    """(features, classes, chains, states)"""
    bias: Array
    """(classes, chains, states)"""

    def __post_init__(self) -> None:
        require(self.weights.ndim == 4 and self.bias.shape == self.weights.shape[1:], "weights and bias do not fit")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.bias.shape

    @property
    def features_needed(self) -> int:
        return len(self.weights)

    def score(self, features: Array) -> Array:
        """wᵀx + b: from (..., features) to (..., classes, chains, states)."""
        flat = features[..., : len(self.weights)] @ self.weights.reshape(len(self.weights), -1)
        return flat.reshape(*features.shape[:-1], *self.shape) + self.bias


Emission = Gaussian | Linear
