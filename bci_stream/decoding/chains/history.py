"""Per-survivor processing (Raheli et al. 1995): each state keeps a summary of the paths that lead to it.

It serves two ends. The running means absorb part of a movement, so what a state looks like depends on what came before
it. And a state of the rebound knows how long the movement was that led to it.
"""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.features.detrending import Detrending

_UNREACHED = 1e-200
"""Stands in for a probability of zero, so that a state which no path has reached yet has a history too."""


@dataclass(frozen=True, eq=False)
class DetrendingCorrection:
    """How the phases' mean features M, (patterns, features), show in the running means.

    Let m be the share of each pattern in what is taken off the features y. A state with mean μ then expects μ − mM,
    which adds −m·(MΣ⁻¹y − MΣ⁻¹μ) − m·(MΣ⁻¹Mᵀ)m / 2 to its log score. So a long hold is expected to fade, and its end
    to overshoot. All three products are tempered like the emissions.
    """

    patterns: Array
    """(states,): each state's row of M."""
    weights: Array
    """(features, patterns): Σ⁻¹Mᵀ."""
    at_means: Array
    """(states, patterns): MΣ⁻¹μ."""
    gram: Array
    """(patterns, patterns): MΣ⁻¹Mᵀ."""

    def __post_init__(self) -> None:
        require(self.patterns.ndim == 1 and self.weights.ndim == 2, "the correction has the wrong shape")
        count = self.weights.shape[1]
        require(self.patterns.dtype.kind == "i" and np.isin(self.patterns, range(count)).all(), "a pattern is unknown")
        require(self.at_means.shape == (len(self.patterns), count), "the correction does not fit the states")
        require(self.gram.shape == (count, count), "the correction does not fit its patterns")


class History:
    """One row for each state of the topology. The classes share it."""

    def __init__(self, correction: DetrendingCorrection, detrending: Detrending, moving: slice) -> None:
        """`moving` are the states of the onset and the hold."""
        states, patterns = correction.at_means.shape
        self._correction = correction
        self._detrending = detrending
        self._moving = moving
        self._short_term = slice(0, patterns)
        self._long_term = slice(patterns, 2 * patterns)
        self._ending = slice(2 * patterns, None)
        self._own_pattern = np.eye(patterns)[correction.patterns]
        self._own_ending = np.eye(moving.stop - moving.start)
        self._rows = np.zeros((states, 2 * patterns + len(self._own_ending)))
        """Each pattern's share in the recent and in the long-term mean, and the last moving state's distribution."""
        self._frames = detrending.settled_frames

    @property
    def endings(self) -> Array:
        """(states, moving states): in which state the last movement ended."""
        return self._rows[:, self._ending]

    def advance(self, posterior: Array, transitions: Array) -> None:
        """h_j ← Σ_i α_i A_ij h_i / Σ_i α_i A_ij: each state's row h is the mean of its predecessors'."""
        self._rows[self._moving, self._ending] = self._own_ending
        flows = transitions.T * (posterior + _UNREACHED)
        self._rows = flows @ self._rows / (flows.sum(axis=1, keepdims=True) + _UNREACHED**1.5)

    def score_offsets(self, projections: Array) -> Array:
        """(states,): to be added to the log scores of a frame whose features have these projections, MΣ⁻¹y."""
        correction = self._correction
        short_term = self._detrending.short_term_share * self._rows[:, self._short_term]
        absorbed = short_term + self._detrending.long_term_share * self._rows[:, self._long_term]
        return (absorbed * (correction.at_means - projections - absorbed @ correction.gram / 2)).sum(axis=1)

    def follow(self) -> None:
        """The running means have taken in a frame."""
        self._frames += 1
        short_term = self._rows[:, self._short_term]
        long_term = self._rows[:, self._long_term]
        short_term += self._detrending.short_term_step * (self._own_pattern - short_term)
        long_term += self._detrending.long_term_step_at(self._frames) * (self._own_pattern - long_term)

    def restart(self, posterior: Array) -> None:
        """As the running means do at a break."""
        long_term = posterior @ self._rows[:, self._long_term]
        self._rows[:, self._short_term] = long_term
        self._rows[:, self._long_term] = long_term
