"""A model without calibration: the prior, fitted to half a minute of a person's rest."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from bci_stream.core.channels import key
from bci_stream.core.class_names import meaning
from bci_stream.core.errors import BciError, listing
from bci_stream.decoding.electrode_watch import shortage
from bci_stream.decoding.quality import Quality, percent, percent_range
from bci_stream.decoding.trained import TrainedModel
from bci_stream.features.frames import Framing
from bci_stream.features.gate import RHYTHM_GATE, SWAY_BAND
from bci_stream.recordings.recording import Recording
from bci_stream.training.calibration import scaled_threshold
from bci_stream.training.data import electrodes
from bci_stream.training.data.classes import without_rest
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.rest import gather_rest, measure_rest
from bci_stream.training.default.from_rest import fit_from_rest, prior_as_starting_point
from bci_stream.training.default.prior.file import load_prior
from bci_stream.training.default.prior.population import ExpectedFigures, Prior
from bci_stream.training.default.statistics.covariance import RegularizedCovariance
from bci_stream.training.method import model_of
from bci_stream.training.miswiring import cap_faults
from bci_stream.training.options import FALSE_PER_MIN, Options, parse_classes

UNCALIBRATED = "none"
_NOT_A_HAND = r"foot|feet|leg|toe|ankle|tongue|jaw"
_CALIBRATE = "Record trials with 'bci-stream calibrate', and train on those."


def start_from_rest(
    rest: Sequence[Recording], classes: str | Sequence[str] | Mapping[str, str], options: Options
) -> TrainedModel:
    prior = load_prior(options.prior, options.imagined)
    if options.method != "auto" or prior is None:
        raise BciError(f"Without calibration a model is made from the prior, by --method auto. {_CALIBRATE}")
    markers, notes = without_rest(parse_classes(classes))
    dataset = gather_rest(rest, markers)
    model = start_with(prior, dataset, options)
    notes += [fault.message for fault in cap_faults(dataset, model.inputs)]
    assert model.cap_placement and prior.start
    expectation = _expectation(prior, model.cap_placement.sites, model.classes)
    if len(model.classes) == 1 and not prior.offsets(model.classes).any():
        movement = "either hand" if options.prior == "auto" else "the prior's movements"
        notes.append(f"This switch responds to {movement}.")
    notes.append("This model is not calibrated. 'adapt' with a labelled run makes it this person's own.")
    if expectation is None:
        notes.append("The prior holds no figures for these classes without calibration. A practice run gives some.")
    quality = _borrowed_quality(expectation, len(model.inputs)) if expectation else None
    return replace(model, notes=(*model.notes, *notes), quality=quality)


def start_with(prior: Prior, dataset: Dataset, options: Options) -> TrainedModel:
    """Without figures. `dataset` is all rest."""
    _check_prior(prior, dataset.classes)
    settings = options.method_settings.without_calibration()
    with threadpool_limits(1):
        names = _electrodes(prior, dataset, options)
        bands = RHYTHM_GATE, SWAY_BAND
        rest = measure_rest(dataset, names, Framing.at(dataset.rate), bands, settings.adapting.gate_leeway)
        _check_cover(prior, rest.sites, dataset)
        threshold = scaled_threshold(settings.adapting.threshold, options.false_per_min / FALSE_PER_MIN)
        fitted = fit_from_rest(rest, prior_as_starting_point(prior, rest, threshold, settings), settings)
    described = {"calibration": UNCALIBRATED, **fitted.settings, "prior": prior.description}
    return model_of(dataset, replace(fitted, settings=described), options)


def is_uncalibrated(model: TrainedModel) -> bool:
    return model.settings.get("calibration") == UNCALIBRATED


def _check_prior(prior: Prior, classes: Sequence[str]) -> None:
    if prior.start is None:
        raise BciError("This prior cannot start a model without calibration. Fit it again, with --rest recordings.")
    is_a_switch = len(classes) == 1 and not re.search(_NOT_A_HAND, classes[0].lower())
    if not (is_a_switch or all(prior.known(classes))):
        raise BciError(
            f"Calibration is needed for {listing(classes)}: the prior knows only {listing(prior.classes)}, and a "
            f"switch. {_CALIBRATE}"
        )


def _electrodes(prior: Prior, dataset: Dataset, options: Options) -> list[str]:
    if options.electrodes:
        names = electrodes.named(dataset, options.electrodes)
        if misfit := prior.misfit(dataset.montage.site_names(names)):
            raise BciError(f"The prior does not fit these --electrodes: {misfit}. Name others, or leave the flag out.")
        return names
    names = [name for name in dataset.eeg if prior.has_site(dataset.montage.sites.get(name, ""))]
    _check_cover(prior, dataset.montage.site_names(names), dataset)
    return names


def _check_cover(prior: Prior, sites: Sequence[str], dataset: Dataset) -> None:
    if shortage([key(name) for name in prior.channels], [key(site) for site in sites], least_share=0):
        raise BciError(
            "Without calibration, working electrodes over both hands' cortex are needed, such as C3 and C4; there are "
            f"{listing(dataset.eeg)}. Name them with --channels, or calibrate."
        )


def _expectation(prior: Prior, sites: Sequence[str], classes: Sequence[str]) -> ExpectedFigures | None:
    """That of the best measured cap which, by the prior, is no better than this one; else of the poorest."""
    assert prior.start
    measured = [own for own in prior.start.expectations if _is_for(own, prior, classes)]
    separation = {own: _separation(prior, own.sites, classes) for own in measured}
    own_separation = _separation(prior, sites, classes)
    no_better = [own for own in measured if separation[own] <= 1.001 * own_separation]
    if no_better:
        return max(no_better, key=separation.__getitem__)
    return min(measured, key=separation.__getitem__, default=None)


def _is_for(expectation: ExpectedFigures, prior: Prior, classes: Sequence[str]) -> bool:
    if len(classes) == 1:
        return expectation.classes == 1 and not prior.offsets(classes).any()
    names = expectation.names or prior.classes
    return expectation.classes > 1 and sorted(map(meaning, names)) == sorted(map(meaning, classes))


def _separation(prior: Prior, sites: Sequence[str], classes: Sequence[str]) -> float:
    """How far apart these electrodes see the classes or, for a switch, movement and rest."""
    population = prior.population(sites, classes)
    offsets = population.phases if population.contrasts is None else population.contrasts
    covariance = population.class_covariance
    return float((RegularizedCovariance(covariance, np.ones(len(covariance))).weights(offsets) * offsets).sum())


def _borrowed_quality(expectation: ExpectedFigures, electrodes_here: int) -> Quality:
    cap = f"{len(expectation.sites)} electrodes" if len(expectation.sites) > 4 else listing(expectation.sites)
    nearest = "" if len(expectation.sites) == electrodes_here else ", the nearest cap to this one that was measured"
    caveat = (
        f"These figures are other people's: {expectation.people} of the prior's own, on its lab's amplifier, with "
        f"{cap}{nearest}. Each started without calibration from a prior of the others."
    )
    quality = expectation.quality
    by_person = f" ({percent_range(expectation.right_range)} by person)" if expectation.right_range else ""
    summary = (
        f"Not measured for this person. In other people, {percent(quality.right_commands)} of movements gave the "
        f"right command{by_person}, and {percent(quality.command_precision or 0)} of commands were right. "
        "A practice run shows how this person does."
    )
    verdict = "fair" if quality.verdict == "good" else quality.verdict  # nobody is promised what others reached
    return replace(quality, verdict=verdict, summary=summary, caveat=caveat, advice=(), suited_mode=None)
