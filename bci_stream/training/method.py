"""What a training method hands back."""

from dataclasses import dataclass, field

from bci_stream.decoding.parts import Parts


@dataclass(frozen=True, eq=False)
class Fitted:
    inputs: list[str]
    parts: Parts
    settings: dict[str, str]
    notes: list[str] = field(default_factory=list)
