"""Puts discriminants, which are fitted for a plan's states, together into the HMM that runs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.parts import Emissions, Following, Rules
from bci_stream.decoding.chains.scheme import ChainScheme
from bci_stream.features.levels import Levels
from bci_stream.training.calibration import for_classes
from bci_stream.training.default.emissions.discriminants import PhaseDiscriminant
from bci_stream.training.default.states.timing import HOLD, Plan
from bci_stream.training.default.states.topology import Quiet, Topology
from bci_stream.training.method_settings import MethodSettings


class ClassTerms(NamedTuple):
    """Tempered."""

    weights: Array
    """(classes, the plan's states, features)"""
    bias: Array
    """(classes, the plan's states)"""
    contrasts: Array
    """(classes, phases, features of the rhythms)"""


class Assembly:
    def __init__(self, plan: Plan, topology: Topology, rules: Rules, settings: MethodSettings) -> None:
        self._topology = topology
        self._rules = rules
        self._settings = settings
        emissions = settings.emissions
        phase = plan.phase_of_state[topology.planned]
        by_phase = emissions.onset_offset, emissions.hold_offset, emissions.rebound_offset
        self._offsets = np.append(np.zeros(len(Quiet)), np.choose(1 + np.sign(phase - HOLD), by_phase))
        self._class_shares = np.where(topology.planned == plan.holding_on, emissions.long_hold_worth, 1.0)

    def phase_scores(self, planned: Array) -> Array:
        """From (..., the plan's states with the quiet ones) to the HMM's."""
        return planned[..., self._topology.with_quiet] + self._offsets

    def class_scores(self, planned: Array) -> Array:
        """From (..., classes, the plan's states) to the HMM's."""
        return planned[..., self._topology.planned] * self._class_shares

    def scheme(self, levels: Levels, phases: PhaseDiscriminant, classes: ClassTerms, threshold: float) -> ChainScheme:
        """Of as many features as `levels` has."""
        size = len(levels.centre)
        class_weights = self.class_scores(np.moveaxis(classes.weights, -1, 0)[:size])
        emissions = Emissions(
            phase_weights=np.ascontiguousarray(phases.weights[:size, self._topology.with_quiet]),
            phase_bias=self.phase_scores(phases.bias),
            class_weights=np.ascontiguousarray(class_weights.reshape(size, -1)),
            class_bias=self.class_scores(classes.bias),
        )
        following = self._following(phases, classes.contrasts, size)
        return ChainScheme(levels, emissions, self._topology.course, self._rules, threshold, following)

    def _following(self, phases: PhaseDiscriminant, contrasts: Array, size: int) -> Following:
        leakage = phases.leakage
        assert leakage
        states = self._topology.with_quiet
        decisions = self._settings.decisions
        none_when_quiet = 1, 1
        return Following(
            durations=self._topology.durations,
            leakage=replace(
                leakage,
                patterns=leakage.patterns[states],
                weights=leakage.weights[:size],
                at_means=leakage.at_means[states],
            ),
            contrasts=np.pad(contrasts, ((0, 0), none_when_quiet, (0, size - contrasts.shape[-1]))),
            holding_confidence=for_classes(len(contrasts), decisions.holding_confidence),
            released_below=decisions.released_below,
        )
