"""Array conventions: signals are (samples, channels), in microvolts."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


def softmax(scores: Array) -> Array:
    """Probabilities along the last axis, without the call overhead of scipy's version."""
    weights = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def channel_roughness(samples: Array) -> Array:
    """Each channel's median step between samples, of those that are finite and not zero; 0 if it hardly moves."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(samples.astype(float), axis=0))
    moves = np.isfinite(steps) & (steps > 0)
    counts = moves.sum(axis=0)
    columns = np.arange(steps.shape[1])
    if not counts.any():
        return np.zeros(len(columns))
    ordered = np.sort(np.where(moves, steps, np.inf), axis=0)
    medians = (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
    return np.where(counts > len(steps) / 4, medians, 0.0)


def roughness(samples: Array) -> float:
    """The typical step between samples on the typical live channel: a size that ignores offsets and spikes."""
    sizes = channel_roughness(samples)
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def blend(first: Array, second: Array, first_share: Array | float) -> Array:
    return first_share * first + (1 - first_share) * second
