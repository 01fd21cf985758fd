"""A population prior: what phases and classes look like in other people, after each is whitened."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key
from bci_stream.core.errors import BciError, listing, require
from bci_stream.core.files import bundled
from bci_stream.core.montage import mirror_order
from bci_stream.decoding import storage
from bci_stream.features.frames import Framing
from bci_stream.features.gate import RHYTHM_GATE
from bci_stream.features.rhythm import Rhythm, layout
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.electrodes import MOST_NAMED, spatial_channels
from bci_stream.training.data.frames import Frames
from bci_stream.training.data.timeline import Timeline, clock_timeline
from bci_stream.training.default.feature_sets import Labels, Population, Stream

FORMAT_VERSION = 1
SHIPPED = "physionet-prior.npz"


@dataclass(frozen=True, eq=False)
class Prior:
    channels: tuple[str, ...]
    classes: tuple[str, ...]
    brisk: bool
    people: int
    credit: str
    phases: Array
    covariance: Array
    contrasts: Array
    eyes_closed: Array | None
    fingerprints: tuple[str, ...]

    def __post_init__(self) -> None:
        require(0 < len(self.channels) <= MOST_NAMED, "it has too many or too few channels")
        size = len(layout(len(self.channels)))
        shapes = self.phases.shape, self.covariance.shape, self.contrasts.shape
        require(shapes == ((4, size), (size, size), (len(self.classes), 2, size)), "its arrays do not fit its channels")
        require(self.eyes_closed is None or self.eyes_closed.shape == (size,), "its arrays do not fit its channels")
        require(np.linalg.eigvalsh(self.covariance)[0] > -1e-6, "its covariance is not one")

    @staticmethod
    def load(path: Path) -> "Prior":
        return storage.load(path, Prior, "prior", FORMAT_VERSION)

    def save(self, path: Path) -> None:
        storage.save(path, self, "prior", FORMAT_VERSION)

    def misfit(self, channels: Sequence[str], timeline: Timeline) -> str:
        """Why the prior cannot serve this model, or nothing."""
        if unknown := [name for name in channels if key(name) not in map(key, self.channels)]:
            return f"it does not know the channels {listing(unknown, 4)}"
        if len(channels) < min(6, len(self.channels)):
            return "too few of its channels are present"
        return "" if timeline.is_brisk == self.brisk else "it was fitted on movements of another length"

    def population(self, channels: Sequence[str], classes: Sequence[str]) -> Population:
        keys = [key(name) for name in self.channels]
        features = _feature_order(len(keys), [keys.index(key(name)) for name in channels])
        known, wanted = [_meaning(name) for name in self.classes], [_meaning(name) for name in classes]
        contrasts = None
        if len(set(wanted)) == len(wanted) > 1 and set(wanted) <= set(known):
            chosen = self.contrasts[[known.index(name) for name in wanted]][..., features]
            contrasts = chosen - chosen.mean(axis=0)
        closed = None if self.eyes_closed is None else self.eyes_closed[features]
        return Population(self.phases[:, features], self.covariance[np.ix_(features, features)], contrasts, closed)


def load_prior(choice: str | PathLike[str]) -> Prior | None:
    if choice == "none":
        return None
    return Prior.load(bundled("models", SHIPPED) if choice == "auto" else Path(choice))


class Person(NamedTuple):
    dataset: Dataset
    eyes_closed: Dataset | None = None


def fit_prior(people: Sequence[Person], credit: str = "") -> Prior:
    """Every person counts the same. With left and right on a symmetric cap, so does their mirror image."""
    if len(people) < 2:
        raise BciError("A prior needs at least two people. Put each person's recordings in a folder of their own.")
    shared = set.intersection(*({key(name) for name in person.dataset.eeg} for person in people))
    channels = [name for name in spatial_channels(people[0].dataset) if key(name) in shared]
    if not channels:
        raise BciError("These people have no channel in common. Use recordings from the same kind of cap.")
    *parts, changes = zip(*(_person(person, channels) for person in people), strict=True)
    phases, covariance, contrasts, brisk = (np.mean(values, axis=0) for values in parts)
    known = [change for change in changes if change is not None]
    closed = np.mean(known, axis=0) if known else None
    classes, mirror = people[0].dataset.classes, mirror_order(channels)
    if mirror and sorted(map(_meaning, classes)) == ["left", "right"]:
        twin = _feature_order(len(channels), mirror)
        phases, covariance = (phases + phases[:, twin]) / 2, (covariance + covariance[np.ix_(twin, twin)]) / 2
        contrasts = (contrasts + contrasts[::-1][..., twin]) / 2
    seen = tuple(mark for person in people for mark in person.dataset.fingerprints)
    return Prior(
        tuple(channels), classes, bool(brisk > 0.5), len(people), credit, phases, covariance, contrasts, closed, seen
    )


def _person(person: Person, channels: list[str]) -> tuple[Array, Array, Array, bool, Array | None]:
    dataset = person.dataset
    frames, unfitted = (
        Frames.of(dataset, Framing.at(dataset.rate), channels),
        Rhythm.unfitted(len(channels), dataset.rate),
    )
    clean, covariances = frames.gate(RHYTHM_GATE)[1], frames.measure(unfitted.meter)
    stage = unfitted.fit(covariances[clean])
    stream, labels = (
        Stream.of(frames, stage.project(covariances), clean, stage),
        Labels.of(frames, clock_timeline(frames)),
    )
    phases, contrasts = stream.phase_moments(labels, clean)[0], stream.class_moments(labels, clean)[0][:, 1:]
    change = None
    if person.eyes_closed and frames.idle.any():
        closed = stage.project(Frames.of(person.eyes_closed, frames.framing, channels).measure(stage.meter))
        change = np.median(closed, axis=0) - np.median(stream.features[frames.idle], axis=0)
    return phases.means - phases.means.mean(axis=0), phases.covariance, contrasts, labels.timeline.is_brisk, change


def _feature_order(count: int, channels: Sequence[int]) -> list[int]:
    """Where the features of these channels, in this order, lie among the features of all `count`."""
    place = {tuple(entry): index for index, entry in enumerate(layout(count).tolist())}
    return [place[band, *sorted((channels[i], channels[j]))] for band, i, j in layout(len(channels))]


def _meaning(name: str) -> str:
    """`Left hand` and `left_fist` mean `left`."""
    return re.sub(r"[ _-]?(hand|fist)$", "", name.lower())
