"""Leads the participant through cued steps, and records them. One run at a time, whichever page has asked for it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from PyQt5.QtCore import QObject, Qt, QTimer, pyqtSignal

from bci_stream.core.errors import BciError
from bci_stream.core.palette import class_colour
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.cueing.participant_window import ParticipantWindow
from bci_stream.dashboard.cueing.tones import Tones
from bci_stream.dashboard.state.hub import Hub, Logged
from bci_stream.live import lsl
from bci_stream.live.events import RecordingBegan, RecordingEnded
from bci_stream.live.protocols.cues import CueRunner, Mark, Step

_TICK_MS = 4


@dataclass(frozen=True)
class CuedRun:
    stem: str
    """Of the recording's name."""
    steps: list[Step]
    classes: tuple[str, ...]
    done: Callable[[Path], None]
    """Called with the finished recording, also if the operator has stopped it early."""
    path: Path | None = None
    """Where to record, if not under a new name."""
    ends_with_score: bool = False
    """The participant's window then stays open."""
    interject: Callable[[], list[Step]] = list
    """See `CueRunner`."""


class Cueing(QObject):
    shown = pyqtSignal(str, str, str)
    """What the participant sees, its colour, and a caption for the operator."""
    ended = pyqtSignal()
    """However the run has ended."""

    def __init__(self, hub: Hub, participant: ParticipantWindow) -> None:
        super().__init__()
        self._hub = hub
        self._participant = participant
        self.run: CuedRun | None = None
        """Set from the start until the recording is finished."""
        self.runner: CueRunner | None = None
        self.step = Step("wait", 0)
        self.path: Path | None = None
        self._tones: Tones | None = None
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        participant.pause_asked.connect(self.toggle_pause)
        participant.closed.connect(lambda: self._pause("The participant's window was closed."))
        hub.frame.connect(self._watch)
        hub.entry.connect(self._hear)

    @property
    def can_start(self) -> bool:
        return self._hub.flowing and not self._hub.is_busy

    def start(self, run: CuedRun) -> bool:
        """The cues begin once the engine says that it is recording."""
        try:
            self._tones = Tones(run.classes) if self._hub.settings.tone and run.classes else None
            self.path = run.path or self._hub.new_file(run.stem, ".xdf")
        except BciError as error:
            self._hub.error.emit(str(error))
            return False
        self.run = run
        self.step = Step("wait", 0)
        self._hub.busy.add(self)
        self._hub.changed.emit()
        self._hub.engine.order(orders.StartRecording(self.path, own_cues_only=True))
        return True

    def stop(self) -> None:
        if self.runner:
            self.runner.finish(lsl.now())
            self.runner = None
            self._timer.stop()
            if not (self.run and self.run.ends_with_score):
                self._participant.hide()
            self._hub.engine.order(orders.StopRecording())

    def toggle_pause(self) -> None:
        if self.runner and self.runner.paused:
            self._participant.open_on(self._hub.settings.screen)
            self.runner.resume(lsl.now())
        else:
            self._pause("The interrupted step will be repeated.")

    def tell(self, text: str, colour: str, caption: str, level: float = 0.0) -> None:
        """The caption is for the operator alone."""
        self._participant.display(text, colour, level)
        self.shown.emit(text.replace("\n", " ") or "+", colour, caption)

    def progress(self) -> tuple[float, str]:
        """The share that is done, and that in words."""
        if not (self.runner and self.run):
            return 0.0, ""
        left_s = self.runner.remaining_s(lsl.now())
        cues = sum(step.kind == "cue" for step in self.run.steps)
        share = max(0.0, 1 - left_s / sum(step.seconds for step in self.run.steps))
        done = f"{self.runner.cues_done} of {cues} cues done, " if cues else ""
        return share, f"{done}{left_s // 60:.0f}:{int(left_s % 60):02d} to go"

    def _hear(self, entry: Logged) -> None:
        if self.run is None:
            return
        if isinstance(entry, RecordingBegan) and entry.path == self.path and self._hub.header:
            speed = self._hub.speed if self._hub.is_replay else self._hub.header.speed or 1.0
            self.runner = CueRunner(self.run.steps, self._show, self._mark, speed, self.run.interject)
            self._participant.open_on(self._hub.settings.screen)
            self._timer.start(_TICK_MS)
        elif isinstance(entry, RecordingEnded) and entry.path == self.path:
            was_ended_here = self.runner is None
            run = self.run
            self._end()
            if was_ended_here:
                run.done(entry.path)
        elif isinstance(entry, orders.Failed) and isinstance(entry.order, orders.StartRecording):
            self._end()

    def _end(self) -> None:
        self.stop()
        self.run = None
        self._hub.busy.discard(self)
        self.ended.emit()
        self._hub.changed.emit()

    def _tick(self) -> None:
        if self.runner:
            self.runner.tick(lsl.now())

    def _watch(self) -> None:
        hub = self._hub
        if self.runner and (self.runner.finished or not hub.header):
            self.stop()
        elif self.runner and not hub.flowing and hub.problems:
            self._pause("The stream has stopped. Resume when it is back.")
        if self.run and not hub.header:
            self._end()

    def _mark(self, mark: Mark) -> None:
        self._hub.engine.order(orders.Cue(mark, lsl.now()))

    def _show(self, step: Step) -> None:
        assert self.run
        colour = class_colour(self.run.classes.index(step.label)) if step.kind == "cue" else theme.DIM
        self.tell(step.words, colour, step.action)
        self._participant.repaint()
        if self._tones and "cue" in (step.kind, self.step.kind):
            self._tones.play(step.label if step.kind == "cue" else "")
        self.step = step

    def _pause(self, why: str) -> None:
        if self.runner and not self.runner.paused:
            self.runner.pause()
            self.tell("pause", theme.DIM, why)
