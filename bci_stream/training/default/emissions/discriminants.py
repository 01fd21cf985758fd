"""LDA for the phases and for the classes, shrunk towards a population prior where there is one.

Means and covariances move towards other people's as in Lotte and Guan (2010).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_stream.core.arrays import Array, blend
from bci_stream.decoding.chains.history import DetrendingCorrection
from bci_stream.decoding.statistics import ClassStatistics, PhaseStatistics
from bci_stream.features.rhythm import layout
from bci_stream.training.default.features.feature_sets import FeatureSet
from bci_stream.training.default.prior.population import Population
from bci_stream.training.default.states.timing import PhaseTiming
from bci_stream.training.default.statistics.covariance import RegularizedCovariance
from bci_stream.training.method_settings import MethodSettings


@dataclass(frozen=True, eq=False)
class PhaseDiscriminant:
    """Untempered, for the rest states and then the chain's."""

    weights: Array
    """(features, states)"""
    bias: Array
    correction: DetrendingCorrection | None
    """Its patterns are rest, the phases and closed eyes. None for features from which no running mean is taken."""

    @staticmethod
    def joined(parts: Sequence["PhaseDiscriminant"], scales: Sequence[float]) -> "PhaseDiscriminant":
        """Those of several feature sets, each tempered. The rhythms come first."""
        pairs = list(zip(scales, parts, strict=True))
        weights = np.concatenate([scale * part.weights for scale, part in pairs])
        scale, correction = scales[0], parts[0].correction
        assert correction
        padded = np.pad(correction.weights, ((0, len(weights) - len(correction.weights)), (0, 0)))
        return PhaseDiscriminant(
            weights,
            np.sum([scale * part.bias for scale, part in pairs], axis=0),
            replace(
                correction, weights=scale * padded, at_means=scale * correction.at_means, gram=scale * correction.gram
            ),
        )


@dataclass(frozen=True, eq=False)
class ClassDiscriminant:
    """The LDA log-likelihood ratio of a class against the mean of the classes: the second term of equation (4).

        score(v) = γ aᵀ(v − m) − γ² aᵀd / 2,    a = Σ̃⁻¹ d

    m is the mean of the classes, and d the class's contrast from it. γ is the share of d that is kept: 1 is no
    shrinkage.
    """

    weights: Array
    """(classes, chain states, features): a."""
    at_centre: Array
    """(classes, chain states): aᵀm."""
    distance: Array
    """(classes, chain states): aᵀd."""
    contrasts: Array
    """(classes, groups, features): d, less its part along the difference between the hold and rest."""

    def projections(self, features: Array) -> Array:
        """(frames, classes, chain states): aᵀ(v − m)."""
        return np.tensordot(features, self.weights, (1, 2)) - self.at_centre

    def tempered(self, scale: float, shrinkage: Array) -> tuple[Array, Array]:
        """The weights and the bias of scale · score(v), with γ (chain states,)."""
        weights = scale * shrinkage[:, None] * self.weights
        bias = -scale * (shrinkage * self.at_centre + shrinkage**2 * self.distance / 2)
        return weights, bias

    def expected_evidence(self, timing: PhaseTiming, shrinkage: Array) -> Array:
        """(chain states,): γ² aᵀd, times the state's frames. The true class's log score leads the mean by that."""
        return shrinkage**2 * self.distance.mean(axis=0) * np.diff(timing.state_edges_s) / timing.timeline.hop_s

    def shrunken_contrasts(self, timing: PhaseTiming, shrinkage: Array) -> Array:
        """(classes, phases, features): γ d, for features whose groups are the phases."""
        first_states = np.searchsorted(timing.phase_of_state, np.arange(timing.phases))
        return shrinkage[first_states, None] * self.contrasts


def phase_discriminant(
    features: FeatureSet,
    timing: PhaseTiming,
    own: PhaseStatistics,
    population: Population | None,
    settings: MethodSettings,
) -> PhaseDiscriminant:
    """The first term of equation (4): score(u) = wᵀ(u − (μ_p + μ) / 2), with w = Σ̃⁻¹(μ_p − μ).

    μ_p is a state's mean, and μ the mean of the phases and rest. Σ is inflated by k · e eᵀ along each nuisance
    direction e.
    """
    means = own.means.copy()
    covariance = own.covariance
    if population and population.mirror:
        covariance = population.mirror.covariance(covariance, settings.prior.mirror_share)
    covariance = covariance + settings.emissions.idle_inflation * np.outer(own.idle, own.idle)
    if population:
        known = min(len(means), len(population.phases))
        theirs = population.phases[:known] - population.phases[:known].mean(axis=0) + means[:known].mean(axis=0)
        means[:known] = blend(means[:known], theirs, _own_share(own.trials, settings.prior.phases))
        own_share = _own_share(own.trials, settings.prior.phase_covariance)
        covariance = blend(covariance, population.phase_covariance, own_share)
    covariance = covariance + settings.emissions.muscle_inflation * features.muscle.T @ features.muscle
    centre = means.mean(axis=0)
    if features.is_rhythm:
        means = blend(means, centre, settings.emissions.phase_kept_share)
    between = means[0]
    idle = between + settings.emissions.idle_kept_share * own.idle if features.is_rhythm else between
    closing_eyes = _closing_eyes(features, population, settings)
    eyes_closed = idle + closing_eyes
    states = np.vstack([between, idle, eyes_closed, means[1 + features.groups(timing)]])
    ridge = features.ridge(settings.emissions.phase_ridge, settings.emissions)
    regularized = RegularizedCovariance(covariance, ridge)
    weights = regularized.weights(states - centre)
    bias = -(weights * (states + centre) / 2).sum(axis=1)
    if not features.is_rhythm:
        return PhaseDiscriminant(weights.T, bias, None)
    patterns = np.vstack([means, between + closing_eyes])
    of_state = np.append([0, 0, len(means)], 1 + timing.phase_of_state)
    projecting = regularized.weights(patterns).T
    return PhaseDiscriminant(
        weights.T, bias, DetrendingCorrection(of_state, projecting, states @ projecting, patterns @ projecting)
    )


def class_discriminant(
    features: FeatureSet,
    timing: PhaseTiming,
    own: ClassStatistics,
    phases: PhaseStatistics,
    population: Population | None,
    settings: MethodSettings,
) -> ClassDiscriminant:
    """See `ClassDiscriminant`. Its regularization is `class_ridge`.

    Rest must not look like a class. So Σ is inflated along the difference between idle rest and the rest between
    movements. In a long hold, the difference between hold and rest is projected out too: or rest would pass for an
    endless hold of the class that desynchronizes least.
    """
    covariance = own.covariance
    contrasts = own.contrasts
    if population and population.mirror:
        covariance = population.mirror.covariance(covariance, settings.prior.mirror_share)
        contrasts = population.mirror.contrasts(contrasts, settings.prior.mirror_share)
    if population:
        own_share = _own_share(own.trials, settings.prior.class_covariance)
        covariance = blend(covariance, population.class_covariance, own_share)
    covariance = covariance + settings.emissions.class_muscle_inflation * features.muscle.T @ features.muscle
    covariance = covariance + settings.emissions.class_idle_inflation * np.outer(phases.idle, phases.idle)
    regularized = RegularizedCovariance(covariance, features.ridge(settings.emissions.class_ridge, settings.emissions))
    if population and population.contrasts is not None:
        contrasts = _blend_contrasts(contrasts, own.trials, population, regularized, settings)
    groups = features.groups(timing)
    weights = regularized.weights(contrasts)[:, groups]
    hold = groups[timing.last_hold_state]
    depth = phases.means[[1 + hold]] - phases.means[0]
    beside_depth = contrasts - regularized.along(depth, contrasts)
    weights[:, timing.last_hold_state] = regularized.weights(beside_depth[:, hold])
    at_centre = (weights * own.centres[groups]).sum(axis=-1)
    return ClassDiscriminant(weights, at_centre, (weights * contrasts[:, groups]).sum(axis=-1), beside_depth)


def _blend_contrasts(
    own: Array, trials: int, population: Population, regularized: RegularizedCovariance, settings: MethodSettings
) -> Array:
    """d = d₀ + Σ_k n / (n + n_k) · P_k (d_own − d₀), all (classes, phases, features), for n trials.

    d₀ is the population's contrast, and 0 in phases that it does not know. The P_k split the person's deviation into
    three parts, each with its prior weight n_k: that of classes which the population does not know, that along the
    directions in which people differ most, and the remainder.
    """
    assert population.contrasts is not None
    phases = own.shape[1]
    known = min(phases, population.contrasts.shape[1])
    usual = np.zeros_like(own)
    usual[:, :known] = population.contrasts[:, :known]
    deviation = own - usual
    personal = (deviation - deviation[population.is_known].mean(axis=0)) * population.is_known[:, None, None]
    of_unknown_classes = deviation - personal
    if population.is_known.sum() > 2:
        personal = personal - settings.prior.drift_share * personal.mean(axis=1, keepdims=True)
    varying = (
        np.zeros_like(own) if population.directions is None else regularized.along(population.directions, personal)
    )
    neighbours = np.eye(phases) + settings.prior.neighbour_share * (np.eye(phases, k=1) + np.eye(phases, k=-1))
    peculiar = neighbours / neighbours.sum(axis=1, keepdims=True) @ (personal - varying)
    return (
        usual
        + _own_share(trials, settings.prior.varying_contrasts) * varying
        + _own_share(trials, settings.prior.contrasts) * peculiar
        + _own_share(trials, settings.prior.unknown_contrasts) * of_unknown_classes
    )


def _closing_eyes(features: FeatureSet, population: Population | None, settings: MethodSettings) -> Array:
    if not features.is_rhythm:
        return np.zeros(features.stage.size)
    if population and population.eyes_closed is not None:
        change = population.eyes_closed
    else:
        band, row, column = layout(features.stage.inputs).T
        change = np.array(settings.emissions.more_alpha)[band] * (row == column)
    return settings.emissions.eyes_closed_share * change


def _own_share(trials: int, population_trials: float) -> float:
    """n / (n + n₀): the weight of the person's own estimate in a posterior mean."""
    return trials / (trials + population_trials)
