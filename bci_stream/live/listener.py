"""How a session talks to whoever shows it."""

from typing import Any

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError
from bci_stream.decoding.events import State
from bci_stream.recordings.stream_header import StreamHeader

MOMENTS = ("connected", "gap", "clock", "labels", "markers")
"""Kinds of health event that happen once. The other kinds last, and are reported again when they end."""


class Listener:
    """Hears a session, on the session's thread, so it must never block."""

    def began(self, header: StreamHeader) -> None:
        """Time starts again from zero."""

    def samples(self, first: int, samples: Array) -> None:
        pass

    def state(self, state: State, age_s: float, work_s: float) -> None:
        pass

    def misfit(self, problem: BciError) -> None:
        """The model does not fit the stream. Returning, rather than raising, goes on without the model."""
        raise problem

    def entry(self, entry: dict[str, Any]) -> None:
        """A decision, marker, change of health or operator's change, as in the JSON Lines."""


def describe(entry: dict[str, Any]) -> str:
    """An entry in words."""
    match entry["event"]:
        case "movement":
            return f"Movement detected (p = {entry['probability']:.2f})"
        case "command":
            return f"Command: {entry['label']} (p = {entry['probability']:.2f})"
        case "withheld":
            return f"Withheld ({entry['reason']}): {entry['label']}"
        case "undecided":
            return "Undecided"
        case "marker":
            return f"Marker: {entry['name']}"
        case "operator" if "armed" in entry:
            return "Commands armed" if entry["armed"] else "Commands muted"
        case "operator":
            return f"Threshold set to {entry['threshold']:.2f}"
        case "recording":
            return f"Recording to {entry['file']}"
        case "recorded":
            return f"Finished recording {entry['file']}"
    return str(entry["message"])
