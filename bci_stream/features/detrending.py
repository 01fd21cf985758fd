"""Features relative to their own past, on two time scales."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require


@dataclass(frozen=True, eq=False)
class Detrending:
    """Class features are less their lasting mean, so that neither drift nor another day favours a class.

    Phase features are less a share of both means, since a movement is a fall in the rhythms as well as a low level.
    """

    centre: Array
    """(features,): the value in training, where both means start."""
    tracked: int
    """The means follow this many features, from the first. The others are only centred."""
    short_term_step: float
    """The weight of each new frame in the recent mean."""
    long_term_step: float
    short_term_share: float
    """How much of the recent mean is taken off the phase features."""
    long_term_share: float
    settled_frames: float
    """How many frames `centre` is worth to the lasting mean, which therefore moves faster at first."""

    def __post_init__(self) -> None:
        require(self.centre.ndim == 1 and 0 <= self.tracked <= len(self.centre), "the levels do not fit")
        shares = self.short_term_step, self.long_term_step, self.short_term_share, self.long_term_share
        require(all(0 <= share <= 1 for share in shares) and self.settled_frames >= 0, "a level is out of range")

    def long_term_step_at(self, frames: float) -> float:
        """Once the lasting mean rests on this many frames, `settled_frames` included."""
        return max(self.long_term_step, 1 / frames)


class RunningMeans:
    def __init__(self, settings: Detrending) -> None:
        self._settings = settings
        self._rows = np.zeros((3, len(settings.centre)))
        """The centred features, their recent mean and their lasting mean."""
        self._newest = self._rows[0, : settings.tracked]
        self._means = self._rows[1:, : settings.tracked]
        self._mix = np.array([[1, -settings.short_term_share, -settings.long_term_share], [1, 0, -1]])
        self._steps = np.array([[settings.short_term_step], [settings.long_term_step]])
        self._frames = settings.settled_frames

    @property
    def long_term_step(self) -> float:
        """The weight that the newest frame got in the lasting mean."""
        return float(self._steps[1, 0])

    def __call__(self, features: Array) -> Array:
        """(2, features): for the phases, and for the classes."""
        np.subtract(features, self._settings.centre, out=self._rows[0])
        relative = self._mix @ self._rows
        self._frames += 1
        self._steps[1, 0] = self._settings.long_term_step_at(self._frames)
        self._means += self._steps * (self._newest - self._means)
        return relative

    def restart(self) -> None:
        """The lasting mean outlives a break: an epoch alone is too short to learn the day's level from."""
        self._rows[1] = self._rows[2]
