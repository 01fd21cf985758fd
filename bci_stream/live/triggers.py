"""Markers from an amplifier's own trigger channel."""

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.recordings.table import code_name


class TriggerChannel:
    """A marker wherever it changes to a value above zero. Its idle level is 0, -1 or its first."""

    def __init__(self, label: str, column: int) -> None:
        self.label, self._column = label, column
        self._idle: float | None = None
        self._last = 0.0
        self._has_been_low = False

    def push(self, samples: Array) -> list[tuple[int, str]]:
        """(index into `samples`, name)"""
        values = np.nan_to_num(samples[:, self._column].astype(float), posinf=0, neginf=0)
        if self._idle is None:
            self._idle = self._last = float(values[0])
        found = []
        for index in np.flatnonzero(np.diff(values, prepend=self._last)).tolist():
            self._has_been_low |= bool(values[index] <= 0)
            if values[index] > 0 and (self._has_been_low or values[index] != self._idle):
                found.append((index, code_name(values[index])))
        self._last = float(values[-1])
        return found
