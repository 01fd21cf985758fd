"""The forward algorithm over the whole network."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.network import Network
from bci_stream.decoding.chains.parts import Emissions
from bci_stream.decoding.scheme import Belief
from bci_stream.features.levels import Levels, RunningLevels
from bci_stream.hmm.drift import Drift, RunningDrift

_LEAST_LOG_LIKELIHOOD = -50.0
"""Against the best state. No frame can then rule out every state that is possible."""


@dataclass(eq=False, slots=True)
class ChainBelief(Belief):
    posterior: Array
    """Over the network's states."""
    likelihoods: Array
    """This frame's, scaled so that the prediction times these is the posterior."""
    scores: Array
    """Their logarithms, up to a constant."""


class ChainFilter:
    """From scores to beliefs, over one unbroken stretch of signal."""

    def __init__(self, network: Network, drift: Drift) -> None:
        self._network = network
        self._drift = RunningDrift(drift)
        self._posterior = np.eye(len(network.origin))[0]

    def step(self, phase_scores: Array, class_scores: Array) -> ChainBelief:
        network = self._network
        shifted = phase_scores - self._drift.shift
        scores = shifted[network.origin]
        scores[-class_scores.size :] += class_scores.ravel()
        likelihoods = np.exp(np.maximum(scores - np.maximum.reduce(scores), _LEAST_LOG_LIKELIHOOD))
        predicted = self._posterior @ network.transitions
        likelihoods /= predicted @ likelihoods
        self._posterior = predicted * likelihoods
        self._drift.follow(shifted, self._posterior @ network.to_course)
        return self._belief(True, likelihoods, scores)

    def skip(self) -> ChainBelief:
        """Time passes, without evidence."""
        self._posterior = self._posterior @ self._network.blind
        return self._belief(False, np.ones_like(self._posterior), np.zeros_like(self._posterior))

    def _belief(self, clean: bool, likelihoods: Array, scores: Array) -> ChainBelief:
        summary = self._posterior @ self._network.summary
        return ChainBelief(clean, min(float(summary[0]), 1.0), summary[1:], self._posterior, likelihoods, scores)


class ChainTracker:
    """From features to beliefs."""

    def __init__(self, levels: Levels, emissions: Emissions, network: Network, drift: Drift) -> None:
        self._emissions = emissions
        self._network = network
        self._drift = drift
        self._levels = RunningLevels(levels)
        self._filter = ChainFilter(network, drift)

    def restart(self) -> None:
        self._levels.restart()
        self._filter = ChainFilter(self._network, self._drift)

    def step(self, features: Array | None) -> ChainBelief:
        if features is None:
            return self._filter.skip()
        for_phases, for_classes = self._levels(features)
        return self._filter.step(self._emissions.phase_scores(for_phases), self._emissions.class_scores(for_classes))
