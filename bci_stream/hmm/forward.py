"""The forward algorithm, one frame at a time: α_t ∝ (α_{t−1} A) · b_t (Rabiner 1989)."""

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require

MAX_STATES = 64


def check_transitions(transitions: Array) -> None:
    square = transitions.ndim >= 2 and transitions.shape[-1] == transitions.shape[-2]
    require(square and 0 < transitions.shape[-1] <= MAX_STATES, "a transition matrix has the wrong shape")
    require((transitions >= 0).all() and np.allclose(transitions.sum(axis=-1), 1), "transitions are not probabilities")


def chain(stay: Array, loop: bool) -> Array:
    """Left-to-right transitions without skips. The last state returns to the first, or else absorbs."""
    stay = np.array(stay, float)
    if not loop:
        stay[-1] = 1
    return np.diag(stay) + np.roll(np.diag(1 - stay), 1, axis=1)


class Forward:
    """Any number of HMMs in step: transitions are (..., states, states). Each starts in its first state.

    The state is a normalized posterior, so it runs for any length of time without underflow.
    """

    def __init__(self, transitions: Array) -> None:
        self._transitions = transitions
        self.posterior = np.zeros(transitions.shape[:-1])
        self.posterior[..., 0] = 1
        self._impossible = np.full(self.posterior.shape, -np.inf)
        self._started = False
        self.log_likelihood = np.zeros(transitions.shape[:-2])

    def step(self, log_emissions: Array, transitions: Array | None = None) -> Array:
        """Take one frame's log emissions (..., states); return the posterior given the frames so far.

        α ← (α A) · b / c, and the log likelihood gains log c: the scaled forward step of Rabiner (1989).
        `transitions` replaces the usual ones for the step into this frame.
        """
        predicted = self.posterior
        if self._started:
            if transitions is None:
                transitions = self._transitions
            predicted = (predicted[..., None, :] @ transitions)[..., 0, :]
        joint = np.log(predicted, out=self._impossible.copy(), where=predicted > 0) + log_emissions
        total = np.logaddexp.reduce(joint, axis=-1, keepdims=True)
        self.posterior = np.exp(joint - total)
        self._started = True
        self.log_likelihood = self.log_likelihood + total[..., 0]
        return self.posterior
