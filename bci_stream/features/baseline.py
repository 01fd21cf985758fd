"""Features relative to their recent past."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require


@dataclass(frozen=True, eq=False)
class Baseline:
    """Subtracts a share of the running mean."""

    centre: Array
    """(features,): the value in training, where the running mean starts."""
    share: Array
    """(features,): from 0, the level alone, to 1, the change alone."""
    step: float
    """The weight of each new frame in the running mean."""

    def __post_init__(self) -> None:
        require(self.centre.ndim == 1 and self.share.shape == self.centre.shape, "the baseline does not fit")
        require(0 <= self.step <= 1, "the baseline's step is out of range")


class RunningBaseline:
    def __init__(self, settings: Baseline) -> None:
        self._settings = settings
        self._mean = np.zeros(len(settings.centre))

    def __call__(self, features: Array, weight: float = 1.0) -> Array:
        """`weight` is how much this frame may move the mean."""
        centred = features - self._settings.centre
        relative = centred - self._settings.share * self._mean
        self._mean += (weight * self._settings.step) * (centred - self._mean)
        return relative
