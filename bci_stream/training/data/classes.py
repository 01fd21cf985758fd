"""From the user's `--classes` to the markers that stand for each class."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from bci_stream.core.errors import BciError, listing
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.recording import Recording, description_of, marker_counts
from bci_stream.sources.marker_names import in_full, is_record

REST = "rest"
_MEANS_REST = ("rest", "idle")
_LEFT_OUT = "BAD_other_class"
_LEAD_S = 3.0
"""Of the pause after a trial that is left out, this much stays as the rest before the next."""
_LONGEST_REBOUND_S = 5.0


class Labelled(NamedTuple):
    recordings: list[Recording]
    markers: dict[str, str]
    """Marker name to class name."""
    notes: list[str]


def has_rest(classes: Iterable[str]) -> bool:
    return any(name.lower() in _MEANS_REST for name in classes)


def without_rest(classes: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Rest is no movement, and must never become a command. The note says that it was taken out."""
    movements = {marker: name for marker, name in classes.items() if not has_rest([name])}
    resting = [marker for marker in classes if marker not in movements]
    if not movements:
        raise BciError("--classes names only rest, which gives no command. Name a movement too.")
    if not resting:
        return movements, []
    return movements, [f"Taken as rest, which is no class and gives no command: {listing(resting)}."]


def label(recordings: Sequence[Recording], classes: Mapping[str, str], rest_is_a_class: bool) -> Labelled:
    """A record, which differs from trial to trial, takes the name that it was asked for by. Rest is called `rest`."""
    asked_as, notes = in_full(classes, [marker.name for recording in recordings for marker in recording.markers])
    movements, rest_notes = (dict(classes), []) if rest_is_a_class else without_rest(classes)
    new_names = {}
    markers = {}
    for name, wanted in asked_as.items():
        if wanted not in movements:
            new_names[name] = REST
        else:
            new_names[name] = wanted if is_record(name) else name
            markers[new_names[name]] = movements[wanted]
    recordings, other_notes = _without_other_classes(recordings, asked_as.keys())
    renamed = [_renamed(recording, new_names) for recording in recordings]
    return Labelled(renamed, markers, notes + rest_notes + other_notes)


def declared_classes(recordings: Sequence[Recording]) -> list[str]:
    """Those of a public data set that occur in these runs."""
    declared = (name for recording in recordings for name in description_of(recording).tasks)
    present = marker_counts(recordings)
    return [name for name in dict.fromkeys(declared) if name in present]


def _without_other_classes(
    recordings: Sequence[Recording], wanted: Collection[str]
) -> tuple[Sequence[Recording], list[str]]:
    """A movement that nobody asked for would be learned as rest, and its detection counted as false.

    So its trials are cut out, and runs that have no other are left out.
    """
    declared = declared_classes(recordings)
    others = [name for name in declared if name not in wanted and not has_rest([name])]
    if not others or not set(wanted) <= marker_counts(recordings).keys():  # a wrong name has its own message
        return recordings, []
    kept = []
    for recording in recordings:
        movements = {marker.name for marker in recording.markers if not has_rest([marker.name])}
        if not description_of(recording).tasks or movements.intersection(wanted):
            kept.append(replace(recording, markers=tuple(_marking_as_bad(recording, others))))
    return kept, [f"The trials of the data set's other classes were cut out: {listing(others)}."]


def _marking_as_bad(recording: Recording, names: Collection[str]) -> Iterator[Marker]:
    tasks = description_of(recording).tasks
    onsets_s = [marker.time_s for marker in recording.markers if marker.name in tasks]
    for marker in recording.markers:
        if marker.name not in names:
            yield marker
            continue
        next_s = next((onset_s for onset_s in onsets_s if onset_s > marker.time_s), math.inf)
        end_s = marker.time_s + marker.duration_s
        after_rebound_s = min(max(next_s - _LEAD_S, end_s), end_s + _LONGEST_REBOUND_S)
        stop_s = min(after_rebound_s, next_s - 1 / recording.rate)
        yield Marker(marker.time_s, _LEFT_OUT, stop_s - marker.time_s)


def _renamed(recording: Recording, names: Mapping[str, str]) -> Recording:
    markers = (replace(marker, name=names.get(marker.name, marker.name)) for marker in recording.markers)
    return replace(recording, markers=tuple(markers))
