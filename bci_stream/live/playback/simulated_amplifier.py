"""The simulated person as an amplifier: they obey calibration cues, and otherwise move at their own pace."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

import numpy as np

from bci_stream.live.amplifier.discovery import StreamFinder
from bci_stream.live.markers.streams import MarkerListener
from bci_stream.live.playback.feeds import FeedChunk, eeg_header
from bci_stream.live.protocols import cues
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.recording import Recording
from bci_stream.recordings.simulated import CHANNELS, CLASSES, RATE, SimulatedPerson
from bci_stream.recordings.xdf.stream_header import CUES

_REACTION_S = 1.1
"""From a cue to the movement. Desynchronization begins a second earlier, so just after the cue."""


class SimulatedFeed:
    def __init__(self, name: str, seed: int = 0, classes: Sequence[str] = CLASSES, strength: float = 1.0) -> None:
        self.header = replace(eeg_header(name, Recording.from_array(np.zeros((0, 21)), RATE, CHANNELS)), simulated=True)
        self._person = SimulatedPerson(seed, strength)
        self._rng = np.random.default_rng([seed, 98])
        self._classes = list(classes)
        self._hold_s: float | None = None
        """Once cued, the person goes on making the movements that they were taught."""
        self._calibrating = False
        self._taught: list[str] = []
        self._next_s = 6.0
        self._planned: list[Marker] = []

    def pieces(self, size: Callable[[], int]) -> Generator[FeedChunk, None, None]:
        finder = StreamFinder()
        listener = MarkerListener(finder, lambda header: header.name == CUES)
        try:
            while True:
                count = size()
                now_s = self._person.position / RATE
                while listener.heard:
                    heard = listener.heard.popleft()
                    self._obey(heard.name, heard.duration_s, now_s)
                if not self._calibrating and now_s + count / RATE > self._next_s - 1.5:
                    self._plan()
                due = [m for m in self._planned if m.time_s < now_s + count / RATE]
                self._planned = self._planned[len(due) :]
                samples = self._person.next(count).astype(np.float32)
                yield FeedChunk(samples, [replace(marker, time_s=marker.time_s - now_s) for marker in due])
        finally:
            listener.close()
            finder.close()

    def _obey(self, name: str, duration_s: float, now_s: float) -> None:
        if name == cues.START:
            self._calibrating = True
            self._planned = []
            self._taught = []
        elif name == cues.END:
            self._calibrating = False
            self._next_s = now_s + 8
        elif name.startswith(cues.REST_FOR):
            self._expect(name.removeprefix(cues.REST_FOR).split(","))
        elif name not in (cues.REST, cues.PAUSE):
            self._taught.append(name)
            self._classes = list(dict.fromkeys(self._taught))
            self._hold_s = duration_s
            self._move(name, now_s)

    def _expect(self, classes: list[str]) -> None:
        """They are told which movements the model is for, and hold new ones for as long as is usual."""
        if set(classes) != set(self._classes):
            self._classes = classes
            self._hold_s = cues.Protocol.hold_s

    def _plan(self) -> None:
        self._planned.append(Marker(self._next_s, str(self._rng.choice(self._classes))))
        self._move(self._planned[-1].name, self._next_s)
        self._next_s += self._rng.uniform(10, 12) + max(0.0, (self._hold_s or 0) - 4)

    def _move(self, name: str, marker_s: float) -> None:
        if self._hold_s is None:
            self._person.move(name, marker_s)
        else:
            self._person.move(name, marker_s + _REACTION_S, max(0.0, self._hold_s - _REACTION_S))
