"""Fits the default method from summaries and today's rest: a person's own summaries, or else the prior's."""

from dataclasses import dataclass, replace

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.scheme import ChainScheme
from bci_stream.decoding.memory import ClassStatistics, Lesson, Memory, PhaseStatistics
from bci_stream.decoding.parts import Parts
from bci_stream.decoding.reliability import Reliability
from bci_stream.training.data.gating import origin_of, signal_size
from bci_stream.training.data.rest import Rest
from bci_stream.training.data.timeline import Timeline
from bci_stream.training.default.emissions.builder import Assembly, ClassTerms
from bci_stream.training.default.emissions.discriminants import (
    PhaseDiscriminant,
    class_discriminant,
    phase_discriminant,
)
from bci_stream.training.default.features.auxiliary import REMEMBERED
from bci_stream.training.default.features.feature_sets import FeatureSet, fit_sets, joined_levels
from bci_stream.training.default.prior.population import Population, Prior, less_its_mean
from bci_stream.training.default.states.timing import Plan
from bci_stream.training.default.states.topology import build_topology
from bci_stream.training.default.statistics.covariance import blend
from bci_stream.training.default.statistics.stored import lessons_for, remembered_plan
from bci_stream.training.default.tuning.deadlines import fit_rules
from bci_stream.training.method import Fitted
from bci_stream.training.method_settings import AdaptingSettings, MethodSettings


@dataclass(frozen=True, eq=False)
class Knowledge:
    memory: Memory
    population: Population | None
    """On today's electrodes."""
    rest_offset: Array | None
    """Where rest lies from the level of use, in the rhythms of today's electrodes."""
    threshold: float
    reliability: Reliability | None


def borrowed_knowledge(prior: Prior, rest: Rest, threshold: float, settings: MethodSettings) -> Knowledge:
    """The population's, as the memory of someone who has not made a trial yet."""
    assert prior.start and prior.reference is not None
    start = prior.start
    classes = rest.frames.dataset.classes
    population = prior.population(rest.sites, classes)
    view = prior.view(rest.sites)
    centres = (start.centres + less_its_mean(prior.offsets(classes).mean(axis=0), start.phase_edges_s)) @ view.T
    means = population.phases + view @ start.between
    timeline = Timeline(start.movement_edges_s, start.duration_s, rest.frames.framing.hop_s)
    states = len(Plan(timeline, start.phase_edges_s, settings.phases).phase_of_state)
    contrasts = np.zeros((1, *centres.shape)) if population.contrasts is None else population.contrasts
    lesson = Lesson(
        reference=np.tile(np.eye(len(rest.sites)), (len(prior.reference), 1, 1)),
        phases=PhaseStatistics(means, view @ start.idle, population.phase_covariance, np.zeros(len(means) + 1), 0),
        classes=ClassStatistics(centres, contrasts, population.class_covariance, np.zeros(len(centres)), 0),
        phase_scale=settings.emissions.phase_scale,
        class_scale=settings.emissions.class_scale,
        worth=np.ones(states),
    )
    memory = Memory(
        sites=rest.sites,
        lessons=(lesson,),
        movement_edges_s=start.movement_edges_s,
        duration_s=start.duration_s,
        phase_edges_s=start.phase_edges_s,
        phases_use_prior=True,
        classes_use_prior=True,
    )
    rest_offset = settings.adapting.rest_offset_share * view @ start.rest_offset
    reliability = Reliability.usual(len(classes), settings.emissions.at_chance_with_prior)
    return Knowledge(memory, population, rest_offset, threshold, reliability)


def fit_from_rest(rest: Rest, known: Knowledge, settings: MethodSettings) -> Fitted:
    frames = rest.frames
    memory = known.memory
    plan = remembered_plan(memory, frames.framing, settings.phases)
    lessons = lessons_for(memory, rest.sites)
    companion = REMEMBERED if memory.has_slow_potentials else None
    sets, values = fit_sets(frames, rest.clean, companion, settings.levels)

    phases = []
    class_weights = []
    class_biases = []
    evidence = np.zeros(len(plan.phase_of_state))
    for features, lesson in zip(sets, lessons, strict=True):
        population = None
        if features.is_rhythm:
            lesson, population = _with_covariances_of(features, rest.clean, lesson, known.population, settings.adapting)
        for_phases = population if memory.phases_use_prior else None
        for_classes = population if memory.classes_use_prior else None
        phases.append(phase_discriminant(features, plan, lesson.phases, for_phases, settings))
        classes = class_discriminant(features, plan, lesson.classes, lesson.phases, for_classes, settings)
        weights, bias = classes.tempered(lesson.class_scale, lesson.worth)
        if features.is_rhythm:
            contrasts = classes.believed_contrasts(plan, lesson.worth)
        class_weights.append(weights)
        class_biases.append(bias)
        evidence += lesson.class_scale * classes.expected_evidence(plan, lesson.worth)
    phase = PhaseDiscriminant.joined(phases, [lesson.phase_scale for lesson in lessons])

    levels = joined_levels(sets)
    rest_offset = np.zeros(len(levels.centre))
    if known.rest_offset is not None:
        rest_offset[: len(known.rest_offset)] = known.rest_offset
    topology = build_topology(plan, memory.durations_s, settings)
    rules = fit_rules(plan, topology, evidence, known.reliability, frames, settings.decisions)
    assembly = Assembly(plan, topology, rules, settings)
    terms = ClassTerms(np.concatenate(class_weights, axis=-1), np.sum(class_biases, axis=0), contrasts)
    scheme = assembly.scheme(replace(levels, centre=levels.centre - rest_offset), phase, terms, known.threshold)
    scheme = _calm_at_rest(scheme, np.hstack(values), rest.clean, settings.adapting)
    stages = tuple(features.stage for features in sets)
    hit_span_s = plan.timeline.hit_span_s
    parts = Parts(frames.framing, stages, rest.gate, signal_size(frames), scheme, hit_span_s, None, known.reliability)
    origin = origin_of(frames, rest.gate, rest_offset)
    return Fitted(rest.names, parts, {"phases": plan.describe()}, list(rest.notes), origin)


def _with_covariances_of(
    features: FeatureSet, clean: Array, lesson: Lesson, population: Population | None, settings: AdaptingSettings
) -> tuple[Lesson, Population | None]:
    """Rest shows how this person's rhythms wax and wane on this cap: the better, the fewer the features."""
    share = min(settings.rest_covariance / np.sqrt(features.stage.size), settings.most_rest_covariance)
    for_phases = np.cov(features.for_phases[clean].T)
    for_classes = np.cov(features.for_classes[clean].T)
    lesson = replace(
        lesson,
        phases=replace(lesson.phases, covariance=blend(for_phases, lesson.phases.covariance, share)),
        classes=replace(lesson.classes, covariance=blend(for_classes, lesson.classes.covariance, share)),
    )
    if population:
        population = replace(
            population,
            phase_covariance=blend(for_phases, population.phase_covariance, share),
            class_covariance=blend(for_classes, population.class_covariance, share),
        )
    return lesson, population


def _calm_at_rest(scheme: ChainScheme, features: Array, clean: Array, settings: AdaptingSettings) -> ChainScheme:
    """Some people's rest swings as widely as other people's movements. Their model has to be slower to believe."""
    is_quiet = np.arange(len(scheme.course.phases)) < scheme.course.quiet
    eager = replace(scheme.rules, sure_confidence=settings.calm_confidence)
    for reluctance in settings.reluctances:
        emissions = replace(scheme.emissions, phase_bias=scheme.emissions.phase_bias + reluctance * is_quiet)
        tried = replace(scheme, emissions=emissions)
        tracker = tried.tracker()
        watcher = replace(tried, rules=eager).watcher("sure")
        beliefs = (tracker.step(frame if passes else None) for frame, passes in zip(features, clean, strict=True))
        if not any(own.kind == "command" for belief in beliefs for own in watcher.step(belief, tried.threshold)):
            break
    return tried
