"""Linear maps between sets of electrodes, from their covariances alone."""

from collections.abc import Sequence

import numpy as np

from bci_stream.core.arrays import Array


def power(matrices: Array, exponent: float) -> Array:
    """M^p = V diag(λ^p) Vᵀ, for symmetric positive definite matrices (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-12 * values.max(axis=-1, keepdims=True))
    return (vectors * values[..., None, :] ** exponent) @ vectors.swapaxes(-1, -2)


def among(matrices: Array, channels: Sequence[int]) -> Array:
    """The rows and columns of these channels."""
    return matrices[..., np.array(channels)[:, None], channels]


def completion(covariance: Array, present: Sequence[int]) -> Array:
    """C_pp⁻¹ C_p·, (present, all): keeps the channels that are present, and predicts the others by least squares."""
    return np.linalg.solve(among(covariance, present), covariance[list(present)])


def alignment(source: Array, target: Array) -> Array:
    """M = S^(−1/2) (S^(1/2) T S^(1/2))^(1/2) S^(−1/2), so that M S M = T. All are (channels, channels).

    Of all maps that match the covariances, it moves signals least (Olkin and Pukelsheim 1982). It undoes a change of
    the electrodes' gains exactly.
    """
    root = power(source, 0.5)
    inverse_root = np.linalg.inv(root)
    return inverse_root @ power(root @ target @ root, 0.5) @ inverse_root


def whitened_view(covariances: Array, present: Sequence[int]) -> Array:
    """A = C_pp^(−1/2) (C^(1/2))_p·, (..., present, all): from all channels, whitened, to those present, whitened."""
    return power(among(covariances, present), -0.5) @ power(covariances, 0.5)[..., list(present), :]
