"""What other programs receive: commands, a movement's beginning and end, the decoder's state, and calibration cues."""

import math
import time
from dataclasses import replace
from typing import Any

from bci_stream.decoding.events import PHASE_GROUPS, DecoderState
from bci_stream.live import lsl
from bci_stream.outputs.dispatch import Outputs
from bci_stream.outputs.target import MOVEMENT, RELEASE, UNDECIDED
from bci_stream.recordings.xdf.stream_header import COMMANDS, CUES, EVENTS, STATE, StreamHeader, text_header
from bci_stream.sources.marker_rows import TIMED_MARKER

_LINGER_S = 0.3
"""Consumers lose whatever they have not read when an outlet closes."""


class Outlets:
    """One set for the life of a program, whatever amplifiers and models come and go, so that consumers stay connected.

    A demo's have a source ID of their own. A consumer that waits for a real run to return is then never given them.
    """

    def __init__(self, cues: bool = False, is_demo: bool = False) -> None:
        self._source_id = lsl.own_source_id() + ("-demo" if is_demo else "")
        self.outputs = Outputs()
        """They get exactly the commands and events that LSL gets."""
        self._commands: Any = None
        self._events: Any = None
        self._pushed_at = -math.inf
        self._state: Any = None
        self._state_header: StreamHeader | None = None
        self._cues = self._open(text_header(CUES, "Markers", TIMED_MARKER)) if cues else None
        self.cues_uid: str = self._cues.get_info().uid() if self._cues else ""

    def prepare(self, classes: tuple[str, ...], hop_s: float) -> None:
        """Be ready for a model's output. Only the state's outlet ever has to be opened again, for other channels."""
        self.outputs.prepare(classes)
        if self._commands is None:
            self._commands = self._open(text_header(COMMANDS, "Markers", ("command",)))
            # Not of type Markers, or a program that takes the first such stream would get it for the commands.
            self._events = self._open(text_header(EVENTS, "Decisions", ("event",)))
        labels = ("movement", *PHASE_GROUPS, "artifact", *(f"class {name}" for name in classes))
        header = StreamHeader(
            STATE, "State", 1 / hop_s, "float32", labels, ("misc",) * len(labels), ("",) * len(labels)
        )
        if header != self._state_header:
            lsl.destroy(self._state)  # two streams of one name must never be visible together
            self._state = self._state_header = None
            self._state = self._open(header, buffered_s=3600)
            self._state_header = header

    def state(self, state: DecoderState, stamp: float) -> None:
        values = [state.movement, *state.phase_groups.tolist(), float(bool(state.faults)), *state.classes.tolist()]
        self._state.push_sample(values, stamp)
        self._pushed_at = time.monotonic()

    def command(self, label: str, stamp: float) -> None:
        self._commands.push_sample([label], stamp)
        self._event(label, stamp)
        self.outputs.send(label)

    def movement(self, stamp: float) -> None:
        self._event(MOVEMENT, stamp)
        self.outputs.movement()

    def release(self, stamp: float) -> None:
        self._event(RELEASE, stamp)
        self.outputs.release()

    def undecided(self, stamp: float) -> None:
        self._event(UNDECIDED, stamp)
        self.outputs.undecided()

    def cue(self, name: str, duration_s: float, stamp: float) -> None:
        if self._cues:
            self._cues.push_sample([name, f"{duration_s:g}"], stamp)

    def await_cue_listener(self, timeout_s: float) -> None:
        if self._cues:
            self._cues.wait_for_consumers(timeout_s)

    def close(self) -> None:
        self.outputs.close()
        if any(outlet.have_consumers() for outlet in (self._commands, self._events, self._state) if outlet):
            time.sleep(max(0.0, self._pushed_at + _LINGER_S - time.monotonic()))
        for outlet in (self._commands, self._events, self._state, self._cues):
            lsl.destroy(outlet)
        self._commands = self._events = self._state = self._cues = self._state_header = None

    def _event(self, name: str, stamp: float) -> None:
        self._events.push_sample([name], stamp)
        self._pushed_at = time.monotonic()

    def _open(self, header: StreamHeader, buffered_s: int = 360) -> Any:
        return lsl.open_outlet(replace(header, source_id=self._source_id), buffered_s)
