"""A file's list of events: those that mark a seam become breaks, and the others markers."""

import math
from collections.abc import Iterable

from bci_stream.recordings.markers import Marker
from bci_stream.recordings.table import Table

_SEAMS = ("boundary", "edge boundary", "bad boundary", "bad_acq_skip", "new segment")


def is_seam(name: str) -> bool:
    return name.lower().split("/")[0] in _SEAMS


def seam_sample(time_s: float, rate: float) -> int:
    """The first sample after a seam. Some formats time a seam halfway between two samples."""
    return math.floor(time_s * rate + 0.6)


def add_events(table: Table, source: str, events: Iterable[Marker]) -> None:
    """The events are timed by the file's own clock, which may run on through pauses."""
    markers = []
    seams = []
    missed = 0
    for event in events:
        time_s = table.signal_time(event.time_s)
        if time_s is None:
            missed += not is_seam(event.name)
        elif is_seam(event.name):
            seams.append(seam_sample(time_s, table.rate))
        else:
            markers.append(Marker(time_s, event.name, event.duration_s if event.duration_s > 1.5 / table.rate else 0.0))
    table.markers[source] = markers
    table.add_breaks(seams, source)
    if missed:
        table.notes.append(f"Markers that came while {table.declared.name} was paused were left out: {missed}.")
