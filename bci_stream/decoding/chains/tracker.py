"""The forward algorithm over the whole network (Rabiner 1989)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.history import History
from bci_stream.decoding.chains.network import Network
from bci_stream.decoding.chains.parameters import Emissions, SemiMarkov
from bci_stream.decoding.interfaces import Belief
from bci_stream.features.detrending import Detrending, RunningMeans
from bci_stream.hmm.drift import Drift, RunningDrift

_LEAST_LOG_LIKELIHOOD = -50.0
"""Against the best state. No frame can then rule out every state that is possible."""
_CONFIRMED = 0.7
"""A movement's length is counted once its late rebound is this probable."""
_BETWEEN_MOVEMENTS = 0.3
"""That probability must fall below this before the next one is counted."""
_CONFIRMING_AFTER_S = 1.0
"""From the movement's end to the late rebound, if the chain is that long."""


@dataclass(eq=False, slots=True)
class ChainBelief(Belief):
    posterior: Array
    """Over the network's states."""
    likelihoods: Array
    """This frame's, scaled so that the prediction times these is the posterior."""
    scores: Array
    """Their logarithms, up to a constant."""
    network: Network
    """With the transitions that led to this frame."""


class FrameScores(NamedTuple):
    phase_scores: Array
    """(states of the topology,)"""
    classes: Array
    """(classes, chain states)"""
    projections: Array | None = None
    """For `History.score_offsets`."""


class ChainFilter:
    """From scores to beliefs, with fixed transitions."""

    def __init__(self, network: Network, drift: Drift | None = None) -> None:
        self.network = network
        self._drift_settings = drift
        self._drift = RunningDrift(drift) if drift else None
        self._at_rest = np.eye(len(network.topology_state))[0]
        self._posterior = self._at_rest

    def restart(self) -> None:
        """The next frame comes after a break."""
        self._drift = RunningDrift(self._drift_settings) if self._drift_settings else None
        self._posterior = self._at_rest

    def step(self, frame: FrameScores) -> ChainBelief:
        """α ← (α A) · b / Σ, all (states,), where log b is a state's phase score plus its class score."""
        network = self.network
        shifted = frame.phase_scores - self._drift.shift if self._drift else frame.phase_scores
        scores = shifted[network.topology_state]
        scores[-frame.classes.size :] += frame.classes.ravel()
        likelihoods = np.exp(np.maximum(scores - np.maximum.reduce(scores), _LEAST_LOG_LIKELIHOOD))
        predicted = self._posterior @ network.transitions
        likelihoods /= predicted @ likelihoods
        self._posterior = predicted * likelihoods
        if self._drift:
            self._drift.follow(shifted, self._posterior @ network.to_topology)
        return self._belief(True, likelihoods, scores)

    def skip(self) -> ChainBelief:
        """α ← α A: time passes, without evidence."""
        self._posterior = self._posterior @ self.network.blind
        return self._belief(False, np.ones_like(self._posterior), np.zeros_like(self._posterior))

    def _belief(self, clean: bool, likelihoods: Array, scores: Array) -> ChainBelief:
        summary = self._posterior @ self.network.summary
        movement = min(float(summary[0]), 1.0)
        return ChainBelief(clean, movement, summary[1:], self._posterior, likelihoods, scores, self.network)


class SemiMarkovFilter(ChainFilter):
    """One that allows for each path's history, and learns how long movements last. What it learns outlives a break."""

    def __init__(self, network: Network, semi_markov: SemiMarkov, detrending: Detrending) -> None:
        super().__init__(network)
        topology = network.topology
        self._durations = semi_markov.durations
        self._history = History(
            semi_markov.correction,
            detrending,
            slice(topology.rest_states, topology.rest_states + topology.last_hold_state + 1),
        )
        self._counts = np.zeros(len(self._durations.lengths_s))
        self._is_counted = True
        since_release_s = topology.edges_s[1:] - topology.release_s
        is_late = (since_release_s > 0) & (since_release_s >= min(_CONFIRMING_AFTER_S, since_release_s[-1] / 2))
        self._confirming = np.append(np.zeros(topology.rest_states), is_late)

    def restart(self) -> None:
        self._history.restart(self._pooled())
        self._is_counted = True
        super().restart()

    def step(self, frame: FrameScores) -> ChainBelief:
        assert frame.projections is not None
        self._history.advance(self._pooled(), self.network.topology_transitions)
        belief = super().step(
            frame._replace(phase_scores=frame.phase_scores + self._history.score_offsets(frame.projections))
        )
        self._history.follow()
        self._learn_duration()
        return belief

    def skip(self) -> ChainBelief:
        self._history.advance(self._pooled(), self.network.topology_transitions)
        return super().skip()

    def _pooled(self) -> Array:
        """The posterior, summed over the classes."""
        return self._posterior @ self.network.to_topology

    def _learn_duration(self) -> None:
        """Only from movements that their rebound has confirmed. Rest therefore teaches nothing, however long."""
        confirming = self._pooled() * self._confirming
        probability = confirming.sum()
        if probability < _BETWEEN_MOVEMENTS:
            self._is_counted = False
        elif probability > _CONFIRMED and not self._is_counted:
            self._is_counted = True
            self._counts = self._durations.counted(self._counts, confirming @ self._history.endings / probability)
            self.network = self.network.with_durations(self._durations.distribution(self._counts))


class ChainTracker:
    """From features to beliefs, for formats 2 and 3."""

    def __init__(self, detrending: Detrending, emissions: Emissions, forward: ChainFilter) -> None:
        self._emissions = emissions
        self._detrending = RunningMeans(detrending)
        self._filter = forward

    def restart(self) -> None:
        self._detrending.restart()
        self._filter.restart()

    def step(self, features: Array | None) -> ChainBelief:
        return self._filter.skip() if features is None else self._score(*self._detrending(features))

    def _score(self, for_phases: Array, for_classes: Array) -> ChainBelief:
        emissions = self._emissions
        return self._filter.step(FrameScores(emissions.phase_scores(for_phases), emissions.class_scores(for_classes)))


class SemiMarkovTracker(ChainTracker):
    """Adds back to v what the movements so far have put into the long-term mean: v + Σ r(c, phase) d(c, phase).

    r is the running mean of each class's and phase's posterior, and d its contrast. Without this, a class that is
    repeated would be taken for drift.
    """

    def __init__(self, detrending: Detrending, emissions: Emissions, network: Network, semi_markov: SemiMarkov) -> None:
        super().__init__(detrending, emissions, SemiMarkovFilter(network, semi_markov, detrending))
        classes, patterns, features = semi_markov.contrasts.shape
        has_pattern = np.eye(patterns)[semi_markov.correction.patterns[network.topology_state]]
        self._to_cells = (network.members.T[:, :, None] * has_pattern[:, None, :]).reshape(-1, classes * patterns)
        """Sums a posterior into that of each class in each phase."""
        self._contrasts = semi_markov.contrasts.reshape(-1, features)
        self._correction_weights = semi_markov.correction.weights
        self._long_term_shares = np.zeros(classes * patterns)

    def _score(self, for_phases: Array, for_classes: Array) -> ChainBelief:
        phases = self._emissions.phase_scores(for_phases)
        classes = self._emissions.class_scores(for_classes + self._long_term_shares @ self._contrasts)
        belief = self._filter.step(FrameScores(phases, classes, for_phases @ self._correction_weights))
        self._long_term_shares += self._detrending.long_term_step * (
            belief.posterior @ self._to_cells - self._long_term_shares
        )
        return belief
