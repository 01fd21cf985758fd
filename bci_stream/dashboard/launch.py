"""How the window starts. No Qt."""

from dataclasses import dataclass
from pathlib import Path

from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live.amplifier.source import StreamChoice
from bci_stream.live.protocols.cues import Protocol
from bci_stream.outputs.target import Target
from bci_stream.participants.participant import Participant


@dataclass(frozen=True)
class Launch:
    """What the command line asks the window to do at once."""

    model: TrainedModel | None = None
    model_path: Path | None = None
    choice: StreamChoice | None = None
    replay: Path | None = None
    speed: float = 1.0
    protocol: Protocol | None = None
    record: Path | None = None
    threshold: float | None = None
    until_end: bool = False
    duration_s: float | None = None
    is_demo: bool = False
    mode: Mode | None = None
    """None leaves the choice to the model."""
    outputs: tuple[Target, ...] = ()
    participant: Participant | None = None
    practice_trials: int | None = None
    """Opens the Practise step. `record` is then for its first run."""
    vary_hold: bool = False
    """In practice runs."""
    longest_hold_s: float | None = None
    """For this sitting, in place of the remembered one."""
