"""A first look at a stream whose header leaves open what its columns are."""

import time
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.live import lsl
from bci_stream.live.amplifier.discovery import Link
from bci_stream.sources.description import Description
from bci_stream.sources.signal import Glimpse

_LOOK_S = 0.5
_FEWEST_SAMPLES = 64
_PATIENCE_S = 2.5


class Pulled(NamedTuple):
    values: Array
    stamps: Array
    arrived: float


def needs_preview(description: Description) -> bool:
    return any(own.is_signal and "assumed" in (own.role_from, own.unit_from) for own in description.channels)


class Preview:
    """Keeps the first samples, so that they can be described and then decoded like any others."""

    def __init__(self, link: Link, by_header: Description) -> None:
        self.pulled: list[Pulled] = []
        self._link = link
        self._wanted = max(round(_LOOK_S * link.header.rate), _FEWEST_SAMPLES)
        self._roles_are_open = any(channel.role_from == "assumed" for channel in by_header.channels)
        self._began = time.monotonic()

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() - self._began > _PATIENCE_S

    @property
    def is_done(self) -> bool:
        """A unit is not worth waiting for, because the decoder checks it too. Roles are."""
        return self._missing <= 0 or (self.is_overdue and not self._roles_are_open)

    @property
    def _missing(self) -> int:
        return self._wanted - sum(len(chunk.stamps) for chunk in self.pulled)

    def pull(self, timeout_s: float) -> None:
        """Raises what pylsl does if the sender has gone."""
        values, stamps = self._link.inlet.pull_chunk(timeout_s, self._missing, as_numpy=True)
        if len(stamps):
            self.pulled.append(Pulled(values.copy(), stamps.copy(), lsl.now()))

    def glimpse(self) -> Glimpse | None:
        if not self.pulled:
            return None
        return Glimpse.of(np.concatenate([chunk.values for chunk in self.pulled]), self._link.header.rate)
