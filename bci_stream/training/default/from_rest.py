"""Fits the default method from summaries and today's rest: a person's own summaries, or else the prior's."""

from dataclasses import dataclass, replace

import numpy as np

from bci_stream.core.arrays import Array, blend
from bci_stream.decoding.chains.chain_hmm import ChainHmm
from bci_stream.decoding.pipeline import Pipeline
from bci_stream.decoding.statistics import ClassStatistics, PhaseStatistics, SufficientStatistics, TrainingStatistics
from bci_stream.decoding.temperature import TemperaturePosterior
from bci_stream.training.data.gating import cap_placement_of, signal_size
from bci_stream.training.data.movement_timeline import MovementTimeline
from bci_stream.training.data.rest import Rest
from bci_stream.training.default.emissions.builder import ClassTerms, HmmBuilder
from bci_stream.training.default.emissions.discriminants import (
    PhaseDiscriminant,
    class_discriminant,
    phase_discriminant,
)
from bci_stream.training.default.features.auxiliary import ADAPTABLE
from bci_stream.training.default.features.feature_sets import FeatureSet, fit_sets, joined_detrending
from bci_stream.training.default.prior.population import Population, Prior, less_its_mean
from bci_stream.training.default.states.timing import PhaseTiming
from bci_stream.training.default.states.topology import expand_states
from bci_stream.training.default.statistics.stored import statistics_for, stored_timing
from bci_stream.training.default.tuning.deadlines import fit_decision_parameters
from bci_stream.training.method import Fitted
from bci_stream.training.method_settings import AdaptingSettings, MethodSettings


@dataclass(frozen=True, eq=False)
class StartingPoint:
    statistics: TrainingStatistics
    population: Population | None
    """On today's electrodes."""
    rest_offset: Array | None
    """Where rest lies from the level of use, in the rhythms of today's electrodes."""
    threshold: float
    temperature: TemperaturePosterior | None


def prior_as_starting_point(prior: Prior, rest: Rest, threshold: float, settings: MethodSettings) -> StartingPoint:
    """The population's, as the training statistics of someone who has not made a trial yet."""
    assert prior.start and prior.reference is not None
    start = prior.start
    classes = rest.frames.dataset.classes
    population = prior.population(rest.sites, classes)
    view = prior.view(rest.sites)
    centres = (start.centres + less_its_mean(prior.offsets(classes).mean(axis=0), start.phase_edges_s)) @ view.T
    means = population.phases + view @ start.between
    timeline = MovementTimeline(start.movement_edges_s, start.duration_s, rest.frames.framing.hop_s)
    states = len(PhaseTiming(timeline, start.phase_edges_s, settings.phases).phase_of_state)
    contrasts = np.zeros((1, *centres.shape)) if population.contrasts is None else population.contrasts
    stored = SufficientStatistics(
        reference=np.tile(np.eye(len(rest.sites)), (len(prior.reference), 1, 1)),
        phases=PhaseStatistics(means, view @ start.idle, population.phase_covariance, np.zeros(len(means) + 1), 0),
        classes=ClassStatistics(centres, contrasts, population.class_covariance, np.zeros(len(centres)), 0),
        phase_scale=settings.emissions.phase_scale,
        class_scale=settings.emissions.class_scale,
        shrinkage=np.ones(states),
    )
    statistics = TrainingStatistics(
        sites=rest.sites,
        per_stage=(stored,),
        movement_edges_s=start.movement_edges_s,
        duration_s=start.duration_s,
        phase_edges_s=start.phase_edges_s,
        phases_use_prior=True,
        classes_use_prior=True,
    )
    rest_offset = settings.adapting.rest_offset_share * view @ start.rest_offset
    temperature = TemperaturePosterior.usual(len(classes), settings.emissions.at_chance_with_prior)
    return StartingPoint(statistics, population, rest_offset, threshold, temperature)


def fit_from_rest(rest: Rest, known: StartingPoint, settings: MethodSettings) -> Fitted:
    frames = rest.frames
    statistics = known.statistics
    timing = stored_timing(statistics, frames.framing, settings.phases)
    per_stage = statistics_for(statistics, rest.sites)
    auxiliary = ADAPTABLE if statistics.has_slow_potentials else None
    sets, values = fit_sets(frames, rest.clean, auxiliary, settings.detrending)

    phases = []
    class_weights = []
    class_biases = []
    evidence = np.zeros(len(timing.phase_of_state))
    for features, stored in zip(sets, per_stage, strict=True):
        population = None
        if features.is_rhythm:
            stored, population = _with_covariances_of(features, rest.clean, stored, known.population, settings.adapting)
        for_phases = population if statistics.phases_use_prior else None
        for_classes = population if statistics.classes_use_prior else None
        phases.append(phase_discriminant(features, timing, stored.phases, for_phases, settings))
        classes = class_discriminant(features, timing, stored.classes, stored.phases, for_classes, settings)
        weights, bias = classes.tempered(stored.class_scale, stored.shrinkage)
        if features.is_rhythm:
            contrasts = classes.shrunken_contrasts(timing, stored.shrinkage)
        class_weights.append(weights)
        class_biases.append(bias)
        evidence += stored.class_scale * classes.expected_evidence(timing, stored.shrinkage)
    phase = PhaseDiscriminant.joined(phases, [stored.phase_scale for stored in per_stage])

    detrending = joined_detrending(sets)
    rest_offset = np.zeros(len(detrending.centre))
    if known.rest_offset is not None:
        rest_offset[: len(known.rest_offset)] = known.rest_offset
    expanded = expand_states(timing, statistics.durations_s, settings)
    parameters = fit_decision_parameters(timing, expanded, evidence, known.temperature, frames, settings.decisions)
    builder = HmmBuilder(timing, expanded, parameters, settings)
    terms = ClassTerms(np.concatenate(class_weights, axis=-1), np.sum(class_biases, axis=0), contrasts)
    hmm = builder.hmm(replace(detrending, centre=detrending.centre - rest_offset), phase, terms, known.threshold)
    hmm = _with_log_prior_offset(hmm, np.hstack(values), rest.clean, settings.adapting)
    stages = tuple(features.stage for features in sets)
    hit_span_s = timing.timeline.hit_span_s
    pipeline = Pipeline(
        frames.framing, stages, rest.gate, signal_size(frames), hmm, hit_span_s, None, known.temperature
    )
    cap_placement = cap_placement_of(frames, rest.gate, rest_offset)
    return Fitted(rest.frames.names, pipeline, {"phases": timing.describe()}, list(rest.notes), cap_placement)


def _with_covariances_of(
    features: FeatureSet,
    clean: Array,
    stored: SufficientStatistics,
    population: Population | None,
    settings: AdaptingSettings,
) -> tuple[SufficientStatistics, Population | None]:
    """Σ ← s Σ_rest + (1 − s) Σ, where s falls with the root of the number of features, as its estimate worsens."""
    share = min(settings.rest_covariance / np.sqrt(features.stage.size), settings.most_rest_covariance)
    for_phases = np.cov(features.for_phases[clean].T)
    for_classes = np.cov(features.for_classes[clean].T)
    stored = replace(
        stored,
        phases=replace(stored.phases, covariance=blend(for_phases, stored.phases.covariance, share)),
        classes=replace(stored.classes, covariance=blend(for_classes, stored.classes.covariance, share)),
    )
    if population:
        population = replace(
            population,
            phase_covariance=blend(for_phases, population.phase_covariance, share),
            class_covariance=blend(for_classes, population.class_covariance, share),
        )
    return stored, population


def _with_log_prior_offset(hmm: ChainHmm, features: Array, clean: Array, settings: AdaptingSettings) -> ChainHmm:
    """Adds the smallest of `log_prior_offsets` to the rest states' log likelihood that leaves the rest without a
    command.

    Some people's rest varies as widely as other people's movements.
    """
    is_rest = np.arange(len(hmm.topology.phase_groups)) < hmm.topology.rest_states
    eager = replace(hmm.parameters, sure_confidence=settings.offset_test_confidence)
    for log_prior_offset in settings.log_prior_offsets:
        emissions = replace(hmm.emissions, phase_bias=hmm.emissions.phase_bias + log_prior_offset * is_rest)
        tried = replace(hmm, emissions=emissions)
        tracker = tried.tracker()
        decision_rule = replace(tried, parameters=eager).decision_rule("sure")
        beliefs = (tracker.step(frame if passes else None) for frame, passes in zip(features, clean, strict=True))
        if not any(own.kind == "command" for belief in beliefs for own in decision_rule.step(belief, tried.threshold)):
            break
    return tried
