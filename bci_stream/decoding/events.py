"""What the decoder gives out."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from bci_stream.core.arrays import Array
from bci_stream.decoding.accumulator import AccumulatedEvidence

PHASE_GROUPS = ("rest", "desynchronization", "rebound")
"""As users see them. Training divides the last two further: see `PhaseTiming`."""
REST, DESYNCHRONIZATION, REBOUND = range(len(PHASE_GROUPS))
Pace = Literal["sure", "fast"]
PACES: tuple[Pace, ...] = ("sure", "fast")


@dataclass(frozen=True)
class Event:
    event: Literal["movement", "release", "command", "undecided", "trial"]
    time: float
    """Seconds from the first sample to the end of the newest window used; for a trial, to its marker."""
    label: str | None = None
    probability: float | None = None
    marker: str | None = None
    attempts: int | None = None
    """With `repeat`: how many attempts are behind a command, or count so far."""

    def to_dict(self) -> dict[str, Any]:
        fields = {name: value for name, value in asdict(self).items() if value is not None}
        return {name: round(value, 4) if isinstance(value, float) else value for name, value in fields.items()}


@dataclass(frozen=True, eq=False)
class DecoderState:
    """The decoder's view after one hop."""

    sample: int
    """Samples taken so far; the window ends here."""
    movement: float
    phase_groups: Array
    """Posterior of each of `PHASE_GROUPS`."""
    classes: Array
    """Class probabilities: even, unless a movement is being classified."""
    faults: dict[str, str]
    """Channel name to fault, for channels that hold the artifact gate shut."""
    out: dict[str, str] = field(default_factory=dict)
    """The same for those that the decoder does without."""
    is_deciding: bool = False
    """Whether a movement or a trial is being classified."""
    carried: AccumulatedEvidence | None = None
    """With `repeat`: what counts towards the next attempt."""
