"""A population prior: what phases and classes look like in other people, after each is whitened.

Its phases are a `PhaseTiming`'s, so the late ones count from the movement's end and serve holds of any length.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_stream.core.arrays import Array, blend
from bci_stream.core.channels import key
from bci_stream.core.class_names import meaning, sides_among
from bci_stream.core.errors import listing, require
from bci_stream.core.montage import mirror_order
from bci_stream.decoding.quality import Quality
from bci_stream.features.rhythm import BANDS, layout
from bci_stream.training.data.electrodes import MOST_NAMED
from bci_stream.training.default.features.subsets import rhythm_view

_FEWEST_CHANNELS = 6
"""For a prior whose features can only be picked."""
_MOST_DIRECTIONS = 0.25
"""As a share of the features. On a small cap, all directions together would leave the prior nothing to say."""
_MIRRORED = {"left": "right", "right": "left", "feet": "feet", "both": "both"}


@dataclass(frozen=True)
class Mirror:
    """With symmetric classes on a symmetric cap, a person's mirror image is as likely a person as they are."""

    twin: list[int]
    """Each feature's counterpart over the other hemisphere."""
    twin_class: list[int]
    """What each class is in the mirror."""

    @staticmethod
    def of(channels: Sequence[str], classes: Sequence[str]) -> "Mirror | None":
        order = mirror_order(channels)
        meanings = [meaning(name) for name in classes]
        mirrored = [_MIRRORED.get(own, "") for own in meanings]
        if order and len(set(meanings)) == len(meanings) > 1 and set(mirrored) == set(meanings):
            return Mirror(feature_order(len(channels), order), [meanings.index(own) for own in mirrored])
        return None

    def patterns(self, own: Array, share: float) -> Array:
        """(1 − share) p + share · mirrored(p), for p (..., features)."""
        return blend(own[..., self.twin], own, share)

    def contrasts(self, own: Array, share: float) -> Array:
        """(classes, ..., features). In the mirror, left and right change places."""
        return blend(own[self.twin_class][..., self.twin], own, share)

    def covariance(self, own: Array, share: float) -> Array:
        return blend(own[np.ix_(self.twin, self.twin)], own, share)


@dataclass(frozen=True, eq=False)
class Population:
    """A prior, cut to one model's channels and classes."""

    phases: Array
    phase_covariance: Array
    contrasts: Array | None
    """None unless the prior knows one of the model's classes. It takes the others for its usual movement."""
    is_known: Array
    """(classes,)"""
    class_covariance: Array
    directions: Array | None
    eyes_closed: Array | None
    mirror: Mirror | None
    sides: tuple[int, int] | None
    """The indices of the classes left and right, if both are among them."""
    description: str

    def with_sides_swapped(self) -> "Population":
        """Its mirror image. A prior is symmetric, so a mirrored cap and exchanged markers look the same to it."""
        if self.contrasts is None or self.sides is None:
            return self
        contrasts = self.contrasts.copy()
        contrasts[list(self.sides)] = self.contrasts[list(self.sides[::-1])]
        return replace(self, contrasts=contrasts)


@dataclass(frozen=True, eq=False, kw_only=True)
class ExpectedFigures:
    """What a start without calibration gave the prior's own people on one cap, each with a prior of the others."""

    sites: tuple[str, ...]
    classes: int
    """How many."""
    names: tuple[str, ...] = ()
    """Which. Empty for a switch, and up to format 4, which measured all of the prior's classes."""
    people: int
    quality: Quality
    right_range: tuple[float, float] | None = None
    """The lowest and the highest share of right commands among those people. None in format 3."""


@dataclass(frozen=True, eq=False, kw_only=True)
class UncalibratedStart:
    """What a prior needs beyond its patterns to make a model from rest alone. Each array ends in features."""

    between: Array
    """The rest between movements, on which `Prior.phases` lie."""
    idle: Array
    """How idle rest differs from that, once the running means have followed."""
    rest_offset: Array
    """How it differs from a whole session's level before they have."""
    centres: Array
    """(phases, features): the usual movement, among the classes' features."""
    movement_edges_s: tuple[float, ...]
    duration_s: float
    phase_edges_s: tuple[float, ...]
    expectations: tuple[ExpectedFigures, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior:
    channels: tuple[str, ...]
    classes: tuple[str, ...]
    people: int
    credit: str
    phases: Array
    """(1 + phases, features): rest, and then each phase, before the running means, up to a common offset.

    They are those of the usual movement: the mean of the classes that all of the prior's people made.
    """
    phase_covariance: Array
    contrasts: Array
    """(classes, phases, features): each class's offset from the usual movement."""
    class_covariance: Array
    directions: Array | None
    """(count, features): those in which people's contrasts differ most."""
    eyes_closed: Array | None
    """(features,): the change from rest with open eyes."""
    fingerprints: tuple[str, ...]
    reference: Array | None = None
    """(bands, channels, channels): people's usual covariances. None in formats 1 and 2."""
    start: UncalibratedStart | None = None
    """None in those formats too, and if nobody recorded rest."""

    def __post_init__(self) -> None:
        require(0 < len(self.channels) <= MOST_NAMED, "it has too many or too few channels")
        size = len(layout(len(self.channels)))
        misfit = "its arrays do not fit its channels"
        require(self.phases.shape[1:] == (size,) and len(self.phases) > 1, misfit)
        require(self.contrasts.shape == (len(self.classes), len(self.phases) - 1, size), misfit)
        require(self.directions is None or self.directions.shape[1:] == (size,), misfit)
        require(self.eyes_closed is None or self.eyes_closed.shape == (size,), misfit)
        for covariance in (self.phase_covariance, self.class_covariance):
            require(covariance.shape == (size, size), misfit)
            require(np.linalg.eigvalsh(covariance)[0] > -1e-6, "its covariance is not one")
        if self.reference is not None:
            require(self.reference.shape == (len(BANDS), len(self.channels), len(self.channels)), misfit)
            require(np.linalg.eigvalsh(self.reference).min() > 0, "its covariance is not one")
        if start := self.start:
            require(self.reference is not None and start.centres.shape == self.phases[1:].shape, misfit)
            require(start.between.shape == start.idle.shape == start.rest_offset.shape == (size,), misfit)
            require(len(start.phase_edges_s) == len(self.phases) and len(start.movement_edges_s) == 4, misfit)

    @property
    def description(self) -> str:
        return "; ".join(filter(None, (f"{self.people} people", self.credit)))

    def has_site(self, site: str) -> bool:
        return key(site) in map(key, self.channels)

    def misfit(self, channels: Sequence[str]) -> str:
        """Why the prior cannot serve a model on these channels, or nothing."""
        if unknown := [name for name in channels if not self.has_site(name)]:
            return f"it does not know the channels {listing(unknown, 4)}"
        if self.reference is None and len(channels) < min(_FEWEST_CHANNELS, len(self.channels)):
            return "too few of its channels are present"
        return ""

    def view(self, channels: Sequence[str]) -> Array:
        """(their features, the prior's): what a model on these channels sees of the prior's features."""
        keys = [key(name) for name in self.channels]
        present = [keys.index(key(name)) for name in channels]
        if self.reference is None:  # then the features can only be picked, although whitening mixes them
            return np.eye(self.phases.shape[1])[feature_order(len(keys), present)]
        return rhythm_view(self.reference, present)

    def known(self, classes: Sequence[str]) -> list[bool]:
        """Of two classes with one meaning, such as the left and the right foot, it cannot tell which is which."""
        wanted = [meaning(name) for name in classes]
        return [wanted.count(own) == 1 and own in map(meaning, self.classes) for own in wanted]

    def offsets(self, classes: Sequence[str]) -> Array:
        """(classes, phases, features) from the usual movement. A switch that is called after a hand takes either."""
        by_meaning = dict(zip(map(meaning, self.classes), self.contrasts, strict=True))
        if len(classes) == 1 and meaning(classes[0]) in ("left", "right"):
            by_meaning = {}
        return np.array([by_meaning.get(meaning(name), np.zeros_like(self.contrasts[0])) for name in classes])

    def population(self, channels: Sequence[str], classes: Sequence[str]) -> Population:
        view = self.view(channels)
        offsets = self.offsets(classes) @ view.T
        common = offsets.mean(axis=0)
        is_known = np.array(self.known(classes))
        directions = None
        if self.directions is not None:
            directions = self.directions[: max(1, round(_MOST_DIRECTIONS * len(view)))] @ view.T
        return Population(
            phases=self.phases @ view.T + np.pad(common, ((1, 0), (0, 0))),
            phase_covariance=view @ self.phase_covariance @ view.T,
            contrasts=offsets - common if len(classes) > 1 and is_known.any() else None,
            is_known=is_known,
            class_covariance=view @ self.class_covariance @ view.T,
            directions=directions,
            eyes_closed=None if self.eyes_closed is None else view @ self.eyes_closed,
            mirror=Mirror.of(channels, classes),
            sides=sides_among(classes),
            description=self.description,
        )


def less_its_mean(offset: Array, edges_s: Sequence[float]) -> Array:
    """What the running mean leaves of an offset (phases, features) that every trial has."""
    return offset - np.average(offset, axis=0, weights=np.diff(edges_s))


def feature_order(count: int, channels: Sequence[int]) -> list[int]:
    """Where the features of these channels, in this order, lie among the features of all `count`."""
    place = {tuple(entry): index for index, entry in enumerate(layout(count).tolist())}
    return [place[band, *sorted((channels[i], channels[j]))] for band, i, j in layout(len(channels))]
