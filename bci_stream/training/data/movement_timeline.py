"""When each phase of a movement shows in the frames."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.matching import HIT_WINDOW_S
from bci_stream.training.data.training_frames import Frames

REST, ONSET, HOLD, REBOUND = range(4)
_BRISK_EDGES_S = (-0.4, 0.3, 1.0, 2.2)
_SHORTEST_HOLD_S = 0.8
_TRUSTED_S = 2.0
"""A shorter duration may be the cue's own, not the movement's."""


@dataclass(frozen=True)
class MovementTimeline:
    edges_s: tuple[float, ...]
    """From the marker to the window's end: where onset, hold and rebound begin, and where the rebound ends."""
    duration_s: float
    """The typical marker's duration, or 0. A longer or shorter trial moves the last two edges."""
    hop_s: float

    @staticmethod
    def of_hold(duration_s: float, hop_s: float) -> "MovementTimeline":
        """What is usual for a cued movement of this length."""
        onset_s = 0.7
        hold_s = min(1.7, 0.6 + duration_s / 2)
        rebound_s = duration_s + 0.5
        end_s = duration_s + 2.3
        return MovementTimeline((onset_s, hold_s, rebound_s, end_s), duration_s, hop_s)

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
        onset_s = self.edges_s[0]
        is_self_paced = onset_s < 0.35 and self.is_brisk
        start_s = -1.0 if is_self_paced else max(0.0, onset_s - 1.3)
        return start_s, start_s + HIT_WINDOW_S

    def describe(self) -> str:
        start, _, middle, end = self.edges_s
        return f"desynchronization from {start:.1f} s after the marker, rebound from {middle:.1f} s to {end:.1f} s"

    def label_phases(self, frames: Frames) -> Array:
        """Each frame's phase."""
        onsets, durations = frames.trial_times_s
        longer = np.where((durations > 0) & (self.duration_s > 0), durations - self.duration_s, 0)
        follows_the_end = (0, 0, 1, 1)
        edges = onsets[:, None] + self.edges_s + np.outer(longer, follows_the_end)
        edges = np.maximum.accumulate(edges, axis=1)
        phases = np.full(len(frames.times_s), REST)
        for own in edges:
            inside = frames.between(own[0], own[-1])
            phases[inside] = np.searchsorted(own, frames.times_s[inside], side="right")
        return phases


def timeline_from_markers(frames: Frames) -> MovementTimeline:
    """The first guess: from the markers' durations, or a brisk movement if they have none."""
    duration = float(np.median([trial.duration_s for trial in frames.trials]))
    if duration < _SHORTEST_HOLD_S:
        return MovementTimeline(_BRISK_EDGES_S, 0.0, frames.framing.hop_s)
    return MovementTimeline.of_hold(duration, frames.framing.hop_s)
