"""Fitting a prior on other people's recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from bci_stream.core.arrays import Array, blend
from bci_stream.core.channels import key, pick
from bci_stream.core.errors import BciError
from bci_stream.core.montage import mirror_order
from bci_stream.features.frames import Framing
from bci_stream.features.gate import RHYTHM_GATE, SWAY_BAND
from bci_stream.features.spatial import among
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.electrodes import spatial_channels
from bci_stream.training.data.gating import fit_gate
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.default.features.feature_sets import fit_sets, rest_offset
from bci_stream.training.default.features.rhythms import measure_rhythms
from bci_stream.training.default.prior.population import Mirror, Prior, UncalibratedStart, less_its_mean
from bci_stream.training.default.states.timing import PhaseTiming, candidate_timings
from bci_stream.training.default.statistics.regression import Regression
from bci_stream.training.method_settings import DEFAULTS, MethodSettings


class Person(NamedTuple):
    dataset: Dataset
    eyes_closed: Dataset | None = None
    other_kind: Dataset | None = None
    """The same classes imagined, if those of `dataset` are executed; or the other way round."""


@dataclass(frozen=True, eq=False)
class SubjectSummary:
    """One person's share of a prior. The arrays are as in `Prior`, with the phases that their trials have time for."""

    classes: tuple[str, ...]
    phases: Array
    phase_covariance: Array
    contrasts: Array
    class_covariance: Array
    eyes_closed: Array | None
    fingerprints: tuple[str, ...]
    reference: Array
    between: Array
    centres: Array
    idle: Array | None
    rest_offset: Array | None
    timing: PhaseTiming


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


def summarize(person: Person, sites: Sequence[str], settings: MethodSettings = DEFAULTS) -> SubjectSummary:
    own = _summary(person, sites, settings)
    if person.other_kind is None:
        return own
    return mixed(own, _summary(Person(person.other_kind), sites, settings), settings.prior.other_kind_share)


def mixed(own: SubjectSummary, other: SubjectSummary, other_share: float) -> SubjectSummary:
    """Two summaries of one person. Executed and imagined movements look alike, so each steadies the other."""

    def mix(name: str) -> Array:
        values = getattr(own, name).copy()
        theirs = getattr(other, name)
        in_both = tuple(map(slice, np.minimum(values.shape, theirs.shape)))
        values[in_both] = blend(theirs[in_both], values[in_both], other_share)
        return values

    return replace(
        own,
        phases=mix("phases"),
        phase_covariance=mix("phase_covariance"),
        contrasts=mix("contrasts"),
        class_covariance=mix("class_covariance"),
        between=mix("between"),
        centres=mix("centres"),
        fingerprints=tuple(dict.fromkeys(own.fingerprints + other.fingerprints)),
    )


def _summary(person: Person, sites: Sequence[str], settings: MethodSettings) -> SubjectSummary:
    channels = [person.dataset.eeg[index] for index in pick(sites, _sites(person.dataset), "The recording")]
    frames = Frames.of(person.dataset, Framing.at(person.dataset.rate), channels)
    clean = fit_gate(frames, (RHYTHM_GATE, SWAY_BAND))[1]
    (features,), (values,) = fit_sets(frames, clean, auxiliary=None, settings=settings.detrending)
    timing = candidate_timings(frames, clean, [values], settings.phases)[0]
    regression = Regression(frames, features, timing, timing.label(frames), clean)
    phases = regression.phases(clean, settings.emissions.idle_weight)
    classes = regression.classes(clean)
    eyes_closed = None
    if person.eyes_closed and frames.idle.any():
        closed = measure_rhythms(Frames.of(person.eyes_closed, frames.framing, channels)).project(features.stage)
        eyes_closed = np.median(closed, axis=0) - np.median(values[frames.idle], axis=0)
    reference = features.reference
    return SubjectSummary(
        classes=person.dataset.classes,
        phases=phases.means - phases.means[0],
        phase_covariance=phases.covariance,
        contrasts=_without_run_levels(classes.contrasts, person.dataset, timing),
        class_covariance=classes.covariance,
        eyes_closed=eyes_closed,
        fingerprints=tuple(person.dataset.fingerprints),
        reference=reference / np.trace(reference, axis1=1, axis2=2)[:, None, None],
        between=phases.means[0],
        centres=classes.centres,
        idle=phases.idle if frames.idle.any() else None,
        rest_offset=rest_offset(frames, clean, [values]),
        timing=timing,
    )


def _without_run_levels(contrasts: Array, dataset: Dataset, timing: PhaseTiming) -> Array:
    """Between classes that never share a recording, a steady difference may be that of the runs.

    Each set that is recorded together is therefore shifted, so that its contrast averages to none over a trial.
    """
    recorded_with = np.zeros((len(dataset.fingerprints), len(contrasts)))
    for piece in dataset.pieces:
        recorded_with[piece.source, [trial.label for trial in piece.trials]] = 1
    count, group = csgraph.connected_components(recorded_with.T @ recorded_with)
    shared = np.array([contrasts[group == own].mean(axis=0) for own in range(count)])
    return contrasts - shared[group] + np.array([less_its_mean(own, timing.edges_s) for own in shared])[group]


def shared_classes(of_each: Sequence[Sequence[str]]) -> list[str]:
    """Those that every person made. Their mean is the prior's usual movement."""
    return [name for name in of_each[0] if all(name in own for own in of_each)]


def _centred_on(summary: SubjectSummary, classes: Sequence[str]) -> SubjectSummary:
    usual = summary.contrasts[[summary.classes.index(name) for name in classes]].mean(axis=0)
    return replace(
        summary,
        phases=summary.phases + np.pad(usual, ((1, 0), (0, 0))),
        contrasts=summary.contrasts - usual,
        centres=summary.centres + less_its_mean(usual, summary.timing.edges_s),
    )


def _mean_contrast(summaries: Sequence[SubjectSummary], name: str) -> Array:
    """(phases, features), over those who made this class. It is 0 in phases that none had time for."""
    mean = _mean_where_known([own.contrasts[own.classes.index(name)] for own in summaries if name in own.classes])
    return np.pad(mean, ((0, max(own.contrasts.shape[1] for own in summaries) - len(mean)), (0, 0)))


def pool(
    summaries: Sequence[SubjectSummary],
    channels: Sequence[str],
    classes: tuple[str, ...],
    credit: str = "",
    settings: MethodSettings = DEFAULTS,
) -> Prior:
    """Every person counts the same, and need not have every class. So does their mirror image, where there is one."""
    shared = shared_classes([summary.classes for summary in summaries])
    summaries = [_symmetric(_centred_on(summary, shared), channels) for summary in summaries]
    size = summaries[0].phases.shape[1]
    every_contrast = np.concatenate(
        [(own.contrasts - own.contrasts.mean(axis=0)).reshape(-1, size) for own in summaries]
    )
    closing = [summary.eyes_closed for summary in summaries if summary.eyes_closed is not None]
    return Prior(
        channels=tuple(channels),
        classes=classes,
        people=len(summaries),
        credit=credit,
        phases=_mean_where_known([summary.phases for summary in summaries]),
        phase_covariance=np.mean([summary.phase_covariance for summary in summaries], axis=0),
        contrasts=np.array([_mean_contrast(summaries, name) for name in classes]),
        class_covariance=np.mean([summary.class_covariance for summary in summaries], axis=0),
        directions=np.linalg.svd(every_contrast, full_matrices=False).Vh[: settings.prior.directions],
        eyes_closed=np.mean(closing, axis=0) if closing else None,
        fingerprints=tuple(mark for summary in summaries for mark in summary.fingerprints),
        reference=_usual_reference(summaries, channels),
        start=_start(summaries, Mirror.of(channels, shared)),
    )


def _usual_reference(summaries: Sequence[SubjectSummary], channels: Sequence[str]) -> Array:
    usual = np.mean([summary.reference for summary in summaries], axis=0)
    twins = mirror_order(channels)
    return (usual + among(usual, twins)) / 2 if twins else usual


def _start(summaries: Sequence[SubjectSummary], mirror: Mirror | None) -> UncalibratedStart | None:
    idling = [summary.idle for summary in summaries if summary.idle is not None]
    resting = [summary.rest_offset for summary in summaries if summary.rest_offset is not None]
    if not (idling and resting):
        return None

    def symmetric(patterns: Array) -> Array:
        return mirror.patterns(patterns, 0.5) if mirror else patterns

    timings = [summary.timing for summary in summaries]
    lengths_s = _mean_where_known([np.diff(timing.edges_s, prepend=0.0) for timing in timings])
    return UncalibratedStart(
        between=symmetric(np.mean([summary.between for summary in summaries], axis=0)),
        idle=symmetric(np.mean(idling, axis=0)),
        rest_offset=symmetric(np.mean(resting, axis=0)),
        centres=symmetric(_mean_where_known([summary.centres for summary in summaries])),
        movement_edges_s=tuple(np.mean([timing.timeline.edges_s for timing in timings], axis=0).tolist()),
        duration_s=float(np.median([timing.timeline.duration_s for timing in timings])),
        phase_edges_s=tuple(np.cumsum(lengths_s).tolist()),
    )


def _symmetric(summary: SubjectSummary, channels: Sequence[str]) -> SubjectSummary:
    mirror = Mirror.of(channels, summary.classes)
    if mirror is None:
        return summary
    return replace(
        summary,
        phases=mirror.patterns(summary.phases, 0.5),
        phase_covariance=mirror.covariance(summary.phase_covariance, 0.5),
        contrasts=mirror.contrasts(summary.contrasts, 0.5),
        class_covariance=mirror.covariance(summary.class_covariance, 0.5),
    )


def _mean_where_known(arrays: Sequence[Array]) -> Array:
    """Each row's mean over the arrays that are long enough to have it."""
    longest = max(map(len, arrays))
    return np.array([np.mean([array[row] for array in arrays if row < len(array)], axis=0) for row in range(longest)])
