"""The default method from end to end: features, timing, classes, phases and the threshold."""

import functools
from dataclasses import dataclass, replace

from bci_stream.decoding.memory import Lesson, Memory, Origin
from bci_stream.decoding.parts import Parts
from bci_stream.features.filters import Band
from bci_stream.features.frames import Framing
from bci_stream.features.gate import RHYTHM_GATE, SWAY_BAND
from bci_stream.training.data import electrodes
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.frames import Frames
from bci_stream.training.data.gating import fit_gate, origin_of, signal_size
from bci_stream.training.default.emissions.builder import Assembly
from bci_stream.training.default.features import feature_sets
from bci_stream.training.default.features.auxiliary import COMPANIONS, REMEMBERED, Companion
from bci_stream.training.default.features.feature_sets import FeatureSet
from bci_stream.training.default.prior.population import Population, Prior
from bci_stream.training.default.prior.sides import UNTESTED, sides_test
from bci_stream.training.default.states.timing import Plan, candidate_plans
from bci_stream.training.default.states.topology import build_topology
from bci_stream.training.default.statistics.stored import compact, lessons_for, remembered_plan
from bci_stream.training.default.tuning.classifier import Naming, choose_naming, fit_naming
from bci_stream.training.default.tuning.deadlines import fit_rules, trimmed_plan
from bci_stream.training.default.tuning.detector import Finder, Finding
from bci_stream.training.default.tuning.inner_validation import Choice, Workbench
from bci_stream.training.method import Fitted
from bci_stream.training.options import Options

_MOST_REMEMBERED_CHANNELS = 40
"""A memory grows with the fourth power of their number."""
_CANNOT_LEARN = (
    "This model keeps no summary of its training. It can be adapted to rest, but cannot learn from new trials: "
    "train on the old and the new recordings together."
)


@dataclass(frozen=True, eq=False)
class _Attempt:
    parts: Parts
    plan: Plan
    finding: Choice
    naming: Choice | None
    """None for a single class."""
    waits_s: float
    """From the marker, for a trial that stays unsure."""
    origin: Origin
    memory: Memory | None
    used_companion: Companion | None
    """None also if one was tried, and did not help."""

    @property
    def choices(self) -> list[Choice]:
        return [self.finding, self.naming] if self.naming else [self.finding]


def fit_default(dataset: Dataset, options: Options, prior: Prior | None, memory: Memory | None = None) -> Fitted:
    """With a `memory`, the dataset adds to what earlier days have taught, and has only electrodes that it knows."""
    if memory:
        names = list(dataset.eeg)
    elif options.electrodes:
        names = electrodes.named(dataset, options.electrodes)
    else:
        names = electrodes.spatial_channels(dataset)
    frames = Frames.of(dataset, Framing.at(dataset.rate), names)
    notes: list[str] = []
    population = _population(dataset, names, prior, options, notes)

    attempt = _best_attempt(frames, population, memory, options, notes)
    if attempt.used_companion:
        notes.append(attempt.used_companion.note)
    if attempt.memory is None:
        notes.append(_CANNOT_LEARN)

    detector = _describe(attempt.finding, attempt.used_companion, attempt.finding.with_prior)
    settings = {"detector": detector, "phases": attempt.plan.describe()}
    if attempt.naming:
        knows_classes = population is not None and population.contrasts is not None
        settings["classifier"] = _describe(
            attempt.naming, attempt.used_companion, attempt.naming.with_prior and knows_classes
        )
    settings["sure pace"] = f"waits up to {attempt.waits_s:.1f} s from the marker, and longer for a longer hold"
    if prior and any(choice.with_prior for choice in attempt.choices):
        settings["prior"] = prior.description
    elif population:
        notes.append("The prior was not used: this person's own data did better without it.")
    return Fitted(names, attempt.parts, settings, notes, attempt.origin, attempt.memory)


def _best_attempt(
    frames: Frames, population: Population | None, memory: Memory | None, options: Options, notes: list[str]
) -> _Attempt:
    attempt = functools.partial(_attempt, frames, population, memory, options)
    rhythms_alone = None
    for companion in _candidates(memory, options):
        if not companion.suits(frames, notes):
            continue
        tried = attempt(RHYTHM_GATE, companion)
        if tried.used_companion is None:
            rhythms_alone = tried
            continue
        if companion.gate_band != RHYTHM_GATE:  # the choice has to hold behind a gate that sees its artifacts too
            tried = attempt(companion.gate_band, companion)
        if tried.used_companion:
            return tried
    return rhythms_alone or attempt(RHYTHM_GATE, None)


def _candidates(memory: Memory | None, options: Options) -> list[Companion]:
    allowed = [companion for companion in COMPANIONS if companion.name not in options.settings.choices.barred]
    if memory is None:
        return allowed
    return [REMEMBERED] if memory.has_slow_potentials and REMEMBERED in allowed else []


def _attempt(
    frames: Frames,
    population: Population | None,
    memory: Memory | None,
    options: Options,
    band: Band,
    companion: Companion | None,
) -> _Attempt:
    settings = options.method_settings
    gate, clean = fit_gate(frames, (band, SWAY_BAND))
    sets, values = feature_sets.fit_sets(frames, clean, companion, settings.levels)
    rest_offset = feature_sets.rest_offset(frames, clean, values)
    origin = origin_of(frames, gate)
    if memory:
        plans = [remembered_plan(memory, frames.framing, settings.phases)]
    else:
        plans = candidate_plans(frames, clean, values, settings.phases)
    del values
    sides = sides_test(frames, clean, sets[0], plans[0], population, settings) if population else UNTESTED
    is_swapped = sides.are_swapped(settings.prior.swapped_alpha)
    if is_swapped is None:
        is_swapped = memory is not None and memory.sides_swapped
    if population and is_swapped:
        population = population.with_sides_swapped()

    if memory:
        bench = Workbench(frames, clean, sets, plans[0], population, settings, lessons_for(memory, origin.sites))
        naming = choose_naming(bench)
    else:
        bench, naming = _choose_plan(Workbench(frames, clean, sets, plans[0], population, settings), plans[1:])
    earlier_s = memory.durations_s if memory else ()
    durations_s = (*earlier_s, *(trial.duration_s for trial in frames.trials))[-settings.durations.remembered_trials :]
    topology = build_topology(bench.plan, durations_s, settings)
    rules = fit_rules(bench.plan, topology, naming.evidence, naming.reliability, frames, settings.decisions)
    assembly = Assembly(bench.plan, topology, rules, settings)
    finding = Finder(bench, naming, assembly).fit(options.false_per_min)

    if not (finding.choice.uses_companion or naming.choice.uses_companion):
        sets = sets[:1]
        companion = None
    levels = feature_sets.joined_levels(sets)
    size = len(levels.centre)
    scheme = assembly.scheme(levels, finding.discriminant, naming.terms, finding.threshold)
    can_remember = companion in (None, REMEMBERED)
    learned = _remember(bench, sets, origin.sites, finding, naming, durations_s) if can_remember else None
    stages = tuple(own.stage for own in sets)
    hit_span_s = bench.plan.timeline.hit_span_s
    return _Attempt(
        parts=Parts(frames.framing, stages, gate, signal_size(frames), scheme, hit_span_s, None, naming.reliability),
        plan=bench.plan,
        finding=finding.choice,
        naming=naming.choice if len(frames.dataset.classes) > 1 else None,
        waits_s=scheme.trial_rules("sure", frames.framing.hop_s).stop_s,
        origin=replace(origin, rest_offset=None if rest_offset is None else rest_offset[:size]),
        memory=learned and replace(learned, sides_swapped=is_swapped),
        used_companion=companion,
    )


def _remember(
    bench: Workbench,
    sets: list[FeatureSet],
    sites: tuple[str, ...],
    finding: Finding,
    naming: Naming,
    durations_s: tuple[float, ...],
) -> Memory | None:
    if len(sites) > _MOST_REMEMBERED_CHANNELS:
        return None
    lessons = []
    for index, features in enumerate(sets):
        phases = bench.phase_statistics(features, bench.everything)
        classes = bench.class_statistics(features, bench.everything)
        lesson = Lesson(
            reference=features.reference,
            phases=compact(phases),
            classes=compact(classes),
            phase_scale=finding.scales[index],
            class_scale=naming.scales[index],
            worth=naming.worths[index],
        )
        lessons.append(lesson)
    return Memory(
        sites=sites,
        lessons=tuple(lessons),
        movement_edges_s=bench.plan.timeline.edges_s,
        duration_s=bench.plan.timeline.duration_s,
        phase_edges_s=bench.plan.edges_s,
        phases_use_prior=finding.choice.with_prior,
        classes_use_prior=naming.choice.with_prior,
        durations_s=durations_s,
    )


def _choose_plan(bench: Workbench, others: list[Plan]) -> tuple[Workbench, Naming]:
    """The first plan unless another tells the classes apart clearly better, cut where the evidence ends."""
    naming = choose_naming(bench)
    for plan in others:
        rival = bench.replanned(plan)
        rival_naming = choose_naming(rival)
        if rival_naming.log_loss < naming.log_loss - bench.settings.choices.log_loss_margin:
            bench = rival
            naming = rival_naming
    trimmed = bench.replanned(trimmed_plan(bench, naming))
    if trimmed is bench:
        return bench, naming
    return trimmed, fit_naming(trimmed, naming.choice)


def _population(
    dataset: Dataset, names: list[str], prior: Prior | None, options: Options, notes: list[str]
) -> Population | None:
    if prior is None:
        return None
    if not {*dataset.fingerprints, *dataset.motor_fingerprints}.isdisjoint(prior.fingerprints):
        notes.append("The prior was not used: it was fitted on these very recordings, which would flatter the figures.")
        return None
    sites = dataset.montage.site_names(names)
    if misfit := prior.misfit(sites):
        if options.prior != "auto":
            notes.append(f"The prior was not used: {misfit}.")
        return None
    return prior.population(sites, dataset.classes)


def _describe(choice: Choice, companion: Companion | None, with_prior: bool) -> str:
    used = []
    for name, share in zip(("rhythms", companion.name if companion else ""), choice.mix, strict=False):
        if share:
            used.append(name if share == 1 else f"{name} × {share:g}")
    return " + ".join(used) + (", with the prior" if with_prior and choice.mix[0] else "")
