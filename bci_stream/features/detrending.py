"""Features less their running means, as in unsupervised adaptation of LDA's bias (Vidaurre et al. 2011)."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require


@dataclass(frozen=True, eq=False)
class Detrending:
    """With z = x − centre, and its exponential running means m_short and m_long, all of shape (features,):

        u = z − short_term_share · m_short − long_term_share · m_long      for the phases
        v = z − m_long                                                     for the classes
        m ← m + step · (z − m)

    In v, neither drift nor another day favours a class. u keeps a part of the level, because a movement is a fall in
    the rhythms as well as a low level.
    """

    centre: Array
    """(features,): the value in training, where both means start."""
    tracked: int
    """The means follow this many features, from the first. The others are only centred."""
    short_term_step: float
    """The weight of each new frame in the short-term mean."""
    long_term_step: float
    short_term_share: float
    """How much of the short-term mean is taken off the phase features."""
    long_term_share: float
    settled_frames: float
    """How many frames `centre` is worth to the long-term mean, which therefore moves faster at first."""

    def __post_init__(self) -> None:
        require(self.centre.ndim == 1 and 0 <= self.tracked <= len(self.centre), "the running means do not fit")
        shares = self.short_term_step, self.long_term_step, self.short_term_share, self.long_term_share
        require(all(0 <= share <= 1 for share in shares) and self.settled_frames >= 0, "a running mean is out of range")

    def long_term_step_at(self, frames: float) -> float:
        """Once the long-term mean rests on this many frames, `settled_frames` included."""
        return max(self.long_term_step, 1 / frames)


class RunningMeans:
    def __init__(self, settings: Detrending) -> None:
        self._settings = settings
        self._rows = np.zeros((3, len(settings.centre)))
        """The centred features, their short-term mean and their long-term mean."""
        self._newest = self._rows[0, : settings.tracked]
        self._means = self._rows[1:, : settings.tracked]
        self._mix = np.array([[1, -settings.short_term_share, -settings.long_term_share], [1, 0, -1]])
        self._steps = np.array([[settings.short_term_step], [settings.long_term_step]])
        self._frames = settings.settled_frames

    @property
    def long_term_step(self) -> float:
        """The weight that the newest frame got in the long-term mean."""
        return float(self._steps[1, 0])

    def __call__(self, features: Array) -> Array:
        """(2, features): u and v. The means take in the frame afterwards."""
        np.subtract(features, self._settings.centre, out=self._rows[0])
        relative = self._mix @ self._rows
        self._frames += 1
        self._steps[1, 0] = self._settings.long_term_step_at(self._frames)
        self._means += self._steps * (self._newest - self._means)
        return relative

    def restart(self) -> None:
        """The long-term mean outlives a break: an epoch alone is too short to learn the day's level from."""
        self._rows[1] = self._rows[2]
