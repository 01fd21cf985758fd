"""Markers that are made of several parts, such as `cue/left`, and markers that come from several sources."""

from collections.abc import Iterable, Mapping

from bci_stream.core.errors import listing

SAME_EVENT_S = 0.05
"""One name from two sources within this time is one event."""
_BETWEEN_PARTS = "/"


def joined(parts: Iterable[str]) -> str:
    return _BETWEEN_PARTS.join(part for part in parts if part)


def first_part(name: str) -> str:
    return name.split(_BETWEEN_PARTS)[0]


def answering(wanted: str, present: Iterable[str]) -> list[str]:
    """The markers that the user means: the one with that very name or, without one, all with it as a part."""
    names = list(present)
    return [wanted] if wanted in names else [name for name in names if wanted in name.split(_BETWEEN_PARTS)]


def in_full(classes: Mapping[str, str], present: Iterable[str]) -> tuple[dict[str, str], list[str]]:
    """The same map from markers to classes with the markers' whole names, and a note on each that was completed."""
    names = list(present)
    full = {}
    notes = []
    for wanted, label in classes.items():
        found = answering(wanted, names) or [wanted]
        full.update(dict.fromkeys(found, label))
        if found != [wanted]:
            notes.append(f"{wanted} stands for the markers {listing(found, 6)}.")
    return full, notes
