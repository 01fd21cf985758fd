"""Which markers count, and on which sample each lies."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from bci_stream.core.arrays import Array
from bci_stream.live.amplifier.discovery import StreamFinder
from bci_stream.live.amplifier.sender_clock import SenderClock
from bci_stream.live.events import Notice
from bci_stream.live.markers.sample_timeline import SampleTimeline
from bci_stream.live.markers.streams import Heard, MarkerListener
from bci_stream.recordings.xdf.stream_header import CUES, StreamHeader, marker_stream_name
from bci_stream.sources.description import Description
from bci_stream.sources.marker_names import SAME_EVENT_S
from bci_stream.sources.triggers import TriggerChannel

_OWN = ""
"""The source of our own cues. No stream can have this name."""


class Placed(NamedTuple):
    sample: int
    """On the timeline."""
    stamp: float
    """That sample's time."""
    name: str
    duration_s: float


class _Waiting(NamedTuple):
    source: str
    time: float
    name: str
    duration_s: float


class MarkerDesk:
    """`chosen` names the streams and trigger channels that count. None takes whatever is plainly for this rig."""

    def __init__(
        self, finder: StreamFinder, timeline: SampleTimeline, chosen: Sequence[str] | None, own_uid: str = ""
    ) -> None:
        self.chosen = chosen
        self.own_cues_only = False
        self.notices: list[Notice] = []
        """For the owner to take away."""
        self._finder = finder
        self._timeline = timeline
        self._own_uid = own_uid
        self._eeg: StreamHeader | None = None
        self._triggers: list[tuple[str, int, TriggerChannel]] = []
        """Each with its name and its column."""
        self._waiting: deque[_Waiting] = deque(maxlen=10_000)
        self._placed: deque[_Waiting] = deque(maxlen=16)
        self._unaligned: set[str] = set()
        self._listener = MarkerListener(finder, self._may_count)

    def close(self) -> None:
        self._listener.close()

    def attach(self, eeg: StreamHeader, description: Description) -> None:
        self._eeg = eeg
        for column in description.columns("trigger"):
            channel = description.channels[column]
            self._triggers.append((channel.name, column, TriggerChannel(channel, eeg.rate, description.trigger_mask)))

    def sources(self) -> dict[str, bool]:
        """Each source on offer, and whether its markers count now."""
        used = {name: self._is_chosen(name, by_default=True) for name, _, _ in self._triggers}
        for header in self._finder.visible():
            if header.is_markers and header.uid != self._own_uid:
                used[header.name] = used.get(header.name, False) or self._counts(header)
        return used | {name: used.get(name, not self.own_cues_only) for name in self.chosen or ()}

    def add_own(self, name: str, duration_s: float, time: float) -> None:
        self._waiting.append(_Waiting(_OWN, time, name, duration_s))

    def read_triggers(self, samples: Array, times: Array) -> None:
        for source, column, trigger in self._triggers:
            found = trigger.push(samples[:, column])
            if self._is_chosen(source, by_default=True):
                self._waiting.extend(_Waiting(source, float(times[at]), name, 0.0) for at, name in found)

    def place(self, clock: SenderClock) -> list[Placed]:
        """The markers whose samples have now arrived. One that has none is refused, with a notice."""
        while self._listener.heard and not math.isnan(clock.newest):
            self._hear(self._listener.heard.popleft(), clock)
        if not self._waiting:
            return []
        due = sorted((marker for marker in self._waiting if self._is_due(marker)), key=lambda marker: marker.time)
        for marker in due:
            self._waiting.remove(marker)
        return [placed for marker in due if (placed := self._place(marker))]

    def give_up(self) -> None:
        """The EEG has gone for good, so the markers that wait for it are refused."""
        while self._waiting:
            self._refuse(self._waiting.popleft())

    def _may_count(self, header: StreamHeader) -> bool:
        """Called on the listener's threads. Another rig's cues count only when they are asked for by name."""
        if not header.is_markers or header.uid == self._own_uid:
            return False
        return (header.is_plainly_markers and header.name != CUES) or header.name in (self.chosen or ())

    def _counts(self, header: StreamHeader) -> bool:
        is_replayed = header.speed is not None
        is_another_replays = is_replayed and not (self._eeg and header.name == marker_stream_name(self._eeg.name))
        return self._may_count(header) and self._is_chosen(header.name, by_default=not is_another_replays)

    def _is_chosen(self, name: str, by_default: bool) -> bool:
        return not self.own_cues_only and (by_default if self.chosen is None else name in self.chosen)

    def _hear(self, heard: Heard, clock: SenderClock) -> None:
        if not self._counts(heard.stream):
            return
        time = clock.align(heard.stamp, heard.arrived)
        if time is None:
            time = clock.newest if self._eeg and self._eeg.speed is not None else heard.arrived
            if heard.stream.uid not in self._unaligned:
                self._unaligned.add(heard.stream.uid)
                message = f"The markers of {heard.stream.name} are on another clock, so their arrival counts."
                self.notices.append(Notice("markers", message))
        self._waiting.append(_Waiting(heard.stream.name, time, heard.name, heard.duration_s))

    def _is_due(self, marker: _Waiting) -> bool:
        return self._eeg is not None and marker.time < self._timeline.newest + 0.5 / self._eeg.rate

    def _place(self, marker: _Waiting) -> Placed | None:
        if (self.own_cues_only and marker.source != _OWN) or self._is_repeat(marker):
            return None
        self._placed.append(marker)
        if marker.duration_s and marker.name.upper().startswith("BAD"):
            return self._cover(marker)
        sample = self._timeline.place(marker.time)
        if sample is None:
            self._refuse(marker)
            return None
        return Placed(sample, self._timeline.time_of(sample, marker.time), marker.name, marker.duration_s)

    def _cover(self, marker: _Waiting) -> Placed:
        """A bad stretch spoils whatever EEG there is in it. Missing samples take no time, so it may shrink."""
        assert self._eeg
        timeline = self._timeline
        end = marker.time + marker.duration_s
        first = min(timeline.first_from(marker.time), timeline.count - 1)
        duration_s = (timeline.first_from(end) - first) / self._eeg.rate + max(0.0, end - timeline.newest)
        return Placed(first, timeline.time_of(first, marker.time), marker.name, round(duration_s, 4))

    def _is_repeat(self, marker: _Waiting) -> bool:
        return any(
            earlier.name == marker.name
            and earlier.source != marker.source
            and abs(earlier.time - marker.time) < SAME_EVENT_S
            for earlier in self._placed
        )

    def _refuse(self, marker: _Waiting) -> None:
        self.notices.append(
            Notice("markers", f"The marker {marker.name} came when there was no EEG, so it is no trial.")
        )
