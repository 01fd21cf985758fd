"""The phases of one person's movement: two of onset, the hold, and those after the movement's end."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.training.data.alignment import align_timeline
from bci_stream.training.data.movement_timeline import MovementTimeline, timeline_from_markers
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.method_settings import PhaseSettings

HOLD = 2
"""The hold's index among the phases. Those before it are timed from the onset, those after it from the end."""
FIRST_AFTER = HOLD + 1
_SHORTEST_PHASE_S = 0.35


class Labels(NamedTuple):
    """For each frame; -1 outside trials."""

    state: Array
    trial: Array


@dataclass(frozen=True)
class PhaseTiming:
    timeline: MovementTimeline
    edges_s: tuple[float, ...]
    """From the marker: where each phase begins, and where the last ends."""
    settings: PhaseSettings

    @staticmethod
    def of(frames: Frames, timeline: MovementTimeline, settings: PhaseSettings) -> "PhaseTiming":
        """With every phase that a typical trial has time for."""
        onset_s, hold_s, release_s, _ = timeline.edges_s
        start_s = onset_s - settings.onset_lead_s
        release_s = release_s + settings.release_lag_s
        room_s = _room_s(frames, start_s)
        edges_s = [start_s, (start_s + hold_s) / 2, hold_s, max(min(release_s, room_s), hold_s + _SHORTEST_PHASE_S)]
        for length_s in settings.after_s:
            if edges_s[-1] + length_s / 2 > room_s:
                break
            edges_s.append(min(edges_s[-1] + length_s, room_s))
        return PhaseTiming(timeline, tuple(edges_s), settings)

    @property
    def phases(self) -> int:
        return len(self.edges_s) - 1

    @property
    def shared_phases(self) -> int:
        """How many phases it takes to cover the rebound that all classes share."""
        covering = int(np.searchsorted(self.edges_s, self.timeline.edges_s[3] - _SHORTEST_PHASE_S))
        return min(max(covering, FIRST_AFTER + 1), self.phases)

    def first(self, phases: int) -> "PhaseTiming":
        return replace(self, edges_s=self.edges_s[: phases + 1])

    @functools.cached_property
    def _timed_states(self) -> Array:
        """How many states share each phase's time."""
        frames = np.diff(self.edges_s) / self.timeline.hop_s
        return np.round(frames / self.settings.frames_per_state).clip(1, self.settings.most_states).astype(int)

    @property
    def last_hold_state(self) -> int:
        """The hold's last state. It takes no time in a typical trial, and stands for all the states of a longer one."""
        return int(self._timed_states[:FIRST_AFTER].sum())

    @functools.cached_property
    def phase_of_state(self) -> Array:
        return np.insert(np.repeat(np.arange(self.phases), self._timed_states), self.last_hold_state, HOLD)

    @functools.cached_property
    def state_edges_s(self) -> Array:
        return self._state_edges(np.array(self.edges_s))

    def label(self, frames: Frames) -> Labels:
        """A trial that is longer or shorter than usual has its late phases where its own end puts them."""
        states = np.full(len(frames.times_s), -1)
        trials = np.full(len(frames.times_s), -1)
        usual_s = self.timeline.duration_s
        for index, trial in enumerate(frames.trials):
            edges_s = np.array(self.edges_s)
            if trial.duration_s and usual_s:
                edges_s[FIRST_AFTER:] += trial.duration_s - usual_s
                edges_s = np.minimum.accumulate(edges_s[::-1])[::-1]
            own = trial.onset_s + self._state_edges(edges_s)
            inside = frames.between(own[0], own[-1])
            states[inside] = np.searchsorted(own, frames.times_s[inside], side="right") - 1
            trials[inside] = index
        return Labels(states, trials)

    def describe(self) -> str:
        start_s = self.edges_s[0]
        release_s = self.edges_s[FIRST_AFTER]
        end_s = self.edges_s[-1]
        moving = f"desynchronization from {start_s:.1f} s after the marker"
        if self.phases == FIRST_AFTER:
            return f"{moving} to {end_s:.1f} s, where the trials end"
        return f"{moving}, rebound from {release_s:.1f} s to {end_s:.1f} s"

    def _state_edges(self, edges_s: Array) -> Array:
        firsts = np.cumsum([0, *self._timed_states])
        timed = np.interp(np.arange(firsts[-1] + 1), firsts, edges_s)
        return np.insert(timed, self.last_hold_state, timed[self.last_hold_state])


def candidate_timings(
    frames: Frames, clean: Array, features: list[Array], settings: PhaseSettings
) -> list[PhaseTiming]:
    """One timing or, where the data cannot say how long the movement lasts, several with the likeliest first."""
    clock = timeline_from_markers(frames)
    if frames.dataset.needs_cues and not clock.is_timed:
        guesses = (MovementTimeline.of_hold(hold_s, clock.hop_s) for hold_s in settings.epoch_holds_s)
        timelines = [replace(guess, duration_s=clock.duration_s) for guess in guesses]
    elif frames.dataset.needs_cues or not settings.align:
        timelines = [clock]
    else:
        timelines = [align_timeline(frames, clean, *features)]
    return [PhaseTiming.of(frames, timeline, settings) for timeline in timelines]


def _room_s(frames: Frames, start_s: float) -> float:
    """The typical time from a marker until the next movement or its cue, or until the signal breaks off."""
    rooms_s = []
    for piece in frames.dataset.pieces:
        stops_s = [*(trial.onset_s + min(start_s, 0.0) for trial in piece.trials[1:]), piece.duration_s]
        rooms_s += [stop_s - trial.onset_s for trial, stop_s in zip(piece.trials, stops_s, strict=False)]
    return float(np.median(rooms_s))
