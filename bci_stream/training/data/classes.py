"""From the user's `--classes` to the markers that stand for each class."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from bci_stream.core.errors import BciError, listing
from bci_stream.recordings.recording import Recording
from bci_stream.sources.marker_names import in_full, is_record

REST = "rest"
_MEANS_REST = ("rest", "idle")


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
    return Labelled([_renamed(recording, new_names) for recording in recordings], markers, notes + rest_notes)


def _renamed(recording: Recording, names: Mapping[str, str]) -> Recording:
    markers = (replace(marker, name=names.get(marker.name, marker.name)) for marker in recording.markers)
    return replace(recording, markers=tuple(markers))
