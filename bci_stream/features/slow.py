"""Slow potentials: the shape of the waveform below 5 Hz over the last window."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.features.filters import Band, FilterBank, Filters
from bci_stream.features.frames import Framing, Ring
from bci_stream.features.rhythm import whitening
from bci_stream.features.stage import Meter

BAND: Band = (0.3, 4.5)
BINS = 8
CLIP = 4.0


@dataclass(frozen=True, eq=False)
class Slow:
    """x = clip(B W, ±4), flattened.

    B (bins, channels) holds the means over equal parts of the window, less the window's mean. W whitens the channels.
    """

    filters: Filters
    bins: int
    whitener: Array
    """(channels, channels)"""

    def __post_init__(self) -> None:
        require(2 <= self.bins <= 32, "the number of bins is out of range")
        require(self.whitener.shape == (self.inputs, self.inputs), "the whitener does not fit")

    @staticmethod
    def unfitted(channels: int, rate: float) -> "Slow":
        return Slow(Filters.design((BAND,), rate), BINS, np.eye(channels))

    def fit(self, waves: Array) -> "Slow":
        """Whiten by (frames, bins, channels)."""
        flat = waves.reshape(-1, self.inputs)
        return Slow(self.filters, self.bins, whitening(flat.T @ flat / len(flat), 0.01))

    @property
    def inputs(self) -> int:
        return self.whitener.shape[-1]

    @property
    def size(self) -> int:
        return self.bins * self.inputs

    def meter(self, framing: Framing) -> Meter:
        apply = FilterBank(self.filters)
        ring = Ring(framing.window_samples, (self.inputs,))
        bin_of_sample = np.arange(framing.window_samples) * self.bins // framing.window_samples
        member = bin_of_sample == np.arange(self.bins)[:, None]
        means = member / member.sum(axis=1, keepdims=True)
        means -= means.mean(axis=0)
        return lambda block: means @ ring.push(apply(block)[0])

    def project(self, measurements: Array) -> Array:
        return (measurements @ self.whitener).clip(-CLIP, CLIP).reshape(*measurements.shape[:-2], self.size)
