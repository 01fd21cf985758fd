"""Step 5: watch the decoder, and control what it sends."""

import time

import numpy as np
from PyQt5.QtGui import QKeySequence, QTextCursor
from PyQt5.QtWidgets import QComboBox, QPlainTextEdit, QShortcut, QWidget

from bci_stream.core.errors import BciError
from bci_stream.core.palette import class_colour
from bci_stream.dashboard import orders, theme
from bci_stream.dashboard.hub import Hub, Logged
from bci_stream.dashboard.marker_menu import MarkerMenu
from bci_stream.dashboard.participant import ParticipantWindow
from bci_stream.dashboard.readouts import ClassBars, CommandDisplay
from bci_stream.dashboard.spectrum import Spectrum
from bci_stream.dashboard.timelines import Timelines
from bci_stream.dashboard.traces import SCALES_UV, Traces
from bci_stream.dashboard.widgets import button, card, column, label, number_field, row, set_style
from bci_stream.live.events import Decided

THRESHOLD_STEP = 0.02
_FEEDBACK_S = 1.5


class LivePage(QWidget):
    def __init__(self, hub: Hub, participant: ParticipantWindow) -> None:
        super().__init__()
        self._hub, self._participant = hub, participant
        self._last: Decided | None = None
        self._counted_at = 0.0
        self.arm_button = button("", lambda: hub.set_armed(not hub.armed))
        self.arm_button.setMinimumWidth(128)
        self.record_button = button("", self._toggle_recording)
        self.threshold = number_field(0.5, 0.05, 0.99, decimals=2, step=THRESHOLD_STEP)
        self.threshold.setToolTip("Keys: + and −. You can also drag the dashed line.")
        self.threshold.valueChanged.connect(hub.set_threshold)
        self.shown, self._scale, self._watched = QComboBox(), QComboBox(), QComboBox()
        self.shown.addItems(["Key channels", "All channels"])
        self._scale.addItems(["Auto scale", *(f"{scale} µV" for scale in SCALES_UV)])
        self._watched.setMaximumWidth(150)
        self._watched.activated.connect(lambda index: hub.scope.watch(index) if hub.scope else None)
        self.traces, self._timelines, self._spectrum = Traces(), Timelines(hub), Spectrum()
        self.traces.empty_text = "No signal yet. Choose a stream under Connect."
        self.command, self._bars = CommandDisplay(), ClassBars()
        self.score, self._timing = label("", wrap=True), label("", "dim")
        self.markers = MarkerMenu(hub)
        self.log = QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.setMaximumBlockCount(2000)
        self.log.setPlaceholderText("Decisions, markers and changes appear here.")
        self.log.setStyleSheet("font-size: 11px")
        self.log.setMinimumHeight(50)

        controls = row(
            self.arm_button, label("Threshold (+ −)", "dim"), self.threshold, self.record_button,
            button("Feedback (F)", self._toggle_feedback), None, self.shown, self._scale,
        )  # fmt: skip
        side = QWidget()
        side.setFixedWidth(330)
        side.setLayout(
            column(
                card("Last command", self.command, self._bars),
                (card("", row(label("SPECTRUM", "heading"), None, self._watched), (self._spectrum, 1)), 3),
                (card("", self.score, self._timing, row(self.markers, None), (self.log, 1)), 4),
            )
        )
        self.setLayout(row((column(controls, (card("", (self.traces, 1), self._timelines), 1)), 1), side))
        for keys, action in {
            ("M",): self.arm_button.click,
            ("R",): self.record_button.click,
            ("F",): self._toggle_feedback,
            ("+", "="): self.threshold.stepUp,
            ("-",): self.threshold.stepDown,
        }.items():
            for key in keys:
                QShortcut(QKeySequence(key), self).activated.connect(action)
        hub.frame.connect(self._redraw)
        hub.changed.connect(self._refresh)
        hub.began.connect(self._begin)
        hub.entry.connect(self._hear)
        self._refresh()

    def _toggle_recording(self) -> None:
        try:
            if self._hub.recording:
                self._hub.engine.order(orders.StopRecording())
            else:
                self._hub.engine.order(orders.StartRecording(self._hub.new_file("session", ".xdf")))
        except BciError as error:
            self._hub.error.emit(str(error))

    def _toggle_feedback(self) -> None:
        if not self._participant.calibrating:
            self._participant.setVisible(not self._participant.isVisible())

    def _begin(self) -> None:
        self._last = None
        self._watched.clear()
        if self._hub.scope:
            self._watched.addItems([name.strip(".") for name in self._hub.scope.names])
            self._watched.setCurrentIndex(self._hub.scope.channel)

    def _refresh(self) -> None:
        hub = self._hub
        self.arm_button.setText("● Armed (M)" if hub.armed else "○ Muted (M)")
        set_style(self.arm_button, f"color: {theme.GOOD if hub.armed else theme.BAD}; font-weight: 600")
        self.record_button.setText("Stop recording (R)" if hub.recording else "Record (R)")
        self.record_button.setEnabled(hub.header is not None and not self._participant.calibrating)
        self.markers.setVisible(not self._participant.calibrating)
        self.threshold.setEnabled(hub.model is not None and not hub.mode.cued)
        self.threshold.blockSignals(True)
        self.threshold.setValue(hub.threshold)
        self.threshold.blockSignals(False)

    def _hear(self, entry: Logged) -> None:
        if isinstance(entry, Decided) and entry.event.event == "command":
            self._last = entry
        self.log.appendPlainText(f"{entry.time:.1f} s  {entry}")
        if not self.log.underMouse():
            self.log.moveCursor(QTextCursor.MoveOperation.End)

    def _redraw(self) -> None:
        hub, scope, model = self._hub, self._hub.scope, self._hub.model
        state = scope.states[-1] if scope and scope.states and hub.decoding else None
        last = self._last if scope and model and self._last and self._last.event.label in model.classes else None
        name = str(last.event.label) if last else ""
        age_s = max(0.0, scope.now_s - last.time) if scope and last else 0.0
        colour = class_colour(model.classes.index(name)) if model and last else theme.DIM
        if not self._participant.calibrating:
            fresh = name if last and not last.withheld and age_s < _FEEDBACK_S else ""
            self._participant.display(fresh, colour, state.movement if state else 0.0)
        if not self.isVisible():
            return
        if last:
            fate = f"withheld: {last.withheld}" if last.withheld else f"p = {last.event.probability:.2f}"
            self.command.display(name, theme.DIM if last.withheld else colour, f"{age_s:.0f} s ago · {fate}")
        else:
            waiting = "Waiting for a cue" if hub.mode.cued else "Waiting for a movement"
            self.command.display("–", theme.DIM, waiting if hub.decoding else "Connect, then train or open a model")
        self._bars.display(dict(zip(model.classes, state.classes.tolist(), strict=False)) if model and state else {})
        channels = list(range(len(scope.names))) if scope and self.shown.currentIndex() else hub.key_channels()
        self.traces.scale_uv = (0, *SCALES_UV)[self._scale.currentIndex()]
        self.traces.display(scope, channels, state.out | state.faults if state else {})
        self._timelines.redraw()
        self._spectrum.redraw(scope)
        if time.monotonic() - self._counted_at > 0.5:
            self._counted_at = time.monotonic()
            self._count()

    def _count(self) -> None:
        counts = self._hub.counts()
        if counts and counts.trials and self._hub.mode.cued:
            self.score.setText(f"Right commands {counts.right} of {counts.trials} cues")
        elif counts and counts.trials:
            self.score.setText(
                f"Hits {counts.hits} of {counts.trials} · right commands {counts.right}\n"
                f"False alarms {counts.false} ({counts.false_per_min:.1f} a minute)"
            )
        else:
            self.score.setText("Hits and false alarms are counted once class markers arrive.")
        age_ms, work_ms = 1000 * np.median(self._hub.timings or [(0, 0)], axis=0)
        live = self._hub.decoding and self._hub.flowing and self._hub.timings
        self._timing.setText(f"Sample age {age_ms:.0f} ms · {work_ms:.1f} ms a hop" if live else "Not decoding")
