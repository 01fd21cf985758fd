"""A population prior: what phases and classes look like in other people, after each is whitened.

Its phases are those of `plan.py`, so the late ones count from the movement's end and serve holds of any length.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key
from bci_stream.core.errors import listing, require
from bci_stream.core.montage import mirror_order
from bci_stream.features.rhythm import layout
from bci_stream.training.data.electrodes import MOST_NAMED
from bci_stream.training.default.discriminant import blend

_FEWEST_CHANNELS = 6


@dataclass(frozen=True)
class Mirror:
    """With left and right on a symmetric cap, a person's mirror image is as likely a person as they are."""

    twin: list[int]
    """Each feature's counterpart over the other hemisphere."""

    @staticmethod
    def of(channels: Sequence[str], classes: Sequence[str]) -> "Mirror | None":
        order = mirror_order(channels)
        if order and sorted(map(meaning, classes)) == ["left", "right"]:
            return Mirror(feature_order(len(channels), order))
        return None

    def patterns(self, own: Array, share: float) -> Array:
        """(..., features), moved by `share` towards the mirror image."""
        return blend(own[..., self.twin], own, share)

    def contrasts(self, own: Array, share: float) -> Array:
        """(classes, ..., features). In the mirror, the two classes change places."""
        return blend(own[::-1][..., self.twin], own, share)

    def covariance(self, own: Array, share: float) -> Array:
        return blend(own[np.ix_(self.twin, self.twin)], own, share)


@dataclass(frozen=True, eq=False)
class Population:
    """A prior, cut to one model's channels and classes."""

    phases: Array
    phase_covariance: Array
    contrasts: Array | None
    """None unless the prior knows the model's classes."""
    class_covariance: Array
    directions: Array | None
    eyes_closed: Array | None
    mirror: Mirror | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior:
    channels: tuple[str, ...]
    classes: tuple[str, ...]
    people: int
    credit: str
    phases: Array
    """(1 + phases, features): rest, and then each phase, up to a common offset."""
    phase_covariance: Array
    contrasts: Array
    """(classes, phases, features): each class's offset from their mean."""
    class_covariance: Array
    directions: Array | None
    """(count, features): those in which people's contrasts differ most."""
    eyes_closed: Array | None
    """(features,): the change from rest with open eyes."""
    fingerprints: tuple[str, ...]

    def __post_init__(self) -> None:
        require(0 < len(self.channels) <= MOST_NAMED, "it has too many or too few channels")
        size, misfit = len(layout(len(self.channels))), "its arrays do not fit its channels"
        require(self.phases.shape[1:] == (size,) and len(self.phases) > 1, misfit)
        require(self.contrasts.shape == (len(self.classes), len(self.phases) - 1, size), misfit)
        require(self.directions is None or self.directions.shape[1:] == (size,), misfit)
        require(self.eyes_closed is None or self.eyes_closed.shape == (size,), misfit)
        for covariance in (self.phase_covariance, self.class_covariance):
            require(covariance.shape == (size, size), misfit)
            require(np.linalg.eigvalsh(covariance)[0] > -1e-6, "its covariance is not one")

    def misfit(self, channels: Sequence[str]) -> str:
        """Why the prior cannot serve a model on these channels, or nothing."""
        if unknown := [name for name in channels if key(name) not in map(key, self.channels)]:
            return f"it does not know the channels {listing(unknown, 4)}"
        if len(channels) < min(_FEWEST_CHANNELS, len(self.channels)):
            return "too few of its channels are present"
        return ""

    def population(self, channels: Sequence[str], classes: Sequence[str]) -> Population:
        keys = [key(name) for name in self.channels]
        features = feature_order(len(keys), [keys.index(key(name)) for name in channels])
        known, wanted = [meaning(name) for name in self.classes], [meaning(name) for name in classes]
        contrasts = None
        if len(set(wanted)) == len(wanted) > 1 and set(wanted) <= set(known):
            chosen = self.contrasts[[known.index(name) for name in wanted]][..., features]
            contrasts = chosen - chosen.mean(axis=0)
        square = np.ix_(features, features)
        return Population(
            phases=self.phases[:, features],
            phase_covariance=self.phase_covariance[square],
            contrasts=contrasts,
            class_covariance=self.class_covariance[square],
            directions=None if self.directions is None else self.directions[:, features],
            eyes_closed=None if self.eyes_closed is None else self.eyes_closed[features],
            mirror=Mirror.of(channels, classes),
        )


def feature_order(count: int, channels: Sequence[int]) -> list[int]:
    """Where the features of these channels, in this order, lie among the features of all `count`."""
    place = {tuple(entry): index for index, entry in enumerate(layout(count).tolist())}
    return [place[band, *sorted((channels[i], channels[j]))] for band, i, j in layout(len(channels))]


def meaning(name: str) -> str:
    """`Left hand` and `left_fist` mean `left`."""
    return re.sub(r"[ _-]?(hand|fist)$", "", name.lower())
