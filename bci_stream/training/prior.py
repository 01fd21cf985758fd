"""A prior, with what a start without calibration gave its own people."""

from collections.abc import Sequence
from dataclasses import replace

from bci_stream.core.channels import key
from bci_stream.core.errors import BciError
from bci_stream.training.data.dataset import SHORTEST_REST_S, Dataset
from bci_stream.training.default.prior import Expectation, Prior
from bci_stream.training.default.prior_fit import Person, common_channels, pool, portray
from bci_stream.training.options import Options, Progress
from bci_stream.training.start import start_with
from bci_stream.training.validation.figures import assess, total_counts
from bci_stream.training.validation.outcomes import Outcome, run_model

_SMALLER_CAPS = (("FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CP4"), ("C3", "Cz", "C4"), ("C3", "C4"))
_FITTED_REST_S = 30.0
_MEASURED_RECORDINGS = 3
"""Each person's first."""
_SWITCH = "move"


def fit_prior(people: Sequence[Person], credit: str = "", progress: Progress = lambda doing, share: None) -> Prior:
    channels = common_channels(people)
    classes = people[0].dataset.classes
    portraits = [portray(person, channels) for person in people]
    prior = pool(portraits, channels, classes, credit)
    if prior.start is None:
        return prior
    known = set(map(key, channels))
    caps = [tuple(channels), *(cap for cap in _SMALLER_CAPS if set(map(key, cap)) < known)]
    outcomes: dict[tuple[tuple[str, ...], int], list[list[Outcome]]] = {}
    for index, person in enumerate(people):
        progress(f"Trying a start without calibration, person {index + 1} of {len(people)}", index / len(people))
        others = pool([*portraits[:index], *portraits[index + 1 :]], channels, classes)
        switch = _as_a_switch(person.dataset)
        for dataset in (person.dataset, switch) if len(classes) > 1 else (switch,):
            for cap in caps:
                if tried := _try_start(others, dataset, cap):
                    outcomes.setdefault((cap, len(dataset.classes)), []).append(tried)
    expectations = []
    for (cap, class_count), by_person in outcomes.items():
        quality = assess([outcome for own in by_person for outcome in own])
        rights = [task.right / task.trials for task, _ in map(total_counts, by_person)]
        expectation = Expectation(
            sites=cap, classes=class_count, people=len(rights), quality=quality, right_range=(min(rights), max(rights))
        )
        expectations.append(expectation)
    return replace(prior, start=replace(prior.start, expectations=tuple(expectations)))


def _as_a_switch(dataset: Dataset) -> Dataset:
    pieces = (piece.as_one_class() for piece in dataset.pieces)
    return replace(dataset, pieces=tuple(pieces), markers=dict.fromkeys(dataset.markers, _SWITCH))


def _try_start(prior: Prior, dataset: Dataset, cap: Sequence[str]) -> list[Outcome]:
    """From the person's first rest, on their movements and their other rest. Nothing if they cannot start."""
    resting = [piece for piece in dataset.pieces if piece.idle]
    if not resting or resting[0].duration_s < SHORTEST_REST_S:
        return []
    cut = min(round(_FITTED_REST_S * dataset.rate), len(resting[0].samples))
    unseen = [piece for piece in dataset.pieces if not piece.idle and piece.source < _MEASURED_RECORDINGS]
    unseen += [resting[0].crop(cut, len(resting[0].samples)), *resting[1:]]
    at_sites = dict(zip(map(key, dataset.montage.site_names(dataset.eeg)), dataset.eeg, strict=True))
    options = Options(electrodes=[at_sites[key(site)] for site in cap])
    try:
        model = start_with(prior, replace(dataset, pieces=(resting[0].crop(0, cut),)), options)
    except BciError:
        return []
    return run_model(model, replace(dataset, pieces=tuple(piece for piece in unseen if len(piece.samples))))
