"""Markers from a trigger channel: one for each trigger, whatever the idle level and the status bits."""

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.sources.description import Channel
from bci_stream.sources.signal import Changes, changes_in

_CODE_BITS = 0xFFFF
"""Amplifiers keep their own status above these."""
_ROUNDING = 0.1
"""A code that was stored as a voltage comes back this close to a whole number."""
_PULSE_S = 1.0
_MOSTLY = 0.8


def code_name(value: float) -> str:
    """The name of a numeric marker."""
    return str(int(value)) if float(value).is_integer() else f"{value:g}"


class TriggerChannel:
    """A marker wherever the channel changes to a code.

    Zero and below are idle. A channel that has never been so low idles at the level that it began with, unless it
    stays away from that level for long: then each level is a code.
    """

    def __init__(self, channel: Channel, rate: float, mask: int | None = None) -> None:
        self._scale = channel.code_scale
        self._mask = mask
        self._longest_pulse = _PULSE_S * rate
        self._idle: float | None = None
        self._idle_is_sure = False
        self._stuck_bits = 0
        self._stored = np.nan
        self._level = 0.0
        self._left_idle_at = self._count = 0

    def push(self, values: Array) -> list[tuple[int, str]]:
        """(index into `values`, name). How the values are cut into chunks never matters."""
        indices, levels = changes_in(values, self._stored)
        first = self._count
        self._count += len(values)
        if not len(indices):
            return []
        self._stored = float(levels[-1])
        return [(sample - first, name) for sample, name in self._follow((first + indices, levels))]

    def read_whole(self, changes: Changes, length: int) -> list[tuple[int, str]]:
        """(sample, name) for a whole recording, which shows the idle level even if it begins within a trigger."""
        indices, stored = changes
        levels, group = np.unique(stored, return_inverse=True)
        shares = np.bincount(group, np.diff(indices, append=length)) / length
        if shares.max() > _MOSTLY:
            self._begin(float(levels[shares.argmax()]))
            self._idle_is_sure = True
        elif 0 in levels:
            self._begin(0.0)
        return self._follow(changes)

    def _begin(self, stored: float) -> None:
        if self._mask is None and abs(stored) > _CODE_BITS:
            self._mask = _CODE_BITS
        idle = self._code(stored)
        if idle > 0 and idle % 256 == 0:  # inputs that are not connected read high
            self._stuck_bits = int(idle)
            idle = 0.0
        self._idle = self._level = idle
        self._idle_is_sure = idle <= 0 or idle % 256 == 255

    def _code(self, stored: float) -> float:
        value = stored * self._scale if abs(stored) < 0.1 else stored
        if abs(value - round(value)) < _ROUNDING:
            value = float(round(value))
        if self._mask is not None and value != -1:
            value = float(int(value) & self._mask)
        return float(int(value) & ~self._stuck_bits) if self._stuck_bits and value > 0 else value

    def _follow(self, changes: Changes) -> list[tuple[int, str]]:
        found = []
        for sample, stored in zip(changes[0].tolist(), changes[1].tolist(), strict=True):
            if self._idle is None:
                self._begin(stored)
            level = self._code(stored)
            before = self._level
            if level == before:
                continue
            self._level = level
            if before == self._idle:
                self._left_idle_at = sample
            if level <= 0:
                if not self._idle_is_sure:
                    self._idle = level
                    self._idle_is_sure = True
            elif level != self._idle or not self._is_back_to_idle(sample):
                found.append((sample, code_name(level)))
        return found

    def _is_back_to_idle(self, sample: int) -> bool:
        return self._idle_is_sure or sample - self._left_idle_at < self._longest_pulse
