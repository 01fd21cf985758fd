"""A prior, with what a start without calibration gave its own people."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from bci_stream.core.channels import key
from bci_stream.core.errors import BciError
from bci_stream.training.data.dataset import SHORTEST_REST_S, Dataset, Piece
from bci_stream.training.default.prior.fitting import Person, common_channels, pool, shared_classes, summarize
from bci_stream.training.default.prior.population import ExpectedFigures, Prior
from bci_stream.training.options import Options, Progress
from bci_stream.training.start import start_with
from bci_stream.training.validation.figures import assess, total_counts
from bci_stream.training.validation.outcomes import Outcome, run_model

_SMALLER_CAPS = (("FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CP4"), ("C3", "Cz", "C4"), ("C3", "C4"))
_FITTED_REST_S = 30.0
_MEASURED_RECORDINGS = 3
"""Each person's first of each class."""
_LEAD_S = 1.0
_SWITCH = "move"


def fit_prior(
    people: Sequence[Person], credit: str = "", progress: Progress = lambda doing, share: None, imagined: bool = False
) -> Prior:
    channels = common_channels(people)
    classes = tuple(dict.fromkeys(name for person in people for name in person.dataset.classes))
    summaries = [summarize(person, channels) for person in people]
    prior = pool(summaries, channels, classes, credit)
    if prior.start is None:
        return prior
    known = set(map(key, channels))
    caps = [tuple(channels), *(cap for cap in _SMALLER_CAPS if set(map(key, cap)) < known)]
    shared = shared_classes([summary.classes for summary in summaries])
    outcomes: dict[tuple[tuple[str, ...], tuple[str, ...]], list[list[Outcome]]] = {}
    for index, person in enumerate(people):
        progress(f"Trying a start without calibration, person {index + 1} of {len(people)}", index / len(people))
        others = pool([*summaries[:index], *summaries[index + 1 :]], channels, classes)
        for dataset in _tasks(person.dataset, shared):
            for cap in (cap for cap in caps if len(cap) >= len(dataset.classes)):
                if tried := _try_start(others, dataset, cap, imagined):
                    outcomes.setdefault((cap, dataset.classes), []).append(tried)
    expectations = tuple(_expectation(cap, names, by_person) for (cap, names), by_person in outcomes.items())
    return replace(prior, start=replace(prior.start, expectations=expectations))


def _expectation(cap: tuple[str, ...], classes: tuple[str, ...], by_person: list[list[Outcome]]) -> ExpectedFigures:
    rights = [task.right / task.trials for task, _ in map(total_counts, by_person)]
    return ExpectedFigures(
        sites=cap,
        classes=len(classes),
        names=classes if len(classes) > 1 else (),
        people=len(rights),
        quality=assess([outcome for own in by_person for outcome in own]),
        right_range=(min(rights), max(rights)),
    )


def _tasks(dataset: Dataset, shared: list[str]) -> list[Dataset]:
    """The classes that everyone made, as a switch and as themselves, and then with each further class added."""
    further = [name for name in dataset.classes if name not in shared]
    tasks = [_with_only(dataset, shared + further[:count]) for count in range(len(further) + 1)]
    as_one = tuple(piece.as_one_class() for piece in tasks[0].pieces)
    switch = replace(tasks[0], pieces=as_one, markers={_SWITCH: _SWITCH})
    return [switch, *(task for task in tasks if len(task.classes) > 1)]


def _with_only(dataset: Dataset, classes: list[str]) -> Dataset:
    """Its rest, and the first recordings of these classes. Trials of any other class are cut out."""
    labels = {dataset.classes.index(name): label for label, name in enumerate(classes)}
    sources: set[int] = set()
    for old in labels:
        with_it = {piece.source for piece in dataset.pieces if any(trial.label == old for trial in piece.trials)}
        sources.update(sorted(with_it)[:_MEASURED_RECORDINGS])
    pieces = [piece for piece in dataset.pieces if piece.idle]
    for piece in (piece for piece in dataset.pieces if piece.source in sources and not piece.idle):
        for part in _stretches(piece, labels.keys()):
            pieces.append(replace(part, trials=tuple(replace(own, label=labels[own.label]) for own in part.trials)))
    return replace(dataset, pieces=tuple(pieces), markers={name: name for name in classes})


def _stretches(piece: Piece, labels: Collection[int]) -> Iterator[Piece]:
    """Each runs from just before a trial of one of these classes to the next cue of any other."""
    start_s: float | None = 0.0
    for trial in piece.trials:
        if trial.label in labels and start_s is None:
            start_s = max(trial.onset_s - _LEAD_S, 0.0)
        elif trial.label not in labels and start_s is not None:
            yield piece.crop(math.ceil(start_s * piece.rate), math.floor(trial.onset_s * piece.rate) - 1)
            start_s = None
    if start_s is not None:
        yield piece.crop(math.ceil(start_s * piece.rate), len(piece.samples))


def _try_start(prior: Prior, dataset: Dataset, cap: Sequence[str], imagined: bool) -> list[Outcome]:
    """From the person's first rest, on their movements and their other rest. Nothing if they cannot start."""
    resting = [piece for piece in dataset.pieces if piece.idle]
    if not resting or resting[0].duration_s < SHORTEST_REST_S:
        return []
    cut = min(round(_FITTED_REST_S * dataset.rate), len(resting[0].samples))
    unseen = [piece for piece in dataset.pieces if not piece.idle]
    unseen += [resting[0].crop(cut, len(resting[0].samples)), *resting[1:]]
    at_sites = dict(zip(map(key, dataset.montage.site_names(dataset.eeg)), dataset.eeg, strict=True))
    options = Options(electrodes=[at_sites[key(site)] for site in cap], imagined=imagined)
    try:
        model = start_with(prior, replace(dataset, pieces=(resting[0].crop(0, cut),)), options)
    except BciError:
        return []
    return run_model(model, replace(dataset, pieces=tuple(piece for piece in unseen if len(piece.samples))))
