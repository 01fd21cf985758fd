"""Yesterday's model for today: from rest alone, or with new trials."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike

import numpy as np
from threadpoolctl import threadpool_limits

from bci_stream.core.arrays import Array
from bci_stream.core.channels import is_unlabelled, key
from bci_stream.core.errors import BciError, listing
from bci_stream.decoding.chains.chain_hmm import ChainHmm
from bci_stream.decoding.electrode_watch import shortage
from bci_stream.decoding.inputs import input_columns
from bci_stream.decoding.model import Model, known_markers
from bci_stream.decoding.pipeline import Pipeline
from bci_stream.decoding.statistics import CapPlacement
from bci_stream.decoding.trained import TrainedModel, as_trained
from bci_stream.features.frames import Framing
from bci_stream.features.spatial import alignment, among, completion
from bci_stream.features.stage import Meter, Stage
from bci_stream.recordings.recording import Recording, marker_counts
from bci_stream.training.data.classes import has_rest, without_rest
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.gating import signal_size
from bci_stream.training.data.rest import Rest, gather_rest, measure_rest
from bci_stream.training.default.features.subsets import rhythm_view
from bci_stream.training.default.from_rest import StartingPoint, fit_from_rest
from bci_stream.training.default.prior.file import load_prior
from bci_stream.training.method_settings import DEFAULTS
from bci_stream.training.miswiring import cap_faults
from bci_stream.training.options import FALSE_PER_MIN, Options, Progress, parse_classes
from bci_stream.training.start import is_uncalibrated, start_from_rest

_WITHOUT_REFITTING = 0.85
"""With a smaller share of its electrodes, a model that keeps its training statistics gets new discriminants."""


def adapt(
    model: Model,
    recordings: Sequence[Recording] = (),
    *,
    rest: Sequence[Recording] = (),
    classes: str | Sequence[str] | Mapping[str, str] | None = None,
    prior: str | PathLike[str] = "auto",
    progress: Progress | None = None,
) -> Model:
    """A new model for today's cap, reference and amplifier. `model` stays as it is.

    Labelled `recordings` add to what it has learned; `classes` names their markers if the model does not know them.
    """
    old = as_trained(model)
    if not (recordings or rest):
        raise BciError("There is nothing to adapt to. Give 30 s of today's rest with --rest, or labelled recordings.")
    options = options_of(old, prior)
    if recordings:
        return _learn(old, recordings, rest, classes, options, progress)
    if is_uncalibrated(old):
        return start_from_rest(rest, old.markers, options)
    with threadpool_limits(1):
        return _to_rest(old, gather_rest(rest, old.markers, old.rate), options)


def options_of(model: TrainedModel, prior: str | PathLike[str] = "auto") -> Options:
    """The user's choices that a model passes on to its successors."""
    try:
        budget = float(model.settings.get("false-alarm budget", "").split(" ")[0])
    except ValueError:
        budget = FALSE_PER_MIN
    return Options(prior=prior, false_per_min=budget, imagined=model.is_imagined)


def _todays_names(model: TrainedModel, sites: Sequence[str], dataset: Dataset, least_share: float) -> dict[str, str]:
    """Today's working electrode for each of the model's sites that has one."""
    if is_unlabelled(model.channels) or is_unlabelled(dataset.channels):
        columns = input_columns(model, dataset.source, "Today's recording").columns
        in_use = [site for site in _cap_placement(model).sites if site not in _cap_placement(model).absent]
        today = {key(site): dataset.channels[column] for site, column in zip(in_use, columns, strict=True)}
    else:
        today = dict(zip(map(key, dataset.montage.site_names(dataset.channels)), dataset.channels, strict=True))
        if dataset.montage.points and set(sites) <= set(dataset.channels):  # an older model of this very cap
            today = {key(name): name for name in dataset.channels}
    found = {site: today[key(site)] for site in sites if today.get(key(site)) in dataset.eeg}
    if problem := shortage(sites, found, least_share):
        raise BciError(
            f"The model cannot be adapted to this cap: {problem}. It has {listing(sites)}; today there are "
            f"{listing(dataset.eeg)}. Name the channels with --channels, or calibrate again."
        )
    return found


def _known_by_sites(dataset: Dataset, names: Mapping[str, str]) -> Dataset:
    """The model knows the electrodes as it did in training, whatever they are called today."""
    montage = replace(dataset.montage, aliases={name: site for site, name in names.items()})
    return replace(dataset, source=replace(dataset.source, montage=montage))


def _cap_placement(model: TrainedModel) -> CapPlacement:
    return model.cap_placement or CapPlacement(model.inputs, model.pipeline.gate.covariance, None)


def _to_rest(old: TrainedModel, dataset: Dataset, options: Options) -> TrainedModel:
    cap_placement = _cap_placement(old)
    gate = old.pipeline.gate
    framing = old.pipeline.framing
    names = _todays_names(old, cap_placement.sites, dataset, least_share=0 if old.statistics else 0.5)
    dataset = _known_by_sites(dataset, names)
    window_s = (gate.hold_frames - 1) * framing.hop_s
    leeway = DEFAULTS.adapting.gate_leeway
    rest = measure_rest(dataset, list(names.values()), framing, gate.filters.bands, leeway, window_s)
    sites = list(rest.sites)
    if old.statistics and len(sites) < _WITHOUT_REFITTING * len(cap_placement.sites):
        pipeline, cap_placement = _refitted(old, rest, sites, options)
    else:
        pipeline = _realigned(old.pipeline, cap_placement, rest, [cap_placement.sites.index(site) for site in sites])
        cap_placement = replace(cap_placement, absent=tuple(site for site in cap_placement.sites if site not in sites))

    notes = [*dataset.notes, *rest.notes, *(fault.message for fault in cap_faults(dataset, rest.frames.names))]
    caveat = "These figures are from the fitting of the cap on which the model was trained, not today's."
    if missing := [site for site in _cap_placement(old).sites if site not in sites]:
        notes.append(f"Adapted without {listing(missing)}.")
        caveat += " With fewer electrodes, expect less until it has learned from a labelled run."
    return replace(
        old,
        channels=dataset.channels,
        inputs=tuple(rest.frames.names),
        settings={**old.settings, "adapted": f"to {sum(p.duration_s for p in dataset.pieces):.0f} s of rest"},
        notes=tuple(dict.fromkeys(notes)),
        simulated=old.simulated or dataset.simulated,
        quality=replace(old.quality, caveat=caveat) if old.quality else None,
        pipeline=pipeline,
        fingerprints=tuple(dict.fromkeys((*old.fingerprints, *dataset.fingerprints))),
        cap_placement=cap_placement,
    )


def _realigned(pipeline: Pipeline, cap_placement: CapPlacement, rest: Rest, present: list[int]) -> Pipeline:
    """The same stages and HMMs, fed so that today's rest has the covariance that rest had then."""
    aligning = alignment(rest.gate.covariance, among(cap_placement.covariance, present))
    feed = aligning @ completion(cap_placement.covariance, present)
    pipeline = replace(pipeline, gate=rest.gate, feed=feed, roughness_uv=signal_size(rest.frames))
    if not isinstance(pipeline.hmm, ChainHmm):
        return pipeline
    level = _mean_features(pipeline, rest)
    centre = level if cap_placement.rest_offset is None else level - cap_placement.rest_offset
    detrending = replace(
        pipeline.hmm.detrending, centre=centre, long_term_share=DEFAULTS.adapting.realigned_long_term_share
    )
    return replace(pipeline, hmm=replace(pipeline.hmm, detrending=detrending))


def _mean_features(pipeline: Pipeline, rest: Rest) -> Array:
    _, feed, stages = pipeline.using(range(pipeline.inputs))

    def mean_of(stage: Stage) -> Array:
        def fed_meter(framing: Framing) -> Meter:
            meter = stage.meter(framing)
            return lambda block: meter(block @ feed)

        return stage.project(rest.frames.measure(fed_meter)[rest.clean]).mean(axis=0)

    return np.concatenate([mean_of(stage) for stage in stages])


def _refitted(old: TrainedModel, rest: Rest, sites: list[str], options: Options) -> tuple[Pipeline, CapPlacement]:
    statistics = old.statistics
    cap_placement = _cap_placement(old)
    hmm = old.pipeline.hmm
    assert statistics and isinstance(hmm, ChainHmm)
    prior = load_prior(options.prior, options.imagined)
    population = prior.population(sites, old.classes) if prior and not prior.misfit(sites) else None
    if population and statistics.sides_swapped:
        population = population.with_sides_swapped()
    rest_offset = None
    if cap_placement.rest_offset is not None:
        reference = among(
            statistics.per_stage[0].reference, [statistics.sites.index(site) for site in cap_placement.sites]
        )
        view = rhythm_view(reference, [cap_placement.sites.index(site) for site in sites])
        rest_offset = view @ cap_placement.rest_offset[: view.shape[1]]
    known = StartingPoint(statistics, population, rest_offset, hmm.threshold, old.pipeline.temperature)
    fitted = fit_from_rest(rest, known, options.method_settings)
    assert fitted.cap_placement
    return fitted.pipeline, fitted.cap_placement


def _learn(
    old: TrainedModel,
    recordings: Sequence[Recording],
    rest: Sequence[Recording],
    classes: str | Sequence[str] | Mapping[str, str] | None,
    options: Options,
    progress: Progress | None,
) -> TrainedModel:
    from bci_stream.training.train import cross_validate  # not needed for rest alone, which has to be quick

    dataset = adaptation_dataset(old, recordings, rest, classes)
    return with_history(cross_validate(dataset, options, progress, old.statistics)[0], old)


def check_can_learn(model: TrainedModel) -> None:
    if model.statistics is None and not is_uncalibrated(model):
        raise BciError(
            "This model keeps no summary of its training, so new trials cannot be added to it. "
            "Adapt it with --rest alone, or train on the old and the new recordings together."
        )


def adaptation_dataset(
    old: TrainedModel,
    recordings: Sequence[Recording],
    rest: Sequence[Recording],
    classes: str | Sequence[str] | Mapping[str, str] | None,
) -> Dataset:
    """What to fit, with `old.statistics`, so that a model learns from labelled recordings."""
    from bci_stream.training.train import prepare

    check_can_learn(old)
    markers = _todays_markers(old, recordings, classes)
    dataset = prepare(recordings, markers, rest, rate=old.rate, rest_is_a_class=has_rest(old.classes))
    labelled = list(dataset.fingerprints.items())[: len(dataset.fingerprints) - len(rest)]
    if seen := [name for mark, name in labelled if mark in old.fingerprints]:
        raise BciError(f"The model has learned from {listing(seen)} already. Give it new recordings only.")
    dataset = replace(dataset, needs_cues=dataset.needs_cues and old.needs_cues)
    if old.statistics is None:
        return dataset
    names = _todays_names(old, old.statistics.sites, dataset, least_share=0)
    return replace(_known_by_sites(dataset, names), eeg=tuple(names.values()))


def with_history(new: TrainedModel, old: TrainedModel) -> TrainedModel:
    earlier = old.statistics.trials if old.statistics else 0
    return replace(
        new,
        markers=old.markers | new.markers,
        settings={**new.settings, "adapted": f"with new trials, after {earlier} earlier ones"},
        simulated=new.simulated or old.simulated,
        fingerprints=tuple(dict.fromkeys((*old.fingerprints, *new.fingerprints))),
    )


def _todays_markers(
    model: TrainedModel, recordings: Sequence[Recording], classes: str | Sequence[str] | Mapping[str, str] | None
) -> dict[str, str]:
    """In the order of the model's classes."""
    markers = known_markers(model, recordings)
    if classes is not None:
        markers = parse_classes(classes)
        markers = markers if has_rest(model.classes) else without_rest(markers)[0]
    if set(markers.values()) != set(model.classes):
        raise BciError(
            f"The model's classes are {listing(model.classes)}, but the recordings' markers "
            f"({listing(marker_counts(recordings, short=True))}) give "
            f"{listing(dict.fromkeys(markers.values()))}. Name a marker for each class with --classes."
        )
    return dict(sorted(markers.items(), key=lambda pair: model.classes.index(pair[1])))
