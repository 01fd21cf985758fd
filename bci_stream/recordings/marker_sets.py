"""A file's markers from all its sources, merged so that each event counts once."""

import bisect
from itertools import pairwise
from typing import NamedTuple

from bci_stream.recordings.markers import Marker
from bci_stream.sources.marker_names import SAME_EVENT_S

MarkerSets = dict[str, list[Marker]]
"""By source. Where two tell of one event, the time of the first counts."""
_FEWEST_COUNTED = 4


class Merged(NamedTuple):
    markers: tuple[Marker, ...]
    sources: list[str]
    """Those that hold any markers."""
    notes: list[str]


def merge(sets: MarkerSets, duration_s: float, name: str) -> Merged:
    inside = {
        source: sorted((m for m in dict.fromkeys(markers) if m.name and 0 <= m.time_s <= duration_s), key=_time)
        for source, markers in sets.items()
    }
    notes = []
    sources = []
    by_name: dict[str, list[Marker]] = {}
    for source, markers in inside.items():
        if any(_numbers_those_of(markers, others) for other, others in inside.items() if other != source):
            notes.append(f"{source} in {name} only numbers or times the other markers, so it was left out.")
        elif markers:
            sources.append(source)
            _add(by_name, markers)
    in_order = {marker: place for place, marker in enumerate(m for markers in inside.values() for m in markers)}
    merged = (marker for markers in by_name.values() for marker in markers)
    return Merged(tuple(sorted(merged, key=lambda m: (m.time_s, in_order.get(m, 0)))), sources, notes)


def _time(marker: Marker) -> float:
    return marker.time_s


def _add(by_name: dict[str, list[Marker]], markers: list[Marker]) -> None:
    new = []
    for marker in markers:
        known = by_name.get(marker.name, [])
        at = bisect.bisect_left(known, marker.time_s - SAME_EVENT_S, key=_time)
        if at == len(known) or known[at].time_s > marker.time_s + SAME_EVENT_S:
            new.append(marker)
        elif marker.duration_s > known[at].duration_s:
            known[at] = Marker(known[at].time_s, marker.name, marker.duration_s)
    for marker in new:
        bisect.insort(by_name.setdefault(marker.name, []), marker, key=_time)


def _numbers_those_of(markers: list[Marker], others: list[Marker]) -> bool:
    """Whether these come with the others, and are ever larger numbers where the others repeat."""
    if len(markers) < _FEWEST_COUNTED or list(map(_time, markers)) != list(map(_time, others)):
        return False
    try:
        numbers = [float(marker.name) for marker in markers]
    except ValueError:
        return False
    others_repeat = len({marker.name for marker in others}) < len(others)
    return others_repeat and all(earlier < later for earlier, later in pairwise(numbers))
