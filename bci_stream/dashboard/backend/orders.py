"""What the window and its engine say to each other."""

from dataclasses import dataclass, field
from pathlib import Path

from bci_stream.core.true_rate import Delivery
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live.amplifier.source import StreamChoice
from bci_stream.live.events import LiveEvent
from bci_stream.live.protocols.cues import Mark
from bci_stream.outputs.courier import OutputStatus
from bci_stream.outputs.dispatch import Route
from bci_stream.outputs.target import Target
from bci_stream.recordings.table import ArrayHints
from bci_stream.recordings.xdf.stream_header import StreamHeader
from bci_stream.sources.description import Description


@dataclass(frozen=True)
class Connect:
    choice: StreamChoice


@dataclass(frozen=True)
class Replay:
    path: Path
    speed: float
    loop: bool
    choice: StreamChoice
    arrays: ArrayHints = field(default_factory=ArrayHints)


@dataclass(frozen=True)
class Simulate:
    speed: float


@dataclass(frozen=True)
class SetPlayback:
    paused: bool
    speed: float


@dataclass(frozen=True)
class SetModel:
    model: TrainedModel | None
    mode: Mode


@dataclass(frozen=True)
class SetMode:
    mode: Mode


@dataclass(frozen=True)
class SetOutputs:
    routes: tuple[Route, ...]
    longest_hold_s: float


@dataclass(frozen=True)
class TryOutput:
    target: Target
    name: str
    """Of a class or a signal."""


@dataclass(frozen=True)
class SetThreshold:
    threshold: float


@dataclass(frozen=True)
class SetArmed:
    armed: bool


@dataclass(frozen=True)
class ChooseMarkers:
    names: tuple[str, ...]


@dataclass(frozen=True)
class Cue:
    mark: Mark
    shown_at: float


@dataclass(frozen=True)
class StartRecording:
    path: Path
    own_cues_only: bool = False


class StopRecording:
    pass


class Disconnect:
    pass


class Quit:
    pass


OpenSource = Connect | Replay | Simulate
SessionOrder = SetThreshold | ChooseMarkers | Cue | StartRecording | StopRecording
"""These mean nothing while there is no source."""
Order = (
    OpenSource | SessionOrder | SetPlayback | SetModel | SetMode | SetArmed | SetOutputs | TryOutput | Disconnect | Quit
)


@dataclass(frozen=True)
class Visible:
    streams: list[StreamHeader]


@dataclass(frozen=True)
class OutputStatuses:
    statuses: dict[Target, OutputStatus]


@dataclass(frozen=True)
class Delivered:
    """What the amplifier's latest timestamps say."""

    delivery: Delivery | None


@dataclass(frozen=True)
class SourceOpened:
    """All later reports are of the new source."""

    file: Description | None = None
    """If a file is replayed."""


@dataclass(frozen=True)
class Note:
    """Something that a file's reader had to assume."""

    message: str
    time: float = 0.0

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Failed:
    order: Order | None
    """None if the engine could not start."""
    message: str
    time: float = 0.0

    def __str__(self) -> str:
        return self.message


Report = LiveEvent | Visible | OutputStatuses | Delivered | SourceOpened | Note | Failed
