"""Which stream is ours: chosen once, and recognized when it returns."""

from typing import NamedTuple, Protocol

from bci_stream.core.errors import listing
from bci_stream.recordings.xdf.stream_header import StreamHeader, likeliest_eeg

SETTLE_S = 1.2
"""Every stream that is there answers within this time of the first, so a choice waits that long."""
_LASTING_S = 5.0
"""A stream that has gone stays listed for less than this."""


class Wanted(Protocol):
    def candidates(self, visible: list[StreamHeader]) -> list[StreamHeader]: ...

    def settle_s(self, candidate: StreamHeader) -> float:
        """How long it must have been the only candidate."""

    def absence(self, visible: list[StreamHeader]) -> str:
        """What to say while there is no candidate, if anything."""


class Search:
    """By name, source ID or NAME@HOST; without a name, whatever looks like EEG."""

    def __init__(self, name: str | None) -> None:
        self._name = name

    def candidates(self, visible: list[StreamHeader]) -> list[StreamHeader]:
        if self._name is None:
            return likeliest_eeg(visible)
        named = [header for header in visible if header.answers_to(self._name)]
        return likeliest_eeg(named) or named

    def settle_s(self, candidate: StreamHeader) -> float:
        is_our_replay = self._name == candidate.source_id and candidate.source_id.startswith("bci-stream-")
        return 0.0 if is_our_replay or self._name == candidate.uid else SETTLE_S

    def absence(self, visible: list[StreamHeader]) -> str:
        wanted = f"stream called {self._name}" if self._name else "EEG stream"
        return f"No {wanted} answers. Visible streams: {listing(visible)}."


def name_for_the_same(ours: StreamHeader, visible: list[StreamHeader]) -> str:
    """What to search for, to get this stream again. Some programs give all their outlets one source ID."""

    def identity(header: StreamHeader) -> tuple[str, ...]:
        return header.name, header.type, header.host, header.source_id

    alike = [header.uid for header in visible if identity(header) == identity(ours)]
    if ours.uid in alike:
        return ours.uid
    if len(alike) == 1:  # it has restarted
        return alike[0]
    return f"{ours.name}@{ours.host}"


class _Neighbour(NamedTuple):
    header: StreamHeader
    first_seen: float
    last_seen: float

    @property
    def has_lasted(self) -> bool:
        """Otherwise it may have been dead already, and only still listed."""
        return self.last_seen - self.first_seen > _LASTING_S


class Binding:
    """The amplifier of a run, by source ID and host, and the namesakes that were seen while it was sending."""

    def __init__(self, ours: StreamHeader) -> None:
        self._ours = ours
        self._own_uids = {ours.uid}
        self._own_ids = {ours.source_id}
        self._neighbours: dict[str, _Neighbour] = {}
        """By uid."""
        self._unconfirmed: list[StreamHeader] = []

    def rebind(self, returned: StreamHeader, visible: list[StreamHeader], now: float) -> None:
        """Ours has just answered, so whatever is `visible` is beside it."""
        self._ours = returned
        self._own_uids.add(returned.uid)
        self._own_ids.add(returned.source_id)
        self._unconfirmed = self._namesakes(visible)
        self.observe(visible, now)

    def observe(self, visible: list[StreamHeader], now: float) -> None:
        """Call this now and then as samples arrive. They prove that ours outlived what was visible the time before."""
        for header in self._unconfirmed:
            known = self._neighbours.get(header.uid)
            self._neighbours[header.uid] = _Neighbour(header, known.first_seen if known else now, now)
        self._unconfirmed = self._namesakes(visible)

    def candidates(self, visible: list[StreamHeader]) -> list[StreamHeader]:
        ours = self._ours
        here = [h for h in visible if (h.name, h.host, h.type) == (ours.name, ours.host, ours.type)]
        possible = [header for header in here if self._may_be_ours(header, here)]
        new = [header for header in possible if header.uid not in self._own_uids]
        same_id = [header for header in new if header.source_id == ours.source_id]
        return same_id or new or [header for header in possible if header.uid == ours.uid]  # the dead stay listed

    def settle_s(self, candidate: StreamHeader) -> float:
        return 0.0 if candidate.source_id and candidate.source_id == self._ours.source_id else SETTLE_S

    def absence(self, visible: list[StreamHeader]) -> str:
        namesakes = self._namesakes(visible)
        if not namesakes:
            return ""
        others = listing(f"{header} with source ID {header.source_id}" for header in namesakes)
        return f"Waiting for our {self._ours.name}. {others} may be someone else's; to use it, connect again."

    def _namesakes(self, visible: list[StreamHeader]) -> list[StreamHeader]:
        return [header for header in visible if header.name == self._ours.name and header.uid not in self._own_uids]

    def _may_be_ours(self, header: StreamHeader, here: list[StreamHeader]) -> bool:
        if header.uid in self._own_uids:
            return True
        if header.uid in self._neighbours:
            return False
        beside = [entry for entry in self._neighbours.values() if entry.header.host == self._ours.host]
        visible_uids = {other.uid for other in here}
        gone = [entry.header for entry in beside if entry.has_lasted and entry.header.uid not in visible_uids]
        if header.source_id in self._own_ids:
            return all(other.source_id != header.source_id for other in gone)
        is_a_neighbours_id = any(entry.header.source_id == header.source_id for entry in beside)
        return not (is_a_neighbours_id or gone)  # a neighbour, too, may come back under a new ID
