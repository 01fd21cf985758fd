"""A model's machinery, from samples to decisions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.decoding.interfaces import Hmm
from bci_stream.decoding.temperature import TemperaturePosterior
from bci_stream.features.frames import Framing
from bci_stream.features.gate import Gate
from bci_stream.features.rhythm import Rhythm
from bci_stream.features.spatial import completion
from bci_stream.features.stage import Stage

_MOST_BUFFERED_VALUES = 2**26


class SignalPath(NamedTuple):
    gate: Gate
    feed: Array | None
    stages: tuple[Stage, ...]


@dataclass(frozen=True, eq=False)
class Pipeline:
    framing: Framing
    stages: tuple[Stage, ...]
    """Their features are joined in this order."""
    gate: Gate
    roughness_uv: float
    """The size of the training signal, against which a wrong unit shows."""
    hmm: Hmm[Any]
    hit_span_s: tuple[float, float]
    """When, from its marker, a detection counts as a hit."""
    feed: Array | None = None
    """(inputs, the stages' inputs): turns today's signal into that of the fitting which the stages were made for."""
    temperature: TemperaturePosterior | None = None
    """None before format 5."""

    def __post_init__(self) -> None:
        require(0 < len(self.stages) <= 4 and self.roughness_uv > 0, "the stages are out of range")
        fed = self.stages[0].inputs
        require(fed == self.inputs if self.feed is None else self.feed.shape == (self.inputs, fed), "bad feed")
        require(all(stage.inputs == fed for stage in self.stages), "the stages disagree about the channels")
        require(sum(map(self._buffered_values, self.stages)) <= _MOST_BUFFERED_VALUES, "it needs too much memory")
        self.hmm.check_features(sum(stage.size for stage in self.stages))

    @property
    def inputs(self) -> int:
        return self.gate.typical.shape[1]

    def using(self, inputs: Sequence[int]) -> SignalPath:
        """For decoding from these inputs alone."""
        gate = self.gate
        feed = self.feed
        if len(inputs) < self.inputs:
            predicting = np.zeros((self.inputs, self.inputs))
            predicting[list(inputs)] = completion(gate.covariance, inputs)
            gate = gate.using(inputs)
            feed = predicting if feed is None else predicting @ feed
        if feed is None:
            return SignalPath(gate, None, self.stages)
        stages = tuple(stage.fed_by(feed) if isinstance(stage, Rhythm) else stage for stage in self.stages)
        return SignalPath(gate, feed, stages)

    def _buffered_values(self, stage: Stage) -> int:
        window = stage.inputs * self.framing.window_samples
        if not isinstance(stage, Rhythm):
            return window
        hops = self.framing.window_samples // self.framing.hop_samples + 1
        return len(stage.whiteners) * window + 2 * hops * stage.whiteners.size
