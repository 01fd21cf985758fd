"""What the samples themselves say about a column. This is the weakest evidence."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array, channel_roughness
from bci_stream.core.stamps import UNIX_SECONDS

_ALIKE = 4.0
_SMALLEST, _LARGEST = 0.1, 100.0
"""Against the electrodes' typical step. A poor contact can make an electrode far larger, but hardly smaller."""
_MOST_PULSES_PER_S = 3.0
_MOST_CODES = 64
Changes = tuple[Array, Array]
"""Each sample at which a column takes a new value, from its first, and that value."""


@dataclass(frozen=True, eq=False)
class Glimpse:
    """Some of a source's samples, as they are stored."""

    samples: Array
    """(samples, columns)"""
    seconds: float
    """The length of the whole source, as far as it is known."""
    changes: Callable[[Sequence[int]], list[Changes]]
    """Of these columns, over that whole length."""

    @staticmethod
    def of(samples: Array, rate: float) -> "Glimpse":
        """Where there is no more than these samples."""
        return Glimpse(samples, len(samples) / rate, lambda columns: [changes_in(samples[:, c]) for c in columns])


def changes_in(values: Array, before: float = np.nan) -> Changes:
    """A value that is missing counts as zero."""
    levels = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    moved = np.flatnonzero(np.diff(levels, prepend=before) != 0)
    return moved, levels[moved]


def is_counter(values: Array) -> bool:
    """Whether a column counts samples or tells the time, perhaps wrapping around or repeating."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(values.astype(float))
        if len(steps) < 20:
            return False
        rises = steps[steps > 0]
        is_falling = steps < 0
        hardly_rises = len(rises) < 0.02 * len(steps)
        often_falls = is_falling.mean() > 0.07 or len(rises) <= 2 * is_falling.sum() + 2
        if hardly_rises or often_falls:
            return False
        usual = np.median(rises)
        rises_evenly = np.mean(np.abs(rises - usual) <= 0.3 * usual) > 0.9
        return bool(rises_evenly or values[0] > UNIX_SECONDS)


def holds_codes(changes: Changes, seconds: float) -> bool:
    """Whether a column leaves one level now and then for a few whole numbers, as a trigger channel does."""
    levels = changes[1]
    if len(levels) < 3 or np.any(levels != np.round(levels)):
        return False
    codes, visits = np.unique(levels, return_counts=True)
    keeps_returning = visits.max() >= len(levels) / 3
    return bool(keeps_returning and len(codes) <= _MOST_CODES and len(levels) / 2 <= _MOST_PULSES_PER_S * seconds)


def unlike_electrodes(samples: Array, electrodes: Sequence[int], candidates: Sequence[int]) -> list[int]:
    """The candidates whose size is unlike the known electrodes' or, without any, unlike that of the most of them."""
    steps = channel_roughness(samples)
    known = [steps[column] for column in electrodes if steps[column] > 0]
    moving = [column for column in candidates if steps[column] > 0]
    if not moving:
        return []
    typical = float(np.median(known)) if known else _commonest_size(steps[moving])
    return [column for column in moving if not _SMALLEST < steps[column] / typical < _LARGEST]


def _commonest_size(steps: Array) -> float:
    """The middle of the largest group of similar sizes. One that suits microvolts counts double; ties go left."""
    alike = np.abs(np.log(steps[:, None] / steps)) < np.log(_ALIKE)
    suits_microvolts = (steps > 0.5) & (steps < 200)
    leader = int((alike.sum(axis=1) * np.where(suits_microvolts, 2, 1)).argmax())
    return float(np.median(steps[alike[leader]]))
