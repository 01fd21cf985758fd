"""Step 3: cue the participant and record."""

from pathlib import Path

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QApplication, QCheckBox, QComboBox, QFileDialog, QProgressBar, QWidget

from bci_stream.core.errors import BciError
from bci_stream.core.palette import class_colour
from bci_stream.dashboard import orders, theme
from bci_stream.dashboard.hub import Hub, Logged
from bci_stream.dashboard.participant import ParticipantWindow
from bci_stream.dashboard.readouts import CommandDisplay
from bci_stream.dashboard.tones import Tones
from bci_stream.dashboard.traces import Traces
from bci_stream.dashboard.widgets import button, card, column, form, intro, label, number_field, row, text_field
from bci_stream.live import lsl
from bci_stream.live.cues import CueRunner, Protocol, Step
from bci_stream.live.events import RecordingBegan, RecordingEnded


class CalibratePage(QWidget):
    recorded = pyqtSignal(Path, tuple)
    """The file and its classes."""

    def __init__(self, hub: Hub, participant: ParticipantWindow) -> None:
        super().__init__()
        self._hub, self._participant, settings = hub, participant, hub.settings
        self.runner: CueRunner | None = None
        self.output: Path | None = None
        """Where the next calibration goes, if the command line said."""
        self._path: Path | None = None
        self._tones: Tones | None = None
        self._protocol, self._step = Protocol(), Step("wait", 0)
        self.classes = text_field(settings.classes, "extension, flexion")
        self.trials = number_field(settings.trials, 5, 500)
        self.hold = number_field(settings.hold_s, 0.5, 30, " s", 1, 0.5)
        self.gap = number_field(settings.gap_s, 3, 60, " s, jittered", 1, 0.5)
        self.rest = number_field(settings.rest_s, 10, 600, " s, twice", 0, 5)
        self.tone = QCheckBox("A pitch for each class, for closed eyes")
        self.tone.setChecked(settings.tone)
        self.place = QComboBox()
        self.folder = text_field(settings.folder)
        self.start_button = button("Start", self.start, primary=True)
        self.pause_button, self.stop_button = button("Pause", self._toggle_pause), button("Stop", self.stop)
        self._length, self._status, self._cue = label("", "dim", wrap=True), label("", wrap=True), CommandDisplay()
        self._progress, self._traces = QProgressBar(), Traces(time_axis=True)
        self._progress.setTextVisible(False)
        self._progress.setRange(0, 1000)
        self._progress.setValue(0)
        self._traces.empty_text = "No signal yet. Choose a stream under Connect."
        fields = form(
            ("Movements", self.classes),
            ("Cues for each", self.trials),
            ("Move for", self.hold),
            ("Gap", self.gap),
            ("Rest block", self.rest),
            ("Tones", self.tone),
            ("Show cues", self.place),
            ("Save in", row((self.folder, 1), button("Browse…", self._browse))),
        )
        self._settings_card = card("Protocol", fields, self._length, None)
        controls = row(self.start_button, self.pause_button, self.stop_button, (self._status, 1))
        progress = card("The participant sees", self._cue, self._progress, controls)
        advice = (
            "Tell the participant: keep your eyes on the centre, move for as long as the word shows, then relax fully."
        )
        self.setLayout(
            column(
                intro("Calibrate", advice),
                (row((self._settings_card, 2), (column(progress, (card("Signal", (self._traces, 1)), 1)), 3)), 1),
            )
        )
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(lambda: self.runner.tick(lsl.now()) if self.runner else None)
        participant.pause_asked.connect(self._toggle_pause)
        participant.closed.connect(lambda: self._pause("The participant's window was closed."))
        hub.frame.connect(self._redraw)
        hub.entry.connect(self._hear)

    def preset(self, protocol: Protocol, tone: bool) -> None:
        self.classes.setText(", ".join(protocol.classes))
        for field, value in zip(
            (self.trials, self.hold, self.gap, self.rest),
            (protocol.trials, protocol.hold_s, protocol.gap_s, protocol.rest_s),
            strict=True,
        ):
            field.setValue(value)
        self.tone.setChecked(tone)

    def _chosen(self) -> Protocol:
        classes = tuple(name.strip() for name in self.classes.text().split(","))
        return Protocol(classes, round(self.trials.value()), self.hold.value(), self.gap.value(), self.rest.value())

    def start(self) -> None:
        """The cues begin once the engine says that it is recording."""
        settings = self._hub.settings
        try:
            self._protocol = protocol = self._chosen()
            settings.classes, settings.trials, settings.tone = (
                self.classes.text(),
                protocol.trials,
                self.tone.isChecked(),
            )
            settings.hold_s, settings.gap_s, settings.rest_s = protocol.hold_s, protocol.gap_s, protocol.rest_s
            settings.folder, settings.screen = (
                self.folder.text().strip() or settings.folder,
                self.place.currentData() or "",
            )
            self._tones = Tones(protocol.classes) if settings.tone else None
            self._path, self.output = self.output or self._hub.new_file("calibration", ".xdf"), None
        except BciError as error:
            self._hub.error.emit(str(error))
            return
        self._hub.engine.order(orders.StartRecording(self._path, own_cues_only=True))

    def stop(self) -> None:
        if self.runner:
            self.runner.finish(lsl.now())
            self.runner, self._participant.calibrating = None, False
            self._timer.stop()
            self._participant.hide()
            self._status.setText("")
            self._hub.engine.order(orders.StopRecording())

    def _hear(self, entry: Logged) -> None:
        if isinstance(entry, RecordingBegan) and entry.path == self._path and self._hub.header:
            speed = self._hub.speed if self._hub.is_replay else self._hub.header.speed or 1.0
            self.runner = CueRunner(self._protocol.steps(), self._show, self._mark, speed)
            self._participant.calibrating = True
            self._open_participant()
            self._timer.start(4)
        elif isinstance(entry, RecordingEnded) and entry.path == self._path:
            complete, path, self._path = self.runner is None, self._path, None
            self.stop()
            if complete:
                self.recorded.emit(path, self._protocol.classes)
        elif isinstance(entry, orders.Failed) and isinstance(entry.order, orders.StartRecording):
            self._path = None

    def _open_participant(self) -> None:
        self._participant.open_on(
            next((s for s in QApplication.screens() if s.name() == self.place.currentData()), None)
        )

    def _mark(self, name: str, duration_s: float, ago_s: float) -> None:
        self._hub.engine.order(orders.Cue(name, duration_s, ago_s, lsl.now()))

    def _show(self, step: Step) -> None:
        colour = class_colour(self._protocol.classes.index(step.label)) if step.kind == "cue" else theme.DIM
        self._participant.display("" if step.kind == "wait" else step.label, colour)
        self._participant.repaint()
        self._cue.display(step.label or "+", colour, {"cue": "move", "rest": "keep still", "wait": "relax"}[step.kind])
        if self._tones and "cue" in (step.kind, self._step.kind):
            self._tones.play(step.label if step.kind == "cue" else "")
        self._step = step

    def _pause(self, why: str) -> None:
        if self.runner and not self.runner.paused:
            self.runner.pause()
            self._participant.display("pause")
            self._cue.display("pause", theme.DIM, why)

    def _toggle_pause(self) -> None:
        if self.runner and self.runner.paused:
            self._open_participant()
            self.runner.resume(lsl.now())
        else:
            self._pause("The interrupted step will be repeated.")

    def _browse(self) -> None:
        self.folder.setText(QFileDialog.getExistingDirectory(self, "Save in", self.folder.text()) or self.folder.text())

    def _list_screens(self) -> None:
        screens = QApplication.screens()
        if self.place.count() != len(screens) + 1:
            self.place.clear()
            self.place.addItem("In a window", "window")
            for number, screen in enumerate(screens, 1):
                self.place.addItem(f"Full screen on monitor {number}", screen.name())
            remembered = self.place.findData(self._hub.settings.screen) if self._hub.settings.screen else -1
            self.place.setCurrentIndex(remembered if remembered >= 0 else len(screens) * (len(screens) > 1))

    def _redraw(self) -> None:
        runner, scope = self.runner, self._hub.scope
        self._list_screens()
        if runner and (runner.finished or not self._hub.header):
            self.stop()
        elif runner and not self._hub.flowing and self._hub.problems:
            self._pause("The stream has stopped. Resume when it is back.")
        self._path = self._path if self._hub.header else None
        self.start_button.setEnabled(self._hub.flowing and self._path is None)
        self._settings_card.setEnabled(self._path is None)
        for control in (self.pause_button, self.stop_button):
            control.setEnabled(runner is not None)
        self.pause_button.setText("Resume" if runner and runner.paused else "Pause")
        if not self.isVisible():
            return
        self._traces.display(scope, self._hub.key_channels(), {})
        if self.runner:
            left_s, cues = self.runner.remaining_s(lsl.now()), len(self._protocol.classes) * self._protocol.trials
            self._progress.setValue(round(1000 * max(0, 1 - left_s / self._protocol.duration_s)))
            self._status.setText(
                f"{self.runner.cues_done} of {cues} cues done, {left_s // 60:.0f}:{int(left_s % 60):02d} to go"
            )
            return
        self._cue.display("+", theme.DIM, "Ready." if self._hub.flowing else "Connect to a stream first.")
        try:
            self._length.setText(f"This takes about {self._chosen().duration_s / 60:.1f} minutes.")
        except BciError as error:
            self._length.setText(str(error))
