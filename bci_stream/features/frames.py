"""From chunks of any size to frames.

Every later stage sees the same blocks (one window, then one hop at a time) however the samples arrived. That is
why chunking cannot change a single bit of the result.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.core.limits import MAX_RATE_HZ, MIN_DECODING_RATE_HZ

WINDOW_S = 1.0
HOP_S = 0.183
ABSURD_UV = 1e13
"""A value that is not below this in size counts as missing, as NaN does."""
Block = tuple[int, Array, Array | None]
"""Samples used so far, the block, and the share of each channel that was bridged or None."""


@dataclass(frozen=True)
class Framing:
    rate: float
    window_samples: int
    hop_samples: int

    def __post_init__(self) -> None:
        require(MIN_DECODING_RATE_HZ <= self.rate <= MAX_RATE_HZ, "the sampling rate is out of range")
        require(0.5 * self.rate <= self.window_samples <= 4 * self.rate, "the window is out of range")
        require(0.05 * self.rate <= self.hop_samples <= self.window_samples, "the hop is out of range")

    @staticmethod
    def at(rate: float, window_s: float = WINDOW_S, hop_s: float = HOP_S) -> "Framing":
        return Framing(rate, round(window_s * rate), round(hop_s * rate))

    @property
    def hop_s(self) -> float:
        return self.hop_samples / self.rate

    def frames_in(self, seconds: float) -> int:
        return round(seconds / self.hop_s)


class Framer:
    """Cuts samples into blocks, and bridges values that are not finite."""

    def __init__(self, framing: Framing, channels: int, first_size: int | None = None) -> None:
        self._hop = framing.hop_samples
        self._size = first_size or framing.window_samples
        self._buffer = np.empty((self._size + 1, channels))
        self._filled = 0
        self._last: Array | None = None

    @property
    def wanted(self) -> int:
        """Samples until the next frame."""
        return self._size - self._filled

    def push(self, samples: Array) -> Iterator[Block]:
        """Each block is valid until the next one is asked for."""
        used = 0
        while used < len(samples):
            take = min(self.wanted, len(samples) - used)
            self._buffer[self._filled : self._filled + take] = samples[used : used + take]
            self._filled += take
            used += take
            if not self.wanted:
                block = self._buffer[: self._size]
                is_whole = np.maximum.reduce(np.abs(block), axis=None) < ABSURD_UV
                bridged = None if is_whole else self._bridge(block)
                self._last = block[-1].copy()
                self._size = self._next_size()
                self._filled = 0
                yield used, block, bridged

    def _next_size(self) -> int:
        return self._hop

    def _bridge(self, block: Array) -> Array:
        """Draw a straight line across each run of bad values; hold the last good value at the block's end."""
        bad = ~(np.abs(block) < ABSURD_UV)
        for channel in np.flatnonzero(bad.any(axis=0)):
            known = np.flatnonzero(~bad[:, channel])
            values = block[known, channel]
            if self._last is not None:
                known = np.append(-1, known)
                values = np.append(self._last[channel], values)
            block[:, channel] = np.interp(np.arange(len(block)), known, values) if len(known) else 0
        return bad.mean(axis=0)


class Ring:
    """The newest `length` entries along the first axis, oldest first, as a view without copying.

    Storage is a few windows long, so the window is moved back to the start only now and then.
    """

    def __init__(self, length: int, shape: tuple[int, ...]) -> None:
        self._length = length
        self._storage = np.zeros((3 * length, *shape))
        self._end = length

    def push(self, block: Array) -> Array:
        block = block[-self._length :]
        if self._end + len(block) > len(self._storage):
            self._storage[: self._length] = self._storage[self._end - self._length : self._end]
            self._end = self._length
        self._storage[self._end : self._end + len(block)] = block
        self._end += len(block)
        return self._storage[self._end - self._length : self._end]
