"""Autoregressive models of short windows, for all channels at once."""

import numpy as np

from bci_stream.core.arrays import Array


def autocorrelation(window: Array, order: int, lag: int = 1) -> Array:
    """r[k] ∝ Σ_n x[n] x[n − k · lag] for k up to `order`: (order + 1, channels), from a window (samples, channels)."""
    centred = window - window.mean(axis=0)
    shifts = range(0, order * lag + 1, lag)
    return np.array([np.einsum("sc,sc->c", centred[k:], centred[: len(centred) - k]) for k in shifts]) / len(window)


def levinson(correlation: Array) -> tuple[Array, Array, Array]:
    """The Levinson–Durbin recursion, for the predictor x[n] = a[0] x[n−1] + a[1] x[n−2] + …

    Returns the predictor coefficients, the reflection coefficients (both (order, channels)) and the residual variance.
    """
    order = len(correlation) - 1
    predictor, reflection = np.zeros((2, order, correlation.shape[1]))
    error = correlation[0] * (1 + 1e-12) + 1e-30
    for m in range(order):
        reflection[m] = (correlation[m + 1] - (predictor[:m] * correlation[m:0:-1]).sum(axis=0)) / error
        predictor[:m] -= reflection[m] * predictor[:m][::-1]
        predictor[m] = reflection[m]
        error = error * (1 - reflection[m] ** 2)
    return predictor, reflection, error


def cepstrum(predictor: Array) -> Array:
    """c_n = a_n + Σ_{k<n} (k / n) c_k a_{n−k}, (order, channels): the AR model's cepstrum, without the gain term."""
    result = predictor.copy()
    for n in range(2, len(predictor) + 1):
        weights = np.arange(1, n)[:, None] / n
        result[n - 1] += (weights * result[: n - 1] * predictor[: n - 1][::-1]).sum(axis=0)
    return result
