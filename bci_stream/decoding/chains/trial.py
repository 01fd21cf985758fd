"""A cued trial: the chains with their start known.

The cue fixes where in its chain each frame lies, but for the length of the hold. So the likelihood is summed over one
path through the states for each length, and the late states always lie where that movement's end puts them.
"""

import numpy as np

from bci_stream.core.arrays import Array, softmax
from bci_stream.decoding.chains.parts import Course, Rules
from bci_stream.decoding.chains.tracker import ChainBelief

_STEP_S = 0.2
_USUAL_SPREAD_S = 0.2
_SHORTEST_MOVEMENT_S = 1.0
_LONGEST_OVERRUN_S = 2.0


class Paths:
    def __init__(self, course: Course, rules: Rules) -> None:
        self.course = course
        spare_s = max(0.0, course.release_s - course.edges_s[0] - _SHORTEST_MOVEMENT_S)
        shorter_steps = round(spare_s / _STEP_S)
        longer_steps = round(_LONGEST_OVERRUN_S / _STEP_S)
        self._overruns_s = _STEP_S * np.arange(-shorter_steps, longer_steps + 1)
        """(paths,): how much longer than usual each path's hold is."""
        usual = softmax(-0.5 * (self._overruns_s / _USUAL_SPREAD_S) ** 2)
        priors = (1 - rules.odd_holds) * usual + rules.odd_holds / len(usual)
        self.log_priors = np.log((1 - rules.ignored_cues) * priors)
        """(paths,)"""
        self.log_ignored = np.log(rules.ignored_cues / course.quiet) if rules.ignored_cues else -np.inf
        """For each quiet state, in which the person may have stayed."""
        self.log_odds_of_moving = np.log(1 / rules.ignored_cues - 1) if rules.ignored_cues else 0.0

    def states(self, since_cue_s: Array | float) -> Array:
        """(..., paths): each path's chain state at these times. One past the last means that it is over."""
        course = self.course
        now_s = np.asarray(since_cue_s)[..., None]
        has_ended = now_s >= course.release_s + self._overruns_s
        typical_s = np.where(has_ended, now_s - self._overruns_s, now_s)
        states = np.searchsorted(course.edges_s[1:], typical_s, side="right")
        return np.where(~has_ended & (now_s >= course.release_s), course.holding_on, states)


class ChainTrial:
    def __init__(self, paths: Paths, classes: int) -> None:
        self._paths = paths
        self._moved = np.tile(paths.log_priors - np.log(classes), (classes, 1))
        """(classes, paths): joint log probabilities."""
        self._still = np.full(paths.course.quiet, paths.log_ignored)

    def step(self, belief: ChainBelief, since_cue_s: float) -> None:
        quiet = len(self._still)
        classes = len(self._moved)
        chains = belief.scores[quiet:].reshape(classes, -1)
        then_rest = np.column_stack([chains, np.full(classes, belief.scores[0])])
        self._moved += then_rest[:, self._paths.states(since_cue_s)]
        self._still += belief.scores[:quiet]

    def scores(self) -> Array:
        return np.logaddexp.reduce(self._moved, axis=1)

    def probabilities(self) -> Array:
        return softmax(np.concatenate([self.scores(), self._still]))[: len(self._moved)]

    def certainty(self) -> float:
        at_even_odds = np.concatenate([self.scores(), self._still + self._paths.log_odds_of_moving])
        return float(softmax(at_even_odds)[: len(self._moved)].max())
