"""Which sample was taken when, across gaps and connections. Every marker is placed by it."""

import bisect
import math
from collections import deque
from typing import NamedTuple

from bci_stream.core.arrays import Array

REACH_S = 0.02
"""A marker that is further than this from every sample has no EEG."""
_SPACING_S = 0.2
_MOST_ANCHORS = 20_000
"""An hour's worth or more, because a pause is marked only when it ends."""


class _Anchor(NamedTuple):
    time: float
    sample: int
    follows_on: bool
    """The samples since the anchor before lie evenly between the two."""


class SampleTimeline:
    def __init__(self) -> None:
        self.count = 0
        self._anchors: list[_Anchor] = []
        self._recent: deque[tuple[int, Array]] = deque(maxlen=1024)

    @property
    def newest(self) -> float:
        """The time of the newest sample."""
        return self._anchors[-1].time if self._anchors else -math.inf

    def add(self, times: Array, follows_on: bool) -> None:
        anchors = self._anchors
        first = float(times[0])
        while anchors and anchors[-1].time >= first:  # the clock has learned better, or a replay has begun again
            anchors.pop()
        if not (follows_on and anchors):
            anchors.append(_Anchor(first, self.count, follows_on=False))
        elif anchors[-1].follows_on and anchors[-1].time - anchors[-2].time < _SPACING_S:
            anchors.pop()
        self._recent.append((self.count, times))
        self.count += len(times)
        if self.count - 1 > anchors[-1].sample:
            anchors.append(_Anchor(float(times[-1]), self.count - 1, follows_on=True))
        if len(anchors) > _MOST_ANCHORS:
            del anchors[: _MOST_ANCHORS // 10]
            anchors[0] = anchors[0]._replace(follows_on=False)

    def place(self, time: float) -> int | None:
        """The sample that was taken at this time, if one was."""
        before, after = self._around(time)
        if before and after and after.follows_on:
            share = (time - before.time) / (after.time - before.time)
            return round(before.sample + share * (after.sample - before.sample))
        near = [anchor for anchor in (before, after) if anchor and abs(anchor.time - time) <= REACH_S]
        return near[0].sample if near else None

    def first_from(self, time: float) -> int:
        """The first sample that was taken at this time or later; `count` if there is none yet."""
        if (sample := self.place(time)) is not None:
            return sample
        after = self._around(time)[1]
        return after.sample if after else self.count

    def time_of(self, sample: int, otherwise: float) -> float:
        """A recent sample's own time."""
        for first, times in reversed(self._recent):
            if first <= sample < first + len(times):
                return float(times[sample - first])
        return otherwise

    def _around(self, time: float) -> tuple[_Anchor | None, _Anchor | None]:
        at = bisect.bisect_left(self._anchors, time, key=lambda anchor: anchor.time)
        return self._anchors[at - 1] if at else None, self._anchors[at] if at < len(self._anchors) else None
