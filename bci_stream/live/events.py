"""What a session tells whoever shows it. Each `Entry` is also a line of the JSON Lines, and of a recording's log."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from bci_stream.core.arrays import Array
from bci_stream.core.errors import listing
from bci_stream.decoding.events import DecoderState, Event
from bci_stream.decoding.mode import Mode
from bci_stream.recordings.xdf.stream_header import RECORDING_VERSION, StreamHeader
from bci_stream.sources.description import Description

MOMENTS = ("connected", "gap", "clock", "labels", "markers", "source", "hold")
"""Kinds of health event that happen once. The other kinds last, and are reported again when they end."""
INTERRUPTIONS = frozenset({"lost", "stalled"})
"""Kinds of problem during which no samples come."""
Reason = Literal["muted", "stale", "rate", "stopped", "interrupted"]


class Notice(NamedTuple):
    """A part's word on its health. An empty message says that a lasting problem is over."""

    kind: str
    message: str
    channels: dict[str, str] | None = None
    samples: int | None = None
    """How many were lost."""


@dataclass(frozen=True)
class Decided:
    event: Event
    withheld: Reason | None = None
    """Why a command was not published."""

    @property
    def time(self) -> float:
        return self.event.time

    def to_json(self) -> dict[str, Any]:
        if self.withheld:
            return self.event.to_dict() | {"event": "withheld", "reason": self.withheld}
        return self.event.to_dict()

    def __str__(self) -> str:
        event = self.event
        if self.withheld:
            return f"Withheld ({self.withheld}): {event.label}"
        if event.event == "movement":
            return f"Movement detected (p = {event.probability:.2f})"
        if event.event == "release":
            return "Movement ended"
        if event.event == "command":
            return f"Command: {event.label} (p = {event.probability:.2f})"
        return (
            f"Undecided after attempt {event.attempts} (p = {event.probability:.2f})" if event.attempts else "Undecided"
        )


@dataclass(frozen=True)
class Marked:
    time: float
    name: str
    duration_s: float

    def to_json(self) -> dict[str, Any]:
        return {"event": "marker", "time": round(self.time, 4), "name": self.name, "duration": self.duration_s}

    def __str__(self) -> str:
        return f"Marker: {self.name}"


@dataclass(frozen=True)
class MarkerSources:
    time: float
    used: dict[str, bool]
    """Each source on offer, and whether its markers count."""

    def to_json(self) -> dict[str, Any]:
        return {"event": "marker_sources", "time": self.time, "sources": self.used}

    def __str__(self) -> str:
        return f"Markers from: {listing(name for name, used in self.used.items() if used)}"


@dataclass(frozen=True)
class Health:
    time: float
    notice: Notice

    def to_json(self) -> dict[str, Any]:
        notice = self.notice
        entry = {"event": "health", "time": self.time, "kind": notice.kind, "active": bool(notice.message)}
        details = {"channels": notice.channels, "samples": notice.samples}
        return entry | {"message": str(self)} | {key: value for key, value in details.items() if value is not None}

    def __str__(self) -> str:
        return self.notice.message or f"No longer a problem: {self.notice.kind}."


@dataclass(frozen=True)
class ThresholdSet:
    time: float
    sample: int
    threshold: float

    def to_json(self) -> dict[str, Any]:
        return {"event": "operator", "time": self.time, "sample": self.sample, "threshold": self.threshold}

    def __str__(self) -> str:
        return f"Threshold set to {self.threshold:.2f}"


@dataclass(frozen=True)
class ArmedSet:
    time: float
    sample: int
    armed: bool

    def to_json(self) -> dict[str, Any]:
        return {"event": "operator", "time": self.time, "sample": self.sample, "armed": self.armed}

    def __str__(self) -> str:
        return "Commands armed" if self.armed else "Commands muted"


def _mode_keys(mode: Mode) -> dict[str, Any]:
    asked = {"confidence": mode.confidence, "repeat": mode.repeat}
    return {"pace": mode.pace, "cued": mode.cued} | {key: value for key, value in asked.items() if value}


@dataclass(frozen=True)
class ModeSet:
    time: float
    sample: int
    mode: Mode
    """With its pace filled in."""

    def to_json(self) -> dict[str, Any]:
        entry = {"event": "operator", "time": self.time, "sample": self.sample}
        return entry | _mode_keys(self.mode) | {"cues": list(self.mode.cues)}

    def __str__(self) -> str:
        mode = self.mode
        confidence = f", confidence {mode.confidence:g}" if mode.confidence else ""
        repeats = ", with repeats" if mode.repeat else ""
        return f"Mode set to {'cued' if mode.cued else 'self-paced'}, at the {mode.pace} pace{confidence}{repeats}"


@dataclass(frozen=True)
class RecordingBegan:
    path: Path
    mode: Mode | None
    """With its pace filled in. None without a model."""
    time: float = 0.0

    def to_json(self) -> dict[str, Any]:
        entry = {"event": "recording", "time": self.time, "file": str(self.path), "version": RECORDING_VERSION}
        return entry | (_mode_keys(self.mode) if self.mode else {}) | {"markers_complete": True}

    def __str__(self) -> str:
        return f"Recording to {self.path}"


@dataclass(frozen=True)
class RecordingEnded:
    time: float
    path: Path
    samples: int

    def to_json(self) -> dict[str, Any]:
        return {"event": "recorded", "time": self.time, "file": str(self.path), "samples": self.samples}

    def __str__(self) -> str:
        return f"Finished recording {self.path}"


@dataclass(frozen=True)
class Began:
    """Time starts again from zero."""

    header: StreamHeader
    description: Description


@dataclass(frozen=True, eq=False)
class Samples:
    first: int
    values: Array


@dataclass(frozen=True, eq=False)
class Hopped:
    state: DecoderState
    age_s: float
    work_s: float


@dataclass(frozen=True)
class Misfit:
    """The model does not fit the stream, and the session goes on without it."""

    message: str


OperatorChange = ThresholdSet | ArmedSet | ModeSet
Entry = Decided | Marked | MarkerSources | Health | OperatorChange | RecordingBegan | RecordingEnded
LiveEvent = Entry | Began | Samples | Hopped | Misfit
Listener = Callable[[LiveEvent], None]
"""Called on the session's thread, so it must never block."""
