"""How a model is used: at which pace, whether cues open its trials, and how sure a command must be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bci_stream.core.errors import BciError, listing
from bci_stream.decoding.events import PACES, Pace
from bci_stream.decoding.model import Model, class_of
from bci_stream.decoding.quality import ModeName
from bci_stream.sources.marker_names import is_called

NEEDS_CUES = (
    "This model was trained on epochs without rest, so it cannot detect when a movement begins. "
    "Add --cued, and each cue gives one command."
)
REPEAT_CONFIDENCE = 0.95
"""What `repeat` asks for, unless another confidence is given."""
CONFIDENCES = (0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
"""Those that the window offers, and that figures are given for."""


@dataclass(frozen=True)
class Mode:
    pace: Pace | None = None
    """None for the model's default."""
    cued: bool = False
    cues: tuple[str, ...] = ()
    """The markers that open a trial. Without any, the model's class markers do."""
    confidence: float | None = None
    """The probability that a command needs. None leaves that to the model."""
    repeat: bool = False
    """An attempt that ends undecided counts towards the next."""

    def __post_init__(self) -> None:
        if self.pace is not None and self.pace not in PACES:
            raise BciError(f"--pace {self.pace} is unknown. Choose from {listing(PACES)}.")
        if self.cues and not self.cued:
            raise BciError("--cue names the markers that open a trial in cued mode. Add --cued.")
        if self.confidence is not None and not 0 < self.confidence < 1:
            raise BciError(f"--confidence {self.confidence:g} is not a probability below 1. Give one such as 0.9.")

    @staticmethod
    def of(
        pace: str | None,
        cued: bool,
        cues: str | Sequence[str] | None,
        confidence: float | None = None,
        repeat: bool = False,
    ) -> "Mode":
        """From the user's flags or keywords."""
        names = (cues,) if isinstance(cues, str) else tuple(cues or ())
        return Mode(pace, cued, names, confidence, repeat)  # type: ignore[arg-type]

    def check(self, model: Model) -> None:
        if self.pace is not None and self.pace not in model.paces:
            raise BciError(
                f"This model is from an older bci-stream and knows only the fast pace. Leave out --pace {self.pace}, "
                "or train it again."
            )

    def pace_for(self, model: Model) -> Pace:
        self.check(model)
        return self.pace or model.paces[0]

    def suited_to(self, model: Model) -> "Mode":
        """This mode, changed as little as the model demands."""
        pace = self.pace if self.pace in model.paces else None
        return replace(self, pace=pace, cued=self.cued or model.needs_cues)

    def is_cue(self, model: Model, marker: str) -> bool:
        if self.cues:
            return any(is_called(marker, cue) for cue in self.cues)
        return class_of(model, marker) is not None

    def cue_names(self, model: Model) -> tuple[str, ...]:
        return self.cues or tuple(model.markers)

    def advice(self, model: Model) -> str:
        """Why this mode does not suit the model, or nothing."""
        return NEEDS_CUES if model.needs_cues and not self.cued else ""

    def describe(self, model: Model) -> str:
        pace = f"{self.pace_for(model)} pace"
        return f"cued, {pace}" if self.cued else pace


MODES: dict[ModeName, Mode] = {"sure": Mode("sure"), "fast": Mode("fast"), "cued": Mode(cued=True)}
"""Those that a model's figures are given for."""
