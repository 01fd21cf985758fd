"""Slow shifts of an HMM's scores, such as drying gel or a tiring participant cause."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require


@dataclass(frozen=True, eq=False)
class Drift:
    """Follows slow shifts of the scores away from what each state gave in training."""

    expected: Array
    """(states, states): the mean scores in each state."""
    step: float
    limit: float
    """The largest shift that is followed, in log score between any two states."""

    def __post_init__(self) -> None:
        require(0 <= self.step <= 1 and self.limit > 0, "the drift settings are out of range")


class RunningDrift:
    def __init__(self, settings: Drift) -> None:
        self._settings = settings
        self.shift = np.zeros(len(settings.expected))
        """To be taken off the next frame's scores."""

    def follow(self, scores: Array, posterior: Array) -> None:
        """shift ← shift + step · (scores − posterior · expected), for a frame's shifted scores (states,).

        Only what the likely state does not explain counts as drift. Re-centring on the plain mean would move rest
        halfway towards movement whenever the person stays still.
        """
        settings = self._settings
        self.shift += settings.step * (scores - posterior @ settings.expected)
        values = self.shift.tolist()  # for so few, Python is quicker than numpy
        size = max(values) - min(values)
        if size > settings.limit:
            self.shift *= settings.limit / size
        self.shift -= self.shift[0]
