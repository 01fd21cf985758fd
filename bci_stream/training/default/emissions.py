"""Linear discriminants for the phases and the classes, shrunk towards a population where there is one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.parts import Emissions
from bci_stream.decoding.memory import ClassStatistics, PhaseStatistics
from bci_stream.features.rhythm import layout
from bci_stream.hmm.drift import Drift
from bci_stream.training.default.course import Quiet
from bci_stream.training.default.discriminant import Metric, blend
from bci_stream.training.default.feature_sets import FeatureSet
from bci_stream.training.default.plan import Plan
from bci_stream.training.default.prior import Population
from bci_stream.training.default.settings import EmissionSettings, MethodSettings, PriorSettings


@dataclass(frozen=True, eq=False)
class PhaseDiscriminant:
    """Untempered, for the quiet states and then the chain's."""

    weights: Array
    """(features, states)"""
    bias: Array
    expected: Array
    """(states, states): the mean scores in each state."""

    @staticmethod
    def joined(parts: Sequence["PhaseDiscriminant"], scales: Sequence[float]) -> "PhaseDiscriminant":
        """Those of several feature sets, each tempered."""
        pairs = list(zip(scales, parts, strict=True))
        return PhaseDiscriminant(
            np.concatenate([scale * part.weights for scale, part in pairs]),
            np.sum([scale * part.bias for scale, part in pairs], axis=0),
            np.sum([scale * part.expected for scale, part in pairs], axis=0),
        )

    def drift(self, plan: Plan, settings: EmissionSettings) -> Drift:
        expected = self.expected
        rest = Quiet.BETWEEN
        hold = len(Quiet) + plan.holding_on
        distance = expected[rest, rest] - expected[rest, hold] - expected[hold, rest] + expected[hold, hold]
        step = plan.timeline.hop_s / settings.drift_s
        limit = settings.drift_limit * max(float(distance), 1e-6)
        return Drift(expected, step, limit)


@dataclass(frozen=True, eq=False)
class ClassDiscriminant:
    """For a contrast d from the centre m: w = C⁻¹d.

    If a share f of that contrast is real, the log score of features x is f w·(x − m) − f² w·d / 2.
    """

    weights: Array
    """(classes, chain states, features): w."""
    at_centre: Array
    """(classes, chain states): w·m."""
    distance: Array
    """(classes, chain states): w·d."""

    def leanings(self, features: Array) -> Array:
        """(frames, classes, chain states): w·(x − m)."""
        return np.tensordot(features, self.weights, (1, 2)) - self.at_centre

    def tempered(self, scale: float, worth: Array) -> tuple[Array, Array]:
        """The weights and the bias of the log score, if the share `worth` of each state's contrast is real."""
        weights = scale * worth[:, None] * self.weights
        bias = -scale * (worth * self.at_centre + worth**2 * self.distance / 2)
        return weights, bias


def phase_discriminant(
    features: FeatureSet, plan: Plan, own: PhaseStatistics, population: Population | None, settings: MethodSettings
) -> PhaseDiscriminant:
    means = own.means.copy()
    covariance = own.covariance
    if population and population.mirror:
        covariance = population.mirror.covariance(covariance, settings.prior.mirror_share)
    covariance = covariance + settings.emissions.idle_doubt * np.outer(own.idle, own.idle)
    if population:
        known = min(len(means), len(population.phases))
        theirs = population.phases[:known] - population.phases[:known].mean(axis=0) + means[:known].mean(axis=0)
        means[:known] = blend(means[:known], theirs, _own_share(own.trials, settings.prior.phases))
        own_share = _own_share(own.trials, settings.prior.phase_covariance)
        covariance = blend(covariance, population.phase_covariance, own_share)
    covariance = covariance + settings.emissions.muscle_doubt * features.muscle.T @ features.muscle
    between = means[0]
    idle = between + settings.emissions.idle_trust * own.idle if features.is_rhythm else between
    eyes_closed = idle + _closing_eyes(features, population, settings)
    states = np.vstack([between, idle, eyes_closed, means[1 + features.groups(plan)]])
    centre = means.mean(axis=0)
    ridge = features.ridge(settings.emissions.phase_ridge, settings.emissions)
    weights = Metric(covariance, ridge).weights(states - centre)
    bias = -(weights * (states + centre) / 2).sum(axis=1)
    return PhaseDiscriminant(weights.T, bias, states @ weights.T + bias)


def class_discriminant(
    features: FeatureSet, plan: Plan, own: ClassStatistics, population: Population | None, settings: MethodSettings
) -> ClassDiscriminant:
    covariance = own.covariance
    contrasts = own.contrasts
    if population and population.mirror:
        covariance = population.mirror.covariance(covariance, settings.prior.mirror_share)
        contrasts = population.mirror.contrasts(contrasts, settings.prior.mirror_share)
    if population:
        own_share = _own_share(own.trials, settings.prior.class_covariance)
        covariance = blend(covariance, population.class_covariance, own_share)
    covariance = covariance + settings.emissions.class_muscle_doubt * features.muscle.T @ features.muscle
    metric = Metric(covariance, features.ridge(settings.emissions.class_ridge, settings.emissions))
    if population and population.contrasts is not None:
        contrasts = _blend_contrasts(contrasts, own.trials, population, metric, settings.prior)
    groups = features.groups(plan)
    weights = metric.weights(contrasts)[:, groups]
    at_centre = (weights * own.centres[groups]).sum(axis=-1)
    return ClassDiscriminant(weights, at_centre, (weights * contrasts[:, groups]).sum(axis=-1))


def _blend_contrasts(own: Array, trials: int, population: Population, metric: Metric, settings: PriorSettings) -> Array:
    """In phases that the population does not know, its contrast is taken as none."""
    assert population.contrasts is not None
    phases = own.shape[1]
    known = min(phases, population.contrasts.shape[1])
    usual = np.zeros_like(own)
    usual[:, :known] = population.contrasts[:, :known]
    personal = own - usual
    varying = np.zeros_like(own) if population.directions is None else metric.along(population.directions, personal)
    neighbours = np.eye(phases) + settings.neighbour_share * (np.eye(phases, k=1) + np.eye(phases, k=-1))
    peculiar = neighbours / neighbours.sum(axis=1, keepdims=True) @ (personal - varying)
    return (
        usual
        + _own_share(trials, settings.varying_contrasts) * varying
        + _own_share(trials, settings.contrasts) * peculiar
    )


def _closing_eyes(features: FeatureSet, population: Population | None, settings: MethodSettings) -> Array:
    """What is left of that change once the running means have followed it."""
    if not features.is_rhythm:
        return np.zeros(features.stage.size)
    if population and population.eyes_closed is not None:
        change = population.eyes_closed
    else:
        band, row, column = layout(features.stage.inputs).T
        change = np.array(settings.emissions.more_alpha)[band] * (row == column)
    return (1 - settings.levels.recent_share - settings.levels.lasting_share) * change


def _own_share(trials: int, population_trials: float) -> float:
    return trials / (trials + population_trials)


def chain_emissions(phases: PhaseDiscriminant, class_weights: Array, class_bias: Array, features: int) -> Emissions:
    """Of the first `features` alone. `class_weights` is (classes, chain states, features)."""
    by_feature = np.ascontiguousarray(class_weights.reshape(class_bias.size, -1).T[:features])
    return Emissions(phases.weights[:features], phases.bias, by_feature, class_bias)
