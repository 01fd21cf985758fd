"""What other programs receive: commands, the decoder's state, and calibration cues."""

from typing import Any

from bci_stream.decoding.events import PHASES, State
from bci_stream.live import lsl
from bci_stream.recordings.stream_header import COMMANDS, CUES, STATE, TIMED_MARKER, StreamHeader, text_header


class Outlets:
    def __init__(self, classes: tuple[str, ...], hop_s: float) -> None:
        self.shape = classes, hop_s
        labels = ("movement", *PHASES, "artifact", *(f"class {name}" for name in classes))
        header = StreamHeader(
            STATE, "State", 1 / hop_s, "float32", labels, ("misc",) * len(labels), ("",) * len(labels)
        )
        self._state = lsl.open_outlet(header, buffered_s=3600)
        self._commands = lsl.open_outlet(text_header(COMMANDS, "Markers", ("command",)))

    def state(self, state: State, stamp: float) -> None:
        values = [state.movement, *state.phases.tolist(), float(bool(state.faults)), *state.classes.tolist()]
        self._state.push_sample(values, stamp)

    def command(self, label: str, stamp: float) -> None:
        self._commands.push_sample([label], stamp)

    def have_consumers(self) -> bool:
        return bool(self._commands.have_consumers() or self._state.have_consumers())


def open_cues() -> Any:
    return lsl.open_outlet(text_header(CUES, "Markers", TIMED_MARKER))
