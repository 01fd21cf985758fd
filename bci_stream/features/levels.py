"""Features relative to their own past, on two time scales."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require


@dataclass(frozen=True, eq=False)
class Levels:
    """Class features are less their lasting mean, so that neither drift nor another day favours a class.

    Phase features are less a share of both means, since a movement is a fall in the rhythms as well as a low level.
    """

    centre: Array
    """(features,): the value in training, where both means start."""
    following: int
    """The means follow this many features, from the first. The others are only centred."""
    recent_step: float
    """The weight of each new frame in the recent mean."""
    lasting_step: float
    recent_share: float
    """How much of the recent mean is taken off the phase features."""
    lasting_share: float
    settled_frames: float
    """How many frames `centre` is worth to the lasting mean, which therefore moves faster at first."""

    def __post_init__(self) -> None:
        require(self.centre.ndim == 1 and 0 <= self.following <= len(self.centre), "the levels do not fit")
        shares = self.recent_step, self.lasting_step, self.recent_share, self.lasting_share
        require(all(0 <= share <= 1 for share in shares) and self.settled_frames >= 0, "a level is out of range")

    def lasting_step_at(self, frames: float) -> float:
        """Once the lasting mean rests on this many frames, `settled_frames` included."""
        return max(self.lasting_step, 1 / frames)


class RunningLevels:
    def __init__(self, settings: Levels) -> None:
        self._settings = settings
        self._rows = np.zeros((3, len(settings.centre)))
        """The centred features, their recent mean and their lasting mean."""
        self._newest = self._rows[0, : settings.following]
        self._means = self._rows[1:, : settings.following]
        self._mix = np.array([[1, -settings.recent_share, -settings.lasting_share], [1, 0, -1]])
        self._steps = np.array([[settings.recent_step], [settings.lasting_step]])
        self._frames = settings.settled_frames

    @property
    def lasting_step(self) -> float:
        """The weight that the newest frame got in the lasting mean."""
        return float(self._steps[1, 0])

    def __call__(self, features: Array) -> Array:
        """(2, features): for the phases, and for the classes."""
        np.subtract(features, self._settings.centre, out=self._rows[0])
        relative = self._mix @ self._rows
        self._frames += 1
        self._steps[1, 0] = self._settings.lasting_step_at(self._frames)
        self._means += self._steps * (self._newest - self._means)
        return relative

    def restart(self) -> None:
        """The lasting mean outlives a break: an epoch alone is too short to learn the day's level from."""
        self._rows[1] = self._rows[2]
