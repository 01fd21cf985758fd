"""Training the papers' HMM with hmmlearn: left to right, no skips, diagonal Gaussians."""

import importlib.util
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError
from bci_stream.hmm.forward import chain

if TYPE_CHECKING:
    from hmmlearn.hmm import GaussianHMM

STATES = 4
ITERATIONS = 4
_PRIOR_FRAMES = 10.0
NEEDS_HMMLEARN = (
    "Training the papers' HMM needs hmmlearn, which has no wheel for Python 3.14. "
    "Use Python 3.13, or install a C++ compiler and run: pip install hmmlearn"
)


def has_hmmlearn() -> bool:
    return importlib.util.find_spec("hmmlearn") is not None


def check_hmmlearn() -> None:
    if not has_hmmlearn():
        raise BciError(NEEDS_HMMLEARN)


def fit_left_to_right(
    sequences: Sequence[Array], guesses: Sequence[Array], iterations: int = ITERATIONS
) -> "GaussianHMM":
    """Fit (frames, features) sequences, starting from a guess at each frame's state.

    Left to itself, hmmlearn starts from unordered clusters, and a state that loses its frames ends as NaN. A start
    in time order and a few imaginary frames in every state and transition prevent both.
    """
    check_hmmlearn()
    from hmmlearn.hmm import GaussianHMM

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)  # with priors, the plain likelihood may dip slightly
    frames = np.concatenate(sequences)
    states = np.concatenate(guesses)
    variance = frames.var(axis=0) + 1e-6
    counts = np.bincount(states, minlength=STATES)
    means = np.array([frames[states == s].mean(axis=0) if counts[s] else frames.mean(axis=0) for s in range(STATES)])
    frames_in_state = np.maximum(counts / len(sequences), 2)
    transitions = chain(1 - 1 / frames_in_state, loop=False)
    model = GaussianHMM(
        STATES,
        "diag",
        transmat_prior=1.0 + (transitions > 0),
        means_prior=means,
        means_weight=_PRIOR_FRAMES,
        covars_prior=_PRIOR_FRAMES * variance,
        covars_weight=_PRIOR_FRAMES + 1,
        n_iter=iterations,
        params="tmc",
        init_params="",
    )
    model.n_features = frames.shape[1]
    model.startprob_ = np.eye(STATES)[0]
    model.transmat_ = transitions
    model.means_ = means
    model.covars_ = np.tile(variance, (STATES, 1))
    return model.fit(frames, [len(sequence) for sequence in sequences])


def variances_of(model: "GaussianHMM") -> Array:
    return model.covars_.diagonal(0, 1, 2).copy()
