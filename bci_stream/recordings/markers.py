"""What happened during a recording: its markers, and the operator's changes."""

from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True)
class Marker:
    time_s: float
    name: str
    duration_s: float = 0.0


class LoggedMode(NamedTuple):
    pace: str
    cued: bool
    cues: tuple[str, ...]
    confidence: float | None
    repeat: bool


@dataclass(frozen=True)
class OperatorLog:
    """What was done to the live decoder while we recorded, by sample."""

    thresholds: dict[int, float] = field(default_factory=dict)
    fresh_starts: list[int] = field(default_factory=list)
    """The breaks at which it began again, because it was given a model."""
    modes: dict[int, LoggedMode] = field(default_factory=dict)
