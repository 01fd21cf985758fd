"""What recordings show of a miswired cap, or of exchanged markers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from threadpoolctl import threadpool_limits

from bci_stream.core.class_names import SIDES_LOOK_SWAPPED, sides_among
from bci_stream.decoding.statistics import TrainingStatistics
from bci_stream.decoding.trained import TrainedModel
from bci_stream.features.frames import Framing
from bci_stream.features.gate import RHYTHM_GATE, SWAY_BAND
from bci_stream.features.wiring import Miswiring, check_wiring, in_seconds
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.gating import NoisyChannel, fit_gate
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.default.features.feature_sets import fit_sets
from bci_stream.training.default.prior.file import load_prior
from bci_stream.training.default.prior.sides import UNTESTED, SidesTest, sides_test
from bci_stream.training.default.states.timing import candidate_timings
from bci_stream.training.default.statistics.stored import stored_timing
from bci_stream.training.options import Options

_MOST_SECONDS = 40
"""Of each recording, spread over it."""
_ENOUGH_TRIALS = 100


def miswiring(dataset: Dataset, model: TrainedModel, options: Options) -> list[Miswiring]:
    """Where the names do not fit at all, nothing can be said of the sides."""
    faults = cap_faults(dataset, model.inputs)
    is_scrambled = any(fault.kind == "reference" or not fault.electrodes for fault in faults)
    if is_scrambled or not looks_mirrored(dataset, options, model.inputs, model.statistics):
        return faults
    message = SIDES_LOOK_SWAPPED.format(how="each hand shows where other people's other hand does")
    if model.statistics and model.statistics.sides_swapped:
        message += " This model allows for it, for as long as the cap and the cues stay as they are."
    return [*faults, Miswiring("sides", message)]


def cap_faults(dataset: Dataset, inputs: Sequence[str]) -> list[Miswiring]:
    """One of each kind, from the first recording that has it. Only bridges among the model's `inputs` matter."""
    names = list(dataset.fingerprints.values())
    columns = dataset.columns(dataset.eeg)
    used = [index for index, name in enumerate(dataset.eeg) if name in inputs]
    found: dict[str, dict[str, Miswiring]] = {}
    for source, pieces in groupby(dataset.pieces, key=lambda piece: piece.source):
        whole = [second for piece in pieces for second in in_seconds(piece.samples, dataset.rate)]
        seconds = np.array([second[:, columns] for second in whole[:: 1 + len(whole) // _MOST_SECONDS]])
        with threadpool_limits(1):
            of_the_cap = check_wiring(seconds, dataset.eeg, dataset.montage)
            of_the_inputs = check_wiring(seconds[..., used], [dataset.eeg[index] for index in used], dataset.montage)
        faults = [own for own in of_the_cap if own.kind != "bridged"]
        for fault in faults + [own for own in of_the_inputs if own.kind == "bridged"]:
            found.setdefault(fault.kind, {})[names[source]] = fault
    return [_of_some(by_name, len(names)) for by_name in found.values()]


def _of_some(by_name: dict[str, Miswiring], recordings: int) -> Miswiring:
    name, fault = next(iter(by_name.items()))
    return fault if len(by_name) == recordings else fault._replace(message=f"{fault.message} This shows in {name}.")


def looks_mirrored(
    dataset: Dataset, options: Options, inputs: Sequence[str] = (), statistics: TrainingStatistics | None = None
) -> bool:
    return bool(_test_sides(dataset, options, inputs, statistics).are_swapped(options.settings.prior.swapped_alpha))


def prior_tells_the_sides(dataset: Dataset, options: Options) -> bool:
    """Whether the classes called left and right may well be those hands, or are clearly their mirror image."""
    if options.prior == "none":
        return False
    sides = _test_sides(dataset, options, options.electrodes or (), None)
    return sides.t > 0 or bool(sides.are_swapped(options.settings.prior.swapped_alpha))


def _test_sides(
    dataset: Dataset, options: Options, inputs: Sequence[str], statistics: TrainingStatistics | None
) -> SidesTest:
    """On a model's `inputs` and by its timing, if there is one. With `--prior none`, the shipped one is used."""
    choice = "auto" if options.prior == "none" else options.prior
    prior = sides_among(dataset.classes) and load_prior(choice, options.imagined)
    if not prior:
        return UNTESTED
    sites = dict(zip(dataset.eeg, dataset.montage.site_names(dataset.eeg), strict=True))
    names = [name for name in inputs if name in sites and prior.has_site(sites[name])]
    names = names if len(names) > 1 else [name for name, site in sites.items() if prior.has_site(site)]
    if len(names) < 2 or prior.misfit([sites[name] for name in names]):
        return UNTESTED
    settings = options.settings
    frames = Frames.of(_first_trials(dataset), Framing.at(dataset.rate), names)
    with threadpool_limits(1):
        try:
            clean = fit_gate(frames, (RHYTHM_GATE, SWAY_BAND))[1]
        except NoisyChannel:
            return UNTESTED
        (rhythms,), values = fit_sets(frames, clean, None, settings.detrending)
        if statistics:
            timing = stored_timing(statistics, frames.framing, settings.phases)
        else:
            timing = candidate_timings(frames, clean, values, settings.phases)[0]
        population = prior.population([sites[name] for name in names], dataset.classes)
        return sides_test(frames, clean, rhythms, timing, population, settings)


def _first_trials(dataset: Dataset) -> Dataset:
    pieces = []
    wanted = _ENOUGH_TRIALS
    for piece in dataset.pieces:
        if len(piece.trials) > wanted > 0:
            pieces.append(piece.part(0, round(piece.trials[wanted].onset_s * piece.rate) - 1))
        elif wanted > 0:
            pieces.append(piece)
        wanted -= len(piece.trials)
    return replace(dataset, pieces=tuple(pieces))
