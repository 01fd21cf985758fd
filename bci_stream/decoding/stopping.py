"""When waiting stops paying in a cued trial: optimal stopping with a cost for each second."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require

_LEAST = 1e-9
_phi = np.vectorize(NormalDist().cdf, otypes=[float])
"""A live run does not load SciPy."""


@dataclass(frozen=True, eq=False)
class Stopping:
    times_s: Array
    """From the cue. No trial stops before the first."""
    separations: Array
    """At each time: the squared distance d′² between two classes that the frames until then add up to."""
    cost_per_s: float
    """The accuracy that a second of waiting must be expected to gain."""

    def __post_init__(self) -> None:
        require(self.times_s.ndim == 1 and self.times_s.shape == self.separations.shape, "bad stopping rule")
        require((np.diff(self.times_s) >= 0).all() and (np.diff(self.separations) >= 0).all(), "bad stopping rule")

    def waiting_pays(self, class_posterior: Array, since_cue_s: float) -> bool:
        """Whether it does for any time still to come.

        Let p and q be the two leading classes' probabilities, L = log(p / q), and d′ the separation still to come.
        The expected gain in accuracy is q Φ(d′/2 − L/d′) − p Φ(−d′/2 − L/d′).
        """
        if since_cue_s < self.times_s[0]:
            return True
        second, first = np.maximum(np.sort(class_posterior)[-2:], _LEAST)
        ahead = self.times_s > since_cue_s
        to_come = self.separations[ahead] - np.interp(since_cue_s, self.times_s, self.separations)
        distances = np.sqrt(np.maximum(to_come, _LEAST))
        lead = np.log(first / second) / distances
        gains = second * _phi(distances / 2 - lead) - first * _phi(-distances / 2 - lead)
        return bool((gains > self.cost_per_s * (self.times_s[ahead] - since_cue_s)).any())
