"""The default method from end to end: features, timing, classes, phases and the threshold."""

import functools
from dataclasses import replace

from bci_stream.decoding.pipeline import Pipeline
from bci_stream.decoding.statistics import SufficientStatistics, TrainingStatistics
from bci_stream.features.filters import Band
from bci_stream.features.frames import Framing
from bci_stream.features.gate import RHYTHM_GATE, SWAY_BAND
from bci_stream.training.data import electrodes
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.gating import cap_placement_of, fit_gate, signal_size
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.default.emissions.builder import HmmBuilder
from bci_stream.training.default.features import feature_sets
from bci_stream.training.default.features.auxiliary import ADAPTABLE, AUXILIARY_STREAMS, AuxiliaryStream
from bci_stream.training.default.features.feature_sets import FeatureSet
from bci_stream.training.default.prior.population import Population, Prior
from bci_stream.training.default.prior.sides import UNTESTED, sides_test
from bci_stream.training.default.states.timing import PhaseTiming, candidate_timings
from bci_stream.training.default.states.topology import expand_states
from bci_stream.training.default.statistics.stored import compact, statistics_for, stored_timing
from bci_stream.training.default.tuning.classifier import ClassifierFit, fit_classifier, select_classifier
from bci_stream.training.default.tuning.deadlines import fit_decision_parameters, trimmed_timing
from bci_stream.training.default.tuning.detector import DetectorFit, DetectorTuner
from bci_stream.training.default.tuning.inner_validation import Candidate, InnerValidation
from bci_stream.training.method import Fitted
from bci_stream.training.options import Options

_MOST_ADAPTABLE_CHANNELS = 40
"""The training statistics grow with the fourth power of their number."""
_CANNOT_LEARN = (
    "This model keeps no summary of its training. It can be adapted to rest, but cannot learn from new trials: "
    "train on the old and the new recordings together."
)


def fit_default(
    dataset: Dataset, options: Options, prior: Prior | None, statistics: TrainingStatistics | None = None
) -> Fitted:
    """With `statistics`, the dataset adds to what earlier days have taught, and has only electrodes that it knows."""
    if statistics:
        names = list(dataset.eeg)
    elif options.electrodes:
        names = electrodes.named(dataset, options.electrodes)
    else:
        names = electrodes.spatial_channels(dataset)
    frames = Frames.of(dataset, Framing.at(dataset.rate), names)
    notes: list[str] = []
    population = _population(dataset, names, prior, options, notes)

    fitted = _best_fit(frames, population, statistics, options, notes)
    return replace(fitted, notes=[*notes, *fitted.notes])


def _best_fit(
    frames: Frames,
    population: Population | None,
    statistics: TrainingStatistics | None,
    options: Options,
    notes: list[str],
) -> Fitted:
    """With the first auxiliary stream that inner validation keeps, or else on the rhythms alone."""
    fit_with = functools.partial(_fit_with, frames, population, statistics, options)
    rhythms_alone = None
    for auxiliary in _candidates(statistics, options):
        if not auxiliary.suits(frames, notes):
            continue
        tried = fit_with(RHYTHM_GATE, auxiliary)
        if len(tried.pipeline.stages) == 1:
            rhythms_alone = tried
            continue
        if auxiliary.gate_band != RHYTHM_GATE:  # the choice has to hold behind a gate that sees its artifacts too
            tried = fit_with(auxiliary.gate_band, auxiliary)
        if len(tried.pipeline.stages) > 1:
            return tried
    return rhythms_alone or fit_with(RHYTHM_GATE, None)


def _candidates(statistics: TrainingStatistics | None, options: Options) -> list[AuxiliaryStream]:
    allowed = [
        auxiliary for auxiliary in AUXILIARY_STREAMS if auxiliary.name not in options.settings.selection.excluded
    ]
    if statistics is None:
        return allowed
    return [ADAPTABLE] if statistics.has_slow_potentials and ADAPTABLE in allowed else []


def _fit_with(
    frames: Frames,
    population: Population | None,
    statistics: TrainingStatistics | None,
    options: Options,
    band: Band,
    auxiliary: AuxiliaryStream | None,
) -> Fitted:
    settings = options.method_settings
    gate, clean = fit_gate(frames, (band, SWAY_BAND))
    sets, values = feature_sets.fit_sets(frames, clean, auxiliary, settings.detrending)
    rest_offset = feature_sets.rest_offset(frames, clean, values)
    cap_placement = cap_placement_of(frames, gate)
    if statistics:
        timings = [stored_timing(statistics, frames.framing, settings.phases)]
    else:
        timings = candidate_timings(frames, clean, values, settings.phases)
    del values
    sides = sides_test(frames, clean, sets[0], timings[0], population, settings) if population else UNTESTED
    is_swapped = sides.are_swapped(settings.prior.swapped_alpha)
    if is_swapped is None:
        is_swapped = statistics is not None and statistics.sides_swapped
    if population and is_swapped:
        population = population.with_sides_swapped()

    stored = statistics_for(statistics, cap_placement.sites) if statistics else ()
    inner = InnerValidation(frames, clean, sets, timings[0], population, settings, stored)
    if statistics:
        classifier = select_classifier(inner)
    else:
        inner, classifier = _choose_timing(inner, timings[1:])
    earlier_s = statistics.durations_s if statistics else ()
    durations_s = (*earlier_s, *(trial.duration_s for trial in frames.trials))[-settings.durations.kept_trials :]
    expanded = expand_states(inner.timing, durations_s, settings)
    parameters = fit_decision_parameters(
        inner.timing, expanded, classifier.evidence, classifier.temperature, frames, settings.decisions
    )
    builder = HmmBuilder(inner.timing, expanded, parameters, settings)
    detector = DetectorTuner(inner, classifier, builder).fit(options.false_per_min)

    if not (detector.candidate.uses_auxiliary or classifier.candidate.uses_auxiliary):
        sets = sets[:1]
        auxiliary = None
    detrending = feature_sets.joined_detrending(sets)
    size = len(detrending.centre)
    hmm = builder.hmm(detrending, detector.discriminant, classifier.terms, detector.threshold)
    stages = tuple(own.stage for own in sets)
    hit_span_s = inner.timing.timeline.hit_span_s
    size_uv = signal_size(frames)
    pipeline = Pipeline(frames.framing, stages, gate, size_uv, hmm, hit_span_s, None, classifier.temperature)
    cap_placement = replace(cap_placement, rest_offset=None if rest_offset is None else rest_offset[:size])

    described, notes = _in_words(inner, detector.candidate, classifier.candidate, auxiliary, pipeline)
    learned = None
    if auxiliary in (None, ADAPTABLE) and len(cap_placement.sites) <= _MOST_ADAPTABLE_CHANNELS:
        learned = _sufficient_statistics(inner, sets, cap_placement.sites, detector, classifier, durations_s)
        learned = replace(learned, sides_swapped=is_swapped)
    else:
        notes.append(_CANNOT_LEARN)
    return Fitted(frames.names, pipeline, described, notes, cap_placement, learned)


def _sufficient_statistics(
    inner: InnerValidation,
    sets: list[FeatureSet],
    sites: tuple[str, ...],
    detector: DetectorFit,
    classifier: ClassifierFit,
    durations_s: tuple[float, ...],
) -> TrainingStatistics:
    per_stage = []
    for index, features in enumerate(sets):
        phases = inner.phase_statistics(features, inner.everything)
        classes = inner.class_statistics(features, inner.everything)
        stored = SufficientStatistics(
            reference=features.reference,
            phases=compact(phases),
            classes=compact(classes),
            phase_scale=detector.scales[index],
            class_scale=classifier.scales[index],
            shrinkage=classifier.shrinkages[index],
        )
        per_stage.append(stored)
    return TrainingStatistics(
        sites=sites,
        per_stage=tuple(per_stage),
        movement_edges_s=inner.timing.timeline.edges_s,
        duration_s=inner.timing.timeline.duration_s,
        phase_edges_s=inner.timing.edges_s,
        phases_use_prior=detector.candidate.with_prior,
        classes_use_prior=classifier.candidate.with_prior,
        durations_s=durations_s,
    )


def _choose_timing(inner: InnerValidation, others: list[PhaseTiming]) -> tuple[InnerValidation, ClassifierFit]:
    """The first timing unless another tells the classes apart clearly better, cut where the evidence ends."""
    classifier = select_classifier(inner)
    for timing in others:
        rival = inner.retimed(timing)
        rival_classifier = select_classifier(rival)
        if rival_classifier.log_loss < classifier.log_loss - inner.settings.selection.log_loss_margin:
            inner = rival
            classifier = rival_classifier
    trimmed = inner.retimed(trimmed_timing(inner, classifier))
    if trimmed is inner:
        return inner, classifier
    return trimmed, fit_classifier(trimmed, classifier.candidate)


def _population(
    dataset: Dataset, names: list[str], prior: Prior | None, options: Options, notes: list[str]
) -> Population | None:
    if prior is None:
        return None
    if not {*dataset.fingerprints, *dataset.motor_fingerprints}.isdisjoint(prior.fingerprints):
        notes.append(
            "The prior was not used: it was fitted on these very recordings, which would make the figures too high."
        )
        return None
    sites = dataset.montage.site_names(names)
    if misfit := prior.misfit(sites):
        if options.prior != "auto":
            notes.append(f"The prior was not used: {misfit}.")
        return None
    return prior.population(sites, dataset.classes)


def _in_words(
    inner: InnerValidation,
    detector: Candidate,
    classifier: Candidate,
    auxiliary: AuxiliaryStream | None,
    pipeline: Pipeline,
) -> tuple[dict[str, str], list[str]]:
    """The model's settings and notes."""
    settings = {"detector": _describe(detector, auxiliary, detector.with_prior), "phases": inner.timing.describe()}
    uses_prior = detector.with_prior
    if pipeline.hmm.classes > 1:
        settings["classifier"] = _describe(classifier, auxiliary, inner.knows_classes(classifier))
        uses_prior |= classifier.with_prior
    waits_s = pipeline.hmm.cued_parameters("sure", pipeline.framing.hop_s).stop_s
    settings["sure pace"] = f"waits up to {waits_s:.1f} s from the marker, and longer for a longer hold"
    notes = [auxiliary.note] if auxiliary else []
    if inner.population and uses_prior:
        settings["prior"] = inner.population.description
    elif inner.population:
        notes.append("The prior was not used: this person's own data did better without it.")
    return settings, notes


def _describe(candidate: Candidate, auxiliary: AuxiliaryStream | None, with_prior: bool) -> str:
    used = []
    for name, share in zip(("rhythms", auxiliary.name if auxiliary else ""), candidate.mix, strict=False):
        if share:
            used.append(name if share == 1 else f"{name} × {share:g}")
    return " + ".join(used) + (", with the prior" if with_prior and candidate.mix[0] else "")
