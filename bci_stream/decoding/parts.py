"""A model's machinery, from samples to decisions."""

from dataclasses import dataclass
from typing import Any

from bci_stream.core.errors import require
from bci_stream.decoding.scheme import Scheme
from bci_stream.features.frames import Framing
from bci_stream.features.gate import Gate
from bci_stream.features.rhythm import Rhythm
from bci_stream.features.stage import Stage

_MOST_BUFFERED_VALUES = 2**26


@dataclass(frozen=True, eq=False)
class Parts:
    framing: Framing
    stages: tuple[Stage, ...]
    """Their features are joined in this order."""
    gate: Gate
    roughness_uv: float
    """The size of the training signal, against which a wrong unit shows."""
    scheme: Scheme[Any]
    hit_span_s: tuple[float, float]
    """When, from its marker, a detection counts as a hit."""

    def __post_init__(self) -> None:
        require(0 < len(self.stages) <= 4 and self.roughness_uv > 0, "the stages are out of range")
        require(all(stage.inputs == self.inputs for stage in self.stages), "the stages disagree about the channels")
        require(sum(map(self._buffered_values, self.stages)) <= _MOST_BUFFERED_VALUES, "it needs too much memory")
        self.scheme.check_features(sum(stage.size for stage in self.stages))

    @property
    def inputs(self) -> int:
        return self.gate.typical.shape[1]

    def _buffered_values(self, stage: Stage) -> int:
        window = self.inputs * self.framing.window_samples
        if not isinstance(stage, Rhythm):
            return window
        hops = self.framing.window_samples // self.framing.hop_samples + 1
        return len(stage.whiteners) * window + 2 * hops * stage.whiteners.size
