"""Frames at a model's rate from samples at another: causal, and the same to the last bit however they are chunked."""

import functools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.features.frames import Block, Framer, Framing
from bci_stream.features.gate import MOST_BRIDGED

_HALF_WIDTH = 10
"""Of the kernel, in samples of the lower rate. The signal is delayed by as much: 63 ms at 160 Hz."""
_CUTOFF = 0.46
"""As a share of the lower rate."""
_KAISER_BETA = 7.0
_SAME_RATE = 1e-3


def is_same_rate(one: float, other: float) -> bool:
    return abs(one / other - 1) <= _SAME_RATE


def framer_for(framing: Framing, channels: int, rate: float) -> Framer:
    """For samples that come at `rate`."""
    return Framer(framing, channels) if is_same_rate(rate, framing.rate) else ResamplingFramer(framing, channels, rate)


class ResamplingFramer(Framer):
    """Cuts off the samples that each block needs, and only then resamples them. Counts are of the samples pushed."""

    def __init__(self, framing: Framing, channels: int, rate: float) -> None:
        self._ratio = Fraction(rate / framing.rate).limit_denominator(1000)
        self._hop_out = framing.hop_samples
        self._wanted_out = framing.window_samples
        self._made = 0
        self._history: Array | None = None
        super().__init__(framing, channels, first_size=self._needed_for(framing.window_samples))

    def push(self, samples: Array) -> Iterator[Block]:
        for used, block, bridged in super().push(samples):
            yield used, self._resample(block), bridged

    def _needed_for(self, outputs: int) -> int:
        return math.ceil(outputs * self._ratio)

    def _next_size(self) -> int:
        done = self._made + self._wanted_out
        return self._needed_for(done + self._hop_out) - self._needed_for(done)

    def _resample(self, block: Array) -> Array:
        lead = self._made * self._ratio - self._needed_for(self._made)
        kernel = _kernel(self._ratio, lead, self._wanted_out, len(block))
        remembered = kernel.shape[1] - len(block)
        if self._history is None:
            self._history = np.tile(block[0], (remembered, 1))
        known = np.concatenate([self._history, block])
        self._history = known[-remembered:]
        self._made += self._wanted_out
        self._wanted_out = self._hop_out
        return block[-1] + kernel @ (known - block[-1])  # so that a flat channel stays exactly flat


@functools.lru_cache(maxsize=256)
def _kernel(ratio: Fraction, lead: Fraction, outputs: int, inputs: int) -> Array:
    """(outputs, history + inputs): a Kaiser-windowed sinc for each output, which ends at that output's own time.

    `lead` is the first output's time from the block's first sample, in input samples.
    """
    stretch = max(float(ratio), 1.0)
    half_width = _HALF_WIDTH * stretch
    centres = float(lead) + float(ratio) * np.arange(outputs) - half_width
    away = np.arange(-int(2 * half_width) - 2, inputs) - centres[:, None]
    inside = np.maximum(1 - (away / half_width) ** 2, 0)
    weights = np.sinc(2 * _CUTOFF * away / stretch) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    return weights / weights.sum(axis=1, keepdims=True)


def resample(samples: Array, rate: float, new_rate: float) -> Array:
    """An unbroken stretch, as the decoder would resample it. What is mostly missing stays so."""
    framing = Framing.at(new_rate)
    framer = ResamplingFramer(framing, samples.shape[1], rate)
    padding = np.tile(samples[-1], (round(1.1 * rate), 1))
    blocks = []
    for part in (samples, padding):
        for _, block, bridged in framer.push(part):
            if bridged is not None:
                block = np.where(bridged > MOST_BRIDGED, np.nan, block)
            blocks.append(block.astype(np.float32))
    return np.concatenate(blocks)[: round(len(samples) * new_rate / rate)]
