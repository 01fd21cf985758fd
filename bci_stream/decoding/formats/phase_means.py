"""Migrating the phases' means of models and priors up to format 3.

Those hold the mean of each phase's features after the running means were taken off. Format 4 holds them before, because
how much is taken off depends on how long the person moves.
"""

from collections.abc import Sequence

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.features.detrending import Detrending, RunningMeans

_HOP_S = 0.183
_RELEASED_DETRENDING = {
    "short_term_step": _HOP_S / 3,
    "long_term_step": _HOP_S / 20,
    "short_term_share": 0.65,
    "long_term_share": 0.15,
    "settled_frames": 20.0,
}
_USUAL_LENGTHS_S = (0.55, 0.55, 3.0, 1.0, 1.1, 1.3, 1.0)
_USUAL_CYCLE_S = 9.0
_SHORTEST_PAUSE_S = 1.0
_SETTLING_CYCLES = 6


def before_running_means(means: Array, edges_s: Sequence[float] | None = None) -> Array:
    """(1 + phases, features), rest first. Without `edges_s`, the phases are those of a hold of 4 s.

    In a steady cycle of such trials, the stored means are M μ, and that is solved for the wanted μ.
    M (1 + phases, 1 + phases) is what the running means leave of each phase in each other.
    """
    lengths_s = np.array(_USUAL_LENGTHS_S[: len(means) - 1]) if edges_s is None else np.diff(edges_s)
    require(means.ndim == 2 and len(lengths_s) == len(means) - 1, "the phases do not fit their times")
    require(np.all((lengths_s > 0) & (lengths_s < 120)), "the phases' times are out of order")
    pause_s = max(_SHORTEST_PAUSE_S, _USUAL_CYCLE_S - lengths_s.sum())
    frames = np.ceil(np.append(pause_s, lengths_s) / _HOP_S - 0.5).clip(min=1).astype(int)
    cycle = np.repeat(np.eye(len(means)), frames, axis=0)
    running = RunningMeans(Detrending(np.zeros(len(means)), len(means), **_RELEASED_DETRENDING))
    for _ in range(_SETTLING_CYCLES):
        relative = np.array([running(frame)[0] for frame in cycle])
    mixture = cycle.T @ relative / frames[:, None]
    return np.linalg.solve(mixture, means)
