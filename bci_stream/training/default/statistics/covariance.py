"""The covariance that all Gaussians of a linear discriminant analysis (LDA) share, with its regularization."""

import numpy as np
from scipy import linalg

from bci_stream.core.arrays import Array


class RegularizedCovariance:
    """Σ̃ = Σ + diag(ridge) · tr(Σ) / features, as in regularized discriminant analysis (Friedman 1989).

    Σ is (features, features), and `ridge` (features,). It comes from `phase_ridge` or `class_ridge` in
    `training/method_settings.py`.
    """

    def __init__(self, covariance: Array, ridge: Array) -> None:
        mean_variance = np.trace(covariance) / len(covariance) + 1e-12
        self._factor = linalg.cho_factor(covariance + np.diag(ridge * mean_variance))

    def weights(self, offsets: Array) -> Array:
        """w = Σ̃⁻¹ d, for each offset d (..., features)."""
        flat = offsets.reshape(-1, offsets.shape[-1])
        return linalg.cho_solve(self._factor, flat.T).T.reshape(offsets.shape)

    def along(self, directions: Array, offsets: Array) -> Array:
        """d Σ̃⁻¹ Dᵀ (D Σ̃⁻¹ Dᵀ)⁺ D: the part of each d (..., features) in the span of D (count, features)."""
        weights = self.weights(directions)
        return offsets @ weights.T @ np.linalg.pinv(directions @ weights.T, 1e-9) @ directions
