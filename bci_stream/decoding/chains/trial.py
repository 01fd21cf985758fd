"""A cued trial: the chains with their start known.

The cue fixes where in its chain each frame lies, but for the length of the hold. So the likelihood is summed over one
path through the states for each length, and the late states always lie where that movement's end puts them.
"""

import numpy as np

from bci_stream.core.arrays import Array, softmax
from bci_stream.decoding.chains.durations import Durations
from bci_stream.decoding.chains.parameters import ChainTopology, DecisionParameters
from bci_stream.decoding.chains.tracker import ChainBelief

_STEP_S = 0.2
_USUAL_SPREAD_S = 0.2
_SHORTEST_MOVEMENT_S = 1.0
_LONGEST_OVERRUN_S = 2.0
_SURELY_OVER = 0.8
"""The quantile of the posterior over lengths that a trial waits for."""


def _near_the_usual(topology: ChainTopology, parameters: DecisionParameters) -> tuple[Array, Array]:
    """The overruns that formats 2 and 3 allow, and their probabilities."""
    spare_s = max(0.0, topology.release_s - topology.edges_s[0] - _SHORTEST_MOVEMENT_S)
    shorter_steps = round(spare_s / _STEP_S)
    longer_steps = round(_LONGEST_OVERRUN_S / _STEP_S)
    overruns_s = _STEP_S * np.arange(-shorter_steps, longer_steps + 1)
    usual = softmax(-0.5 * (overruns_s / _USUAL_SPREAD_S) ** 2)
    return overruns_s, (1 - parameters.unusual_holds) * usual + parameters.unusual_holds / len(usual)


class DurationHypotheses:
    def __init__(self, topology: ChainTopology, parameters: DecisionParameters, durations: Durations | None) -> None:
        self.topology = topology
        if durations:
            ends_s = topology.edges_s[0] + durations.lengths_s
            overruns_s = ends_s - topology.release_s
            priors = durations.distribution()
        else:
            ends_s = topology.edges_s[1 : topology.last_hold_state + 2]
            overruns_s, priors = _near_the_usual(topology, parameters)
        self._moving_edges_s = ends_s[:-1]
        self.overruns_s = overruns_s
        """(paths,): how much longer than usual each path's hold is."""
        self.priors = priors
        """(paths,), if the cue is followed."""
        self.log_priors = np.log((1 - parameters.ignored_cues) * priors)
        self.log_ignored = (
            np.log(parameters.ignored_cues / topology.rest_states) if parameters.ignored_cues else -np.inf
        )
        """For each rest state, in which the person may have stayed."""
        self.log_odds_of_moving = np.log(1 / parameters.ignored_cues - 1) if parameters.ignored_cues else 0.0

    def states(self, since_cue_s: Array | float) -> Array:
        """(..., paths): each path's chain state at these times. One past the last means that it is over."""
        topology = self.topology
        now_s = np.asarray(since_cue_s)[..., None]
        has_ended = now_s >= topology.release_s + self.overruns_s
        while_moving = np.searchsorted(self._moving_edges_s, now_s, side="right")
        afterwards = np.searchsorted(topology.edges_s[1:], now_s - self.overruns_s, side="right")
        return np.where(has_ended, afterwards, while_moving)


class ChainTrialClassifier:
    """log P(c, l) = log P(l) − log(classes) + Σ_t score_t(c, the state at time t if the hold lasts l).

    That is (classes, lengths). P(c) sums over l, and competes with having stayed in a rest state.
    """

    def __init__(self, paths: DurationHypotheses, classes: int) -> None:
        self._paths = paths
        self._moved = np.tile(paths.log_priors - np.log(classes), (classes, 1))
        """(classes, paths): joint log probabilities."""
        self._still = np.full(paths.topology.rest_states, paths.log_ignored)
        self._has_begun = False

    def step(self, belief: ChainBelief, since_cue_s: float) -> None:
        if not self._has_begun and belief.network.durations is not None:
            self._moved += np.log(belief.network.durations / self._paths.priors)
        self._has_begun = True
        rest_states = len(self._still)
        classes = len(self._moved)
        chains = belief.scores[rest_states:].reshape(classes, -1)
        then_rest = np.column_stack([chains, np.full(classes, belief.scores[0])])
        self._moved += then_rest[:, self._paths.states(since_cue_s)]
        self._still += belief.scores[:rest_states]

    def scores(self) -> Array:
        return np.logaddexp.reduce(self._moved, axis=1)

    def probabilities(self) -> Array:
        return softmax(np.concatenate([self.scores(), self._still]))[: len(self._moved)]

    def peak_probability(self) -> float:
        at_even_odds = np.concatenate([self.scores(), self._still + self._paths.log_odds_of_moving])
        return float(softmax(at_even_odds)[: len(self._moved)].max())

    def overrun_s(self) -> float:
        so_far = np.cumsum(softmax(np.logaddexp.reduce(self._moved, axis=0)))
        return max(0.0, float(self._paths.overruns_s[np.argmax(so_far >= _SURELY_OVER)]))
