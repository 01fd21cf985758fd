"""Fitting a prior on other people's recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key, pick
from bci_stream.core.errors import BciError
from bci_stream.features.frames import Framing
from bci_stream.features.gate import RHYTHM_GATE
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.electrodes import spatial_channels
from bci_stream.training.data.frames import Frames
from bci_stream.training.data.gating import fit_gate
from bci_stream.training.default.feature_sets import FeatureSet, fit_rhythm, measure_rhythms
from bci_stream.training.default.plan import candidate_plans
from bci_stream.training.default.prior import Mirror, Prior
from bci_stream.training.default.settings import DEFAULTS, MethodSettings
from bci_stream.training.default.statistics import ClassStatistics, PhaseStatistics


class Person(NamedTuple):
    dataset: Dataset
    eyes_closed: Dataset | None = None


@dataclass(frozen=True, eq=False)
class Portrait:
    """One person's share of a prior. The arrays are as in `Prior`, with the phases that their trials have time for."""

    phases: Array
    phase_covariance: Array
    contrasts: Array
    class_covariance: Array
    eyes_closed: Array | None
    fingerprints: tuple[str, ...]


def fit_prior(people: Sequence[Person], credit: str = "", settings: MethodSettings = DEFAULTS) -> Prior:
    channels = common_channels(people)
    portraits = [portray(person, channels, settings) for person in people]
    return pool(portraits, channels, people[0].dataset.classes, credit, settings)


def common_channels(people: Sequence[Person]) -> list[str]:
    if len(people) < 2:
        raise BciError("A prior needs at least two people. Put each person's recordings in a folder of their own.")
    shared = set.intersection(*(set(map(key, _sites(person.dataset))) for person in people))
    first = people[0].dataset
    channels = [site for site in first.montage.site_names(spatial_channels(first)) if key(site) in shared]
    if not channels:
        raise BciError("These people have no channel in common. Use recordings from the same kind of cap.")
    return channels


def _sites(dataset: Dataset) -> list[str]:
    return dataset.montage.site_names(dataset.eeg)


def portray(person: Person, sites: Sequence[str], settings: MethodSettings = DEFAULTS) -> Portrait:
    channels = [person.dataset.eeg[index] for index in pick(sites, _sites(person.dataset), "The recording")]
    frames = Frames.of(person.dataset, Framing.at(person.dataset.rate), channels)
    clean = fit_gate(frames, RHYTHM_GATE)[1]
    stage = fit_rhythm(frames, clean)
    values = measure_rhythms(frames).project(stage)
    features = FeatureSet.of(frames, stage, values, clean, settings.levels)
    plan = candidate_plans(frames, clean, [values], settings.phases)[0]
    labels = plan.label(frames)
    phases = PhaseStatistics.of(frames, features, plan, labels, clean, settings.emissions.idle_weight)
    classes = ClassStatistics.of(frames, features, plan, labels, clean)
    eyes_closed = None
    if person.eyes_closed and frames.idle.any():
        closed = measure_rhythms(Frames.of(person.eyes_closed, frames.framing, channels)).project(stage)
        eyes_closed = np.median(closed, axis=0) - np.median(values[frames.idle], axis=0)
    from_rest = phases.means - phases.means[0]
    fingerprints = tuple(person.dataset.fingerprints)
    return Portrait(from_rest, phases.covariance, classes.contrasts, classes.covariance, eyes_closed, fingerprints)


def pool(
    portraits: Sequence[Portrait],
    channels: Sequence[str],
    classes: tuple[str, ...],
    credit: str = "",
    settings: MethodSettings = DEFAULTS,
) -> Prior:
    """Every person counts the same. With left and right on a symmetric cap, so does their mirror image."""
    if mirror := Mirror.of(channels, classes):
        portraits = [_symmetric(portrait, mirror) for portrait in portraits]
    by_phase = [portrait.contrasts.swapaxes(0, 1) for portrait in portraits]
    every_contrast = np.concatenate(by_phase).reshape(-1, portraits[0].phases.shape[1])
    closing = [portrait.eyes_closed for portrait in portraits if portrait.eyes_closed is not None]
    return Prior(
        channels=tuple(channels),
        classes=classes,
        people=len(portraits),
        credit=credit,
        phases=_mean_where_known([portrait.phases for portrait in portraits]),
        phase_covariance=np.mean([portrait.phase_covariance for portrait in portraits], axis=0),
        contrasts=_mean_where_known(by_phase).swapaxes(0, 1),
        class_covariance=np.mean([portrait.class_covariance for portrait in portraits], axis=0),
        directions=np.linalg.svd(every_contrast, full_matrices=False).Vh[: settings.prior.directions],
        eyes_closed=np.mean(closing, axis=0) if closing else None,
        fingerprints=tuple(mark for portrait in portraits for mark in portrait.fingerprints),
    )


def _symmetric(portrait: Portrait, mirror: Mirror) -> Portrait:
    return replace(
        portrait,
        phases=mirror.patterns(portrait.phases, 0.5),
        phase_covariance=mirror.covariance(portrait.phase_covariance, 0.5),
        contrasts=mirror.contrasts(portrait.contrasts, 0.5),
        class_covariance=mirror.covariance(portrait.class_covariance, 0.5),
    )


def _mean_where_known(arrays: Sequence[Array]) -> Array:
    """Each row's mean over the arrays that are long enough to have it."""
    longest = max(map(len, arrays))
    return np.array([np.mean([array[row] for array in arrays if row < len(array)], axis=0) for row in range(longest)])
