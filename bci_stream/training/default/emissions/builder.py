"""Builds the HMM that runs, from discriminants that were fitted for the tied states.

The tied states are those of `PhaseTiming`. All the HMM's states of a long hold share the emissions of one of them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.chain_hmm import ChainHmm
from bci_stream.decoding.chains.parameters import DecisionParameters, Emissions, SemiMarkov
from bci_stream.features.detrending import Detrending
from bci_stream.training.calibration import for_classes
from bci_stream.training.default.emissions.discriminants import PhaseDiscriminant
from bci_stream.training.default.states.timing import HOLD, PhaseTiming
from bci_stream.training.default.states.topology import ExpandedStates, RestState
from bci_stream.training.method_settings import MethodSettings


class ClassTerms(NamedTuple):
    """Tempered."""

    weights: Array
    """(classes, tied states, features)"""
    bias: Array
    """(classes, tied states)"""
    contrasts: Array
    """(classes, phases, features of the rhythms)"""


class HmmBuilder:
    def __init__(
        self, timing: PhaseTiming, expanded: ExpandedStates, parameters: DecisionParameters, settings: MethodSettings
    ) -> None:
        self._expanded = expanded
        self._parameters = parameters
        self._settings = settings
        emissions = settings.emissions
        phase = timing.phase_of_state[expanded.tied_state]
        by_phase = emissions.onset_offset, emissions.hold_offset, emissions.rebound_offset
        self._offsets = np.append(np.zeros(len(RestState)), np.choose(1 + np.sign(phase - HOLD), by_phase))
        self._class_weights = np.where(expanded.tied_state == timing.last_hold_state, emissions.long_hold_weight, 1.0)

    def phase_scores(self, scores: Array) -> Array:
        """From (..., tied states with the rest states) to the HMM's."""
        return scores[..., self._expanded.with_rest] + self._offsets

    def class_scores(self, scores: Array) -> Array:
        """From (..., classes, tied states) to the HMM's."""
        return scores[..., self._expanded.tied_state] * self._class_weights

    def hmm(self, detrending: Detrending, phases: PhaseDiscriminant, classes: ClassTerms, threshold: float) -> ChainHmm:
        """Of as many features as `detrending` has."""
        size = len(detrending.centre)
        class_weights = self.class_scores(np.moveaxis(classes.weights, -1, 0)[:size])
        emissions = Emissions(
            phase_weights=np.ascontiguousarray(phases.weights[:size, self._expanded.with_rest]),
            phase_bias=self.phase_scores(phases.bias),
            class_weights=np.ascontiguousarray(class_weights.reshape(size, -1)),
            class_bias=self.class_scores(classes.bias),
        )
        semi_markov = self._semi_markov(phases, classes.contrasts, size)
        return ChainHmm(detrending, emissions, self._expanded.topology, self._parameters, threshold, semi_markov)

    def _semi_markov(self, phases: PhaseDiscriminant, contrasts: Array, size: int) -> SemiMarkov:
        correction = phases.correction
        assert correction
        states = self._expanded.with_rest
        decisions = self._settings.decisions
        none_at_rest = 1, 1
        return SemiMarkov(
            durations=self._expanded.durations,
            correction=replace(
                correction,
                patterns=correction.patterns[states],
                weights=correction.weights[:size],
                at_means=correction.at_means[states],
            ),
            contrasts=np.pad(contrasts, ((0, 0), none_at_rest, (0, size - contrasts.shape[-1]))),
            holding_confidence=for_classes(len(contrasts), decisions.holding_confidence),
            released_below=decisions.released_below,
        )
