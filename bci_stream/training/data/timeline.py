"""When each phase of a movement shows in the frames, learned by forced alignment."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.matching import HIT_WINDOW_S
from bci_stream.training.data.frames import Frames

REST, ONSET, HOLD, REBOUND = range(4)
_BRISK_EDGES_S = (-0.4, 0.3, 1.0, 2.2)
_SHORTEST_HOLD_S = 0.8
_TRUSTED_S = 2.0
"""A shorter duration may be the cue's own, not the movement's."""
_Span = tuple[Array, Array]
_ENOUGH_TRIALS, _ENOUGH_FRAMES = 120, 6000
"""Of more, an even selection gives the timing as well."""
_OVERLAP = 0.2
"""Each frame holds about this share of new samples."""


@dataclass(frozen=True)
class Timeline:
    edges_s: tuple[float, ...]
    """From the marker to the window's end: where onset, hold and rebound begin, and where the rebound ends."""
    duration_s: float
    """The typical marker's duration, or 0. A longer or shorter trial moves the last two edges."""
    hop_s: float

    @staticmethod
    def of_hold(duration_s: float, hop_s: float) -> "Timeline":
        """What is usual for a cued movement of this length."""
        return Timeline((0.7, min(1.7, 0.6 + duration_s / 2), duration_s + 0.5, duration_s + 2.3), duration_s, hop_s)

    @property
    def is_timed(self) -> bool:
        """Whether the markers say when each movement ends."""
        return self.duration_s >= _TRUSTED_S

    @property
    def is_brisk(self) -> bool:
        return self.edges_s[2] - self.edges_s[0] < 2.2

    @property
    def hit_span_s(self) -> tuple[float, float]:
        """A self-paced movement shows before its marker; a cued one only after."""
        start = -1.0 if self.edges_s[0] < 0.35 and self.is_brisk else max(0.0, self.edges_s[0] - 1.3)
        return start, start + HIT_WINDOW_S

    def describe(self) -> str:
        start, _, middle, end = self.edges_s
        return f"desynchronization from {start:.1f} s after the marker, rebound from {middle:.1f} s to {end:.1f} s"

    def label_phases(self, frames: Frames) -> Array:
        """Each frame's phase."""
        onsets, durations = frames.trial_times_s
        longer = np.where((durations > 0) & (self.duration_s > 0), durations - self.duration_s, 0)
        edges = np.maximum.accumulate(onsets[:, None] + self.edges_s + np.outer(longer, (0, 0, 1, 1)), axis=1)
        phases = np.full(len(frames.times_s), REST)
        for own in edges:
            inside = frames.between(own[0], own[-1])
            phases[inside] = np.searchsorted(own, frames.times_s[inside], side="right")
        return phases


def clock_timeline(frames: Frames) -> Timeline:
    """The first guess: from the markers' durations, or a brisk movement if they have none."""
    duration = float(np.median([trial.duration_s for trial in frames.trials]))
    if duration < _SHORTEST_HOLD_S:
        return Timeline(_BRISK_EDGES_S, 0.0, frames.framing.hop_s)
    return Timeline.of_hold(duration, frames.framing.hop_s)


def learn_timeline(frames: Frames, clean: Array, rhythm: Array, slow: Array | None = None) -> Timeline:
    """Align the phases to the average trial: the cut that explains most of it, with a pull towards the clock."""
    clock, hop_s = clock_timeline(frames), frames.framing.hop_s
    offsets, index, recorded = _trial_grid(frames, clock.duration_s)
    count, valid = len(offsets), clean[index] & recorded
    lengths = [np.arange(2, max(3, round(seconds / hop_s) + 1)) for seconds in (1.5, count * hop_s, 2.6)]
    grid = np.meshgrid(np.flatnonzero((offsets > -1.3) & (offsets < 2.0)), *lengths, indexing="ij")
    edges = np.cumsum([axis.ravel() for axis in grid], axis=0)
    edges = edges[:, (edges[0] > 0) & (edges[3] <= count)]
    if not edges.size:
        return clock
    timed = clock.is_timed
    gain, ordered = _explained(_shared_products(rhythm, clean, index, valid), edges)
    if not timed:  # with no length to go by, any three stretches would do, and their names would mean nothing
        power = (rhythm @ (1 / (rhythm[clean].std(axis=0) + 1e-12)))[index]
        sums = np.pad(((power * valid).sum(axis=0) / np.maximum(valid.sum(axis=0), 1)).cumsum(), (1, 0))
        _, during, afterwards = np.diff(sums[edges], axis=0) / np.diff(edges, axis=0)
        gain = np.where(ordered & (during < afterwards), gain, 0)
    if slow is not None:
        energy = np.pad(_shared_products(slow, clean, index, valid).diagonal().cumsum(), (1, 0))
        gain = gain + energy[edges[3]] - energy[edges[0]] - 0.15 * energy[-1] * (edges[3] - edges[0]) / count
    edges_s = offsets[0] + (edges - 0.5) * hop_s
    pull = 3 * np.log1p(((edges_s.T - clock.edges_s) / (0.25 if timed else 1.0)) ** 2).sum(axis=1)
    best = np.argmax(0.5 * _OVERLAP * len(index) * gain - pull)
    return Timeline(tuple(float(edge) for edge in edges_s[:, best]), clock.duration_s, hop_s)


def _trial_grid(frames: Frames, duration_s: float) -> tuple[Array, Array, Array]:
    """Times from the marker over one typical cycle, each trial's frame there, and whether it has one."""
    onsets, hop_s = np.array([trial.onset_s for trial in frames.trials]), frames.framing.hop_s
    gap = float(np.clip(np.median(np.diff(onsets)), 2.5, duration_s + 9)) if len(onsets) > 1 else 9.0
    start = -float(np.clip(0.3 * (gap - duration_s), 0.5, 2.0))
    offsets = np.arange(start, start + min(gap, 40), hop_s)
    index = np.searchsorted(frames.times_s, onsets[:, None] + offsets - hop_s / 2).clip(0, len(frames.times_s) - 1)
    recorded = np.abs(frames.times_s[index] - onsets[:, None] - offsets) < hop_s
    covered = recorded.mean(axis=0) > 0.5  # epochs may be shorter than a cycle
    some = slice(None, None, 1 + len(onsets) // _ENOUGH_TRIALS)
    return offsets[covered], index[some, covered], recorded[some, covered]


def _explained(products: Array, edges: Array) -> tuple[Array, Array]:
    """For each cut (4, cuts): what a mean for each phase explains, and whether the phases come in their order.

    In order means that the onset lies on the way from rest to the hold, and the rebound does not.
    """
    sums, count = np.pad(products.cumsum(axis=0).cumsum(axis=1), (1, 0)), len(products)
    before, onset, hold, rebound, after = pairwise([np.zeros_like(edges[0]), *edges, np.full_like(edges[0], count)])

    def total(one: _Span, other: _Span) -> Array:
        return sums[one[1], other[1]] - sums[one[0], other[1]] - sums[one[1], other[0]] + sums[one[0], other[0]]

    def mean(one: _Span, other: _Span) -> Array:
        return total(one, other) / (one[1] - one[0]) / (other[1] - other[0])

    def towards_hold(phase: _Span) -> Array:
        return mean(phase, hold) - mean(phase, before) - mean(before, hold) + mean(before, before)

    resting = (total(before, before) + total(after, after) + 2 * total(before, after)) / (count - edges[3] + edges[0])
    gain = resting + sum(total(phase, phase) / (phase[1] - phase[0]) for phase in (onset, hold, rebound))
    halfway = 0.5 * towards_hold(hold)
    return gain, (towards_hold(onset) >= halfway) & (towards_hold(rebound) <= halfway)


def _shared_products(features: Array, clean: Array, index: Array, valid: Array) -> Array:
    """(times, times): products of the average trial's whitened features, free of each trial's own noise."""
    sample = features[np.flatnonzero(clean)[:: 1 + len(clean) // _ENOUGH_FRAMES]].astype(float)
    mean, spread = sample.mean(axis=0), sample.std(axis=0) + 1e-12
    standard = (sample - mean) / spread
    covariance = standard.T @ standard / len(standard)
    ridge = (np.trace(covariance) / len(covariance) + 1e-12) * np.eye(len(covariance))
    whitener = np.linalg.inv(np.linalg.cholesky(covariance + ridge)).T / spread[:, None]
    trials = (features[index] - mean) @ whitener * valid[..., None]
    trials -= valid[..., None] * trials.sum(axis=1, keepdims=True) / np.maximum(valid.sum(axis=1), 1)[:, None, None]
    total, present = trials.sum(axis=0), valid.astype(float)
    pairs = np.outer(present.sum(axis=0), present.sum(axis=0)) - present.T @ present
    return (total @ total.T - (trials @ trials.transpose(0, 2, 1)).sum(axis=0)) / np.maximum(pairs, 1)
