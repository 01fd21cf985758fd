"""What faint muscle noise would do to one person's features, so that the discriminants can look past it.

It is broad in frequency and, unlike the brain's rhythms, not shared between electrodes. Whitening magnifies just that,
so a few microvolts move the features as far as a movement does.
"""

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.features.rhythm import Rhythm

_LOUDNESS = (0.3, 1.5, 6.0)
"""The noise's power in the first band, after whitening."""
_ENOUGH_FRAMES = 24
_ENOUGH_CHANNELS = 21
"""With fewer, noise looks ever more like a change of the rhythms themselves, so the directions are shortened."""


def muscle_directions(stage: Rhythm, covariances: Array) -> Array:
    """(directions, features): mean x(C + noise) − mean x(C), normalized, for white noise of three strengths.

    `covariances` are some frames' C (frames, bands, channels, channels).
    """
    frames = covariances[:: 1 + len(covariances) // _ENOUGH_FRAMES]
    widths = np.array([high - low for low, high in stage.filters.bands])
    noise = (widths / widths[0])[:, None, None] * np.eye(stage.inputs)
    whitened_power = np.mean(np.sum(stage.whiteners[0] ** 2, axis=1))
    quiet = stage.project(frames).mean(axis=0)
    changes = [stage.project(frames + loudness / whitened_power * noise).mean(axis=0) - quiet for loudness in _LOUDNESS]
    distinctness = min(1.0, (stage.inputs - 1) / (_ENOUGH_CHANNELS - 1))
    return distinctness * np.array(changes) / np.linalg.norm(changes, axis=1, keepdims=True)
