"""Array conventions: signals are (samples, channels), in microvolts."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


def softmax(scores: Array) -> Array:
    """Probabilities along the last axis, without the call overhead of scipy's version."""
    weights = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def roughness(samples: Array) -> float:
    """The typical step between samples on the typical live channel: a size that ignores offsets and spikes."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(samples.astype(float), axis=0))
    moving = [column[np.isfinite(column) & (column > 0)] for column in steps.T]
    sizes = [np.median(column) for column in moving if len(column) > len(steps) / 4]
    return float(np.median(sizes)) if sizes else 0.0
