"""Matching events to the movements that really happened. Offline figures and the live counters share this."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from bci_stream.decoding.events import Event

HIT_WINDOW_S = 3.0
COMMAND_EXTRA_S = 2.0
"""A command may come this much later than the last moment for a hit."""


@dataclass(frozen=True)
class Counts:
    trials: int = 0
    hits: int = 0
    false: int = 0
    commands: int = 0
    right: int = 0
    seconds: float = 0.0
    delays_s: tuple[float, ...] = ()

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


def match(
    events: Sequence[Event], truth: Sequence[tuple[float, str]], span_s: tuple[float, float], seconds: float
) -> Counts:
    """`truth` is (onset, class). Each movement takes at most one detection and one command; the rest are false."""
    detections = np.array([event.time for event in events if event.event == "movement"])
    commands = [event for event in events if event.event == "command"]
    command_times = np.array([event.time for event in commands])
    delays, right, free, free_command = [], 0, 0, 0
    for onset, label in sorted(truth):
        found = max(free, int(np.searchsorted(detections, onset + span_s[0])))
        if found == len(detections) or detections[found] >= onset + span_s[1]:
            continue
        delays.append(float(detections[found] - onset))
        free = found + 1
        said = max(free_command, int(np.searchsorted(command_times, onset + span_s[0])))
        if said < len(commands) and command_times[said] < onset + span_s[1] + COMMAND_EXTRA_S:
            right += commands[said].label == label
            free_command = said + 1
    return Counts(len(truth), len(delays), len(detections) - len(delays), len(commands), right, seconds, tuple(delays))
