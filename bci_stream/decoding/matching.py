"""Matching events to the movements that really happened. Offline figures and the live counters share this."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal, NamedTuple

import numpy as np

from bci_stream.decoding.events import Event, Pace
from bci_stream.decoding.pipeline import Pipeline

HIT_WINDOW_S = 3.0
_SHOWS_AFTER_S = 0.5
"""No command within this time of a movement's first possible detection can be that movement's."""
_AFTER_THE_END_S = 4.5
"""However long a movement is held, its command may come this much later."""


class Movement(NamedTuple):
    """One that really happened."""

    onset_s: float
    label: str
    duration_s: float = 0.0


@dataclass(frozen=True)
class Counts:
    trials: int = 0
    hits: int = 0
    false: int = 0
    commands: int = 0
    right: int = 0
    seconds: float = 0.0
    delays_s: tuple[float, ...] = ()
    """From the marker to each hit."""
    command_delays_s: tuple[float, ...] = ()
    """From the marker to each right command."""

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    @property
    def hit_rate(self) -> float:
        return self.hits / max(self.trials, 1)

    @property
    def false_per_min(self) -> float:
        return 60 * self.false / max(self.seconds, 1e-9)

    @property
    def f1(self) -> float:
        return 2 * self.hits / max(self.trials + self.hits + self.false, 1)

    @property
    def delay_s(self) -> float | None:
        return float(np.median(self.delays_s)) if self.delays_s else None

    @property
    def command_delay_s(self) -> float | None:
        return float(np.median(self.command_delays_s)) if self.command_delays_s else None


@dataclass(frozen=True)
class Windows:
    """When, from its marker, an event belongs to a movement."""

    hit_s: tuple[float, float]
    wait_s: float = 0.0
    """A command may come this much later than the last moment for a hit."""

    @staticmethod
    def of(pipeline: Pipeline, pace: Pace) -> "Windows":
        return Windows(pipeline.hit_span_s, pipeline.hmm.longest_wait_s(pace, pipeline.framing.hop_s))

    @property
    def first_command_s(self) -> float:
        return self.hit_s[0] + _SHOWS_AFTER_S

    def closes_s(self, movement: Movement) -> float:
        """From this time on, it can no longer get its command."""
        after_a_hold_s = movement.duration_s + _AFTER_THE_END_S if movement.duration_s else 0.0
        return movement.onset_s + max(self.hit_s[1] + self.wait_s, after_a_hold_s)


def match(events: Sequence[Event], truth: Sequence[Movement], windows: Windows, seconds: float) -> Counts:
    """Each movement takes at most one detection, and is scored by its first command."""
    truth = sorted(truth)
    detections = [event.time for event in events if event.event == "movement"]
    commands = [event for event in events if event.event == "command"]
    delays = _hit_delays(detections, [own.onset_s for own in truth], windows.hit_s)
    right = tuple(own.delay_s for own in match_commands(commands, truth, windows) if own.verdict == "right")
    return Counts(
        trials=len(truth),
        hits=len(delays),
        false=len(detections) - len(delays),
        commands=len(commands),
        right=len(right),
        seconds=seconds,
        delays_s=delays,
        command_delays_s=right,
    )


def _hit_delays(detections: Sequence[float], onsets: Sequence[float], span_s: tuple[float, float]) -> tuple[float, ...]:
    delays = []
    free = 0
    for onset in onsets:
        found = bisect.bisect_left(detections, onset + span_s[0], lo=free)
        if found < len(detections) and detections[found] < onset + span_s[1]:
            delays.append(float(detections[found] - onset))
            free = found + 1
    return tuple(delays)


class MatchedCommand(NamedTuple):
    verdict: Literal["right", "wrong", "false"]
    """False if no movement was waiting for a command."""
    movement: int = -1
    """Its place in the truth."""
    delay_s: float = 0.0


def match_commands(commands: Sequence[Event], truth: Sequence[Movement], windows: Windows) -> list[MatchedCommand]:
    """Both are in the order of time. A movement is open until its first command, or until the next one shows."""
    opens_s = [own.onset_s + windows.first_command_s for own in truth]
    matched = []
    answered = -1
    for command in commands:
        movement = bisect.bisect_right(opens_s, command.time) - 1
        if movement == answered or command.time >= windows.closes_s(truth[movement]):
            matched.append(MatchedCommand("false"))
            continue
        answered = movement
        onset, label, _ = truth[movement]
        matched.append(
            MatchedCommand("right" if command.label == label else "wrong", movement, float(command.time - onset))
        )
    return matched
