"""How long this person's movements last: a distribution over the state in which one ends, which is learned in use.

The onset and the hold are a row of states, and a movement may end after any of them. That makes the HMM a hidden
semi-Markov model, in its expanded-state form (Yu 2010).
"""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require


@dataclass(frozen=True, eq=False)
class Durations:
    """Each array has one entry for each state of the onset and the hold."""

    lengths_s: Array
    """How long a movement has lasted when it ends in that state."""
    trained: Array
    """The distribution at the start."""
    broad: Array
    """One that favours no length."""
    broad_share: float
    """Its share in the distribution, whatever has been learned. Any length therefore stays possible."""
    trained_weight: float
    """How many movements in use `trained` is worth."""
    retention: float
    """What is left of the earlier movements' weight after each new one."""
    spread: float
    """The standard deviation, in log length, over which one movement's length is spread."""

    def __post_init__(self) -> None:
        require(self.lengths_s.ndim == 1 and self.lengths_s[0] > 0, "the lengths of a movement do not fit")
        require(len(self.lengths_s) > 1 and (np.diff(self.lengths_s) > 0).all(), "the lengths are out of order")
        for shares in (self.trained, self.broad):
            require(shares.shape == self.lengths_s.shape and shares.min() > 0, "the lengths' shares do not fit")
            require(np.isclose(shares.sum(), 1), "the lengths' shares are not probabilities")
        require(0 < self.broad_share <= 1 and 0 <= self.retention <= 1, "a share of the lengths is out of range")
        require(self.trained_weight > 0 and self.spread > 0, "the learning of lengths is out of range")

    def distribution(self, counts: Array | None = None) -> Array:
        """p = (1 − b) (κ trained + counts) / (κ + Σ counts) + b broad: the mean of a Dirichlet, with a floor."""
        weights = self.trained_weight * self.trained + (0 if counts is None else counts)
        return (1 - self.broad_share) * weights / weights.sum() + self.broad_share * self.broad

    def counted(self, counts: Array, posterior: Array) -> Array:
        """counts ← retention · counts + the smoothed posterior over one more movement's last state."""
        smoothed = posterior @ spread_over(self.lengths_s, self.lengths_s, self.broad, self.spread)
        return self.retention * counts + smoothed


def spread_over(observed_s: Array, lengths_s: Array, broad: Array, spread: float) -> Array:
    """(observed, lengths): p(l) ∝ broad(l) · exp(−log²(observed / l) / (2 spread²))."""
    distances = np.log(observed_s[:, None] / lengths_s) / spread
    log_shares = np.log(broad) - distances**2 / 2
    return np.exp(log_shares - np.logaddexp.reduce(log_shares, axis=1, keepdims=True))


def with_distribution(transitions: Array, first: int, distribution: Array) -> Array:
    """The transitions under which a movement ends in each state, from `first` on, with these probabilities.

    On leaving state k, it ends with the hazard p(k) / Σ p(j ≥ k), and otherwise goes on to the next.
    """
    moving = first + np.arange(len(distribution))
    released = (moving[-1] + 1) % len(transitions)  # a chain without a rebound leads straight to rest
    hazard = distribution / np.cumsum(distribution[::-1])[::-1]
    leaving = 1 - transitions[moving, moving]
    changed = transitions.copy()
    changed[moving[:-1], moving[1:]] = (leaving * (1 - hazard))[:-1]
    changed[moving, released] = leaving * hazard
    return changed
