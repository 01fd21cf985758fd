"""Learning a person's timeline from their average trial, by forced alignment."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.training.data.movement_timeline import MovementTimeline, timeline_from_markers
from bci_stream.training.data.training_frames import Frames

_Span = tuple[Array, Array]
_ENOUGH_TRIALS, _ENOUGH_FRAMES = 120, 6000
"""Of more, an even selection gives the timing as well."""
_OVERLAP = 0.2
"""Each frame holds about this share of new samples."""
_EARLIEST_ONSET_S = -1.3
_LATEST_ONSET_S = 2.0
_LONGEST_ONSET_S = 1.5
_LONGEST_REBOUND_S = 2.6
_SAME_HOLD_S = 0.4
_SLOW_COST = 0.15
"""The share of the slow potentials' mean energy that each frame must exceed to be worth including."""


class _TrialGrid(NamedTuple):
    """One typical cycle of movement and rest."""

    offsets_s: Array
    """(times,): from the marker."""
    frame: Array
    """(trials, times): each trial's frame there."""
    valid: Array
    """(trials, times): whether it has such a frame, and that passed the gate."""


def align_timeline(frames: Frames, clean: Array, rhythm: Array, slow: Array | None = None) -> MovementTimeline:
    """Align the phases to the average trial: the cut that explains most of it, with a pull towards the clock."""
    clock = timeline_from_markers(frames)
    if _holds_vary(frames, clock):
        return clock
    grid = _trial_grid(frames, clean, clock.duration_s)
    cuts = _possible_cuts(grid.offsets_s, clock.hop_s)
    if not cuts.size:
        return clock

    gain, is_ordered = _explained(_shared_products(rhythm, clean, grid), cuts)
    if not clock.is_timed:  # with no length to go by, any three stretches would do, and their names would mean nothing
        gain = np.where(is_ordered & _rebounds(rhythm, clean, grid, cuts), gain, 0)
    if slow is not None:
        gain = gain + _slow_gain(_shared_products(slow, clean, grid), cuts)

    edges_s = grid.offsets_s[0] + (cuts - 0.5) * clock.hop_s
    log_likelihoods = 0.5 * _OVERLAP * len(grid.frame) * gain
    best = np.argmax(log_likelihoods - _pull(edges_s, clock))
    return MovementTimeline(tuple(float(edge) for edge in edges_s[:, best]), clock.duration_s, clock.hop_s)


def _holds_vary(frames: Frames, clock: MovementTimeline) -> bool:
    """Then the average trial has no end to find, and the markers say where each trial's lies."""
    _, durations_s = frames.trial_times_s
    return clock.duration_s > 0 and np.median(np.abs(durations_s - clock.duration_s)) > _SAME_HOLD_S


def _trial_grid(frames: Frames, clean: Array, duration_s: float) -> _TrialGrid:
    onsets_s, _ = frames.trial_times_s
    hop_s = frames.framing.hop_s
    cycle_s = 9.0
    if len(onsets_s) > 1:
        cycle_s = float(np.clip(np.median(np.diff(onsets_s)), 2.5, duration_s + 9))
    lead_s = float(np.clip(0.3 * (cycle_s - duration_s), 0.5, 2.0))
    offsets_s = np.arange(-lead_s, min(cycle_s, 40) - lead_s, hop_s)

    index = np.searchsorted(frames.times_s, onsets_s[:, None] + offsets_s - hop_s / 2)
    index = index.clip(0, len(frames.times_s) - 1)
    recorded = np.abs(frames.times_s[index] - onsets_s[:, None] - offsets_s) < hop_s
    valid = recorded & clean[index]

    covered = recorded.mean(axis=0) > 0.5  # epochs may be shorter than a cycle
    some = slice(None, None, 1 + len(onsets_s) // _ENOUGH_TRIALS)
    return _TrialGrid(offsets_s[covered], index[some, covered], valid[some, covered])


def _possible_cuts(offsets_s: Array, hop_s: float) -> Array:
    """(4, cuts): the indices into `offsets_s` at which onset, hold and rebound begin, and the rebound ends."""
    count = len(offsets_s)

    def lengths(longest_s: float) -> Array:
        return np.arange(2, max(3, round(longest_s / hop_s) + 1))

    starts = np.flatnonzero((offsets_s > _EARLIEST_ONSET_S) & (offsets_s < _LATEST_ONSET_S))
    onsets = lengths(_LONGEST_ONSET_S)
    holds = lengths(count * hop_s)
    rebounds = lengths(_LONGEST_REBOUND_S)
    combinations = np.meshgrid(starts, onsets, holds, rebounds, indexing="ij")
    cuts = np.cumsum([axis.ravel() for axis in combinations], axis=0)
    fits_the_cycle = (cuts[0] > 0) & (cuts[-1] <= count)
    return cuts[:, fits_the_cycle]


def _rebounds(rhythm: Array, clean: Array, grid: _TrialGrid, cuts: Array) -> Array:
    """For each cut, whether the rhythms are stronger in its rebound than in its hold."""
    weights = 1 / (rhythm[clean].std(axis=0) + 1e-12)
    power = (rhythm @ weights)[grid.frame]
    mean_power = (power * grid.valid).sum(axis=0) / np.maximum(grid.valid.sum(axis=0), 1)
    so_far = np.pad(mean_power.cumsum(), (1, 0))
    _, in_hold, in_rebound = np.diff(so_far[cuts], axis=0) / np.diff(cuts, axis=0)
    return in_hold < in_rebound


def _slow_gain(products: Array, cuts: Array) -> Array:
    """For each cut, the slow potentials' energy inside it, less a price for its length."""
    so_far = np.pad(products.diagonal().cumsum(), (1, 0))
    first = cuts[0]
    last = cuts[-1]
    return so_far[last] - so_far[first] - _SLOW_COST * so_far[-1] * (last - first) / len(products)


def _pull(edges_s: Array, clock: MovementTimeline) -> Array:
    """(cuts,): 3 Σ log(1 + (deviation / spread)²), from a Student's t prior around the markers' edges."""
    spread_s = 0.25 if clock.is_timed else 1.0
    deviations = (edges_s.T - clock.edges_s) / spread_s
    return 3 * np.log1p(deviations**2).sum(axis=1)


def _explained(products: Array, edges: Array) -> tuple[Array, Array]:
    """For each cut (4, cuts): what a mean for each phase explains, and whether the phases come in their order.

    In order means that the onset lies on the way from rest to the hold, and the rebound does not.
    """
    sums = np.pad(products.cumsum(axis=0).cumsum(axis=1), (1, 0))
    count = len(products)
    before, onset, hold, rebound, after = pairwise([np.zeros_like(edges[0]), *edges, np.full_like(edges[0], count)])

    def total(one: _Span, other: _Span) -> Array:
        return sums[one[1], other[1]] - sums[one[0], other[1]] - sums[one[1], other[0]] + sums[one[0], other[0]]

    def mean(one: _Span, other: _Span) -> Array:
        return total(one, other) / (one[1] - one[0]) / (other[1] - other[0])

    def towards_hold(phase: _Span) -> Array:
        return mean(phase, hold) - mean(phase, before) - mean(before, hold) + mean(before, before)

    resting_frames = count - edges[3] + edges[0]
    resting = (total(before, before) + total(after, after) + 2 * total(before, after)) / resting_frames
    gain = resting + sum(total(phase, phase) / (phase[1] - phase[0]) for phase in (onset, hold, rebound))
    halfway = 0.5 * towards_hold(hold)
    return gain, (towards_hold(onset) >= halfway) & (towards_hold(rebound) <= halfway)


def _shared_products(features: Array, clean: Array, grid: _TrialGrid) -> Array:
    """(times, times): G(s, t) = the mean of x_i(s)ᵀ x_j(t) over pairs of different trials i ≠ j.

    x are the whitened features, less their trial's mean. G estimates the average trial's products without bias.
    """
    mean, whitener = _whitening(features, clean)
    valid = grid.valid[..., None]
    trials = (features[grid.frame] - mean) @ whitener * valid
    frames_in_trial = np.maximum(valid.sum(axis=1, keepdims=True), 1)
    trials -= valid * trials.sum(axis=1, keepdims=True) / frames_in_trial

    # Only products of two different trials count, because their noise is independent.
    total = trials.sum(axis=0)
    within_trials = (trials @ trials.transpose(0, 2, 1)).sum(axis=0)
    present = grid.valid.astype(float)
    pairs = np.outer(present.sum(axis=0), present.sum(axis=0)) - present.T @ present
    return (total @ total.T - within_trials) / np.maximum(pairs, 1)


def _whitening(features: Array, clean: Array) -> tuple[Array, Array]:
    """The clean frames' mean, and W (features, features) with Wᵀ(Σ + diag Σ) W = I: whitening with a ridge."""
    sample = features[np.flatnonzero(clean)[:: 1 + len(clean) // _ENOUGH_FRAMES]].astype(float)
    mean = sample.mean(axis=0)
    spread = sample.std(axis=0) + 1e-12
    standard = (sample - mean) / spread
    covariance = standard.T @ standard / len(standard)
    ridge = (np.trace(covariance) / len(covariance) + 1e-12) * np.eye(len(covariance))
    return mean, np.linalg.inv(np.linalg.cholesky(covariance + ridge)).T / spread[:, None]
