"""Step 5: watch the decoder, and control what it sends."""

import time
from dataclasses import replace

import numpy as np
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QCheckBox, QComboBox, QLayout, QShortcut, QWidget

from bci_stream.core.channels import spelled
from bci_stream.core.errors import BciError
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.widgets import button, card, column, label, number_field, row, set_style
from bci_stream.dashboard.cueing.participant_window import ParticipantWindow
from bci_stream.dashboard.cueing.runs import Cueing
from bci_stream.dashboard.panels.confidence_choice import ConfidenceChoice
from bci_stream.dashboard.panels.event_log import EventLog
from bci_stream.dashboard.panels.last_command import LastCommand
from bci_stream.dashboard.panels.marker_menu import MarkerMenu
from bci_stream.dashboard.plots.spectrum import Spectrum
from bci_stream.dashboard.plots.timelines import Timelines
from bci_stream.dashboard.plots.traces import SCALES_UV, Traces
from bci_stream.dashboard.state.hub import Hub, Logged
from bci_stream.decoding.events import PACES
from bci_stream.live.events import Decided

THRESHOLD_STEP = 0.02
_COUNTING_S = 0.5


class LivePage(QWidget):
    def __init__(self, hub: Hub, cueing: Cueing, participant: ParticipantWindow) -> None:
        super().__init__()
        self._hub = hub
        self._cueing = cueing
        self._participant = participant
        self._cues: tuple[str, ...] = ()
        """As the command line named them. They return when cued mode does."""
        self._counted_at = 0.0

        controls = self._make_controls()
        body = row((self._make_signal_card(), 1), self._make_side())
        self.setLayout(column(controls, (body, 1)))
        self._add_shortcuts()
        hub.frame.connect(self._redraw)
        hub.changed.connect(self._refresh)
        hub.began.connect(self._begin)
        hub.entry.connect(self._hear)
        self._refresh()

    def _make_controls(self) -> QLayout:
        hub = self._hub
        self.arm_button = button("", lambda: hub.set_armed(not hub.armed))
        self.arm_button.setMinimumWidth(128)
        self.threshold = number_field(0.5, 0.05, 0.99, decimals=2, step=THRESHOLD_STEP)
        self.threshold.setToolTip(
            "The movement probability that counts as a detection. You can also drag the dashed line."
        )
        self.threshold.valueChanged.connect(hub.set_threshold)
        self.pace = QComboBox()
        for pace in PACES:
            self.pace.addItem(f"{pace.capitalize()} pace", pace)
        self.pace.setToolTip("Sure waits for the rebound if the class is unclear. Fast decides during the movement.")
        self.pace.activated.connect(self._choose_mode)
        self.cued = QCheckBox("Cued")
        self.cued.setToolTip("One decision after each class marker, and none in between.")
        self.cued.clicked.connect(self._choose_mode)
        self.record_button = button("", self._toggle_recording)
        self.feedback_button = button("Feedback (F)", self._toggle_feedback)
        self.confidence_choice = ConfidenceChoice(hub, self._cueing)
        deciding = label("Confidence (+ −)", "dim"), self.confidence_choice, self.pace, self.cued
        return row(self.arm_button, *deciding, None, self.record_button, self.feedback_button)

    def _make_signal_card(self) -> QWidget:
        self.shown = QComboBox()
        self.shown.addItems(["Key channels", "All channels"])
        self._scale = QComboBox()
        self._scale.addItems(["Auto scale", *(f"{scale} µV" for scale in SCALES_UV)])
        self.traces = Traces()
        self.traces.empty_text = "No signal yet. Choose a stream under Connect."
        self.timelines = Timelines(self._hub)
        detecting = label("Detector's threshold", "dim"), self.threshold
        return card("", row(*detecting, None, self.shown, self._scale), (self.traces, 1), self.timelines)

    def _make_side(self) -> QWidget:
        hub = self._hub
        self.last = LastCommand(hub, self._cueing, self._participant)

        self._watched = QComboBox()
        self._watched.setMaximumWidth(150)
        self._watched.activated.connect(lambda index: hub.scope.watch(index) if hub.scope else None)
        self._spectrum = Spectrum()
        spectrum = card("", row(label("SPECTRUM", "heading"), None, self._watched), (self._spectrum, 1))

        self.score = label("", wrap=True)
        self.markers = MarkerMenu(hub)
        self._timing = label("", "dim", wrap=True)
        self.log = EventLog()
        history = card("", self.score, row(self.markers, (self._timing, 1)), (self.log, 1))

        side = QWidget()
        side.setFixedWidth(310)
        side.setLayout(column(self.last, (spectrum, 3), (history, 4)))
        return side

    def _add_shortcuts(self) -> None:
        shortcuts = {
            "M": self.arm_button.click,
            "R": self.record_button.click,
            "F": self._toggle_feedback,
            "+": lambda: self.confidence_choice.step(1),
            "=": lambda: self.confidence_choice.step(1),
            "-": lambda: self.confidence_choice.step(-1),
        }
        for key, action in shortcuts.items():
            QShortcut(QKeySequence(key), self).activated.connect(action)

    def _toggle_recording(self) -> None:
        try:
            if self._hub.recording:
                self._hub.engine.order(orders.StopRecording())
            else:
                self._hub.engine.order(orders.StartRecording(self._hub.new_file("session", ".xdf")))
        except BciError as error:
            self._hub.error.emit(str(error))

    def _toggle_feedback(self) -> None:
        if self._cueing.runner:
            return
        if self._participant.isVisible():
            self._participant.hide()
        else:
            self._participant.open_on(self._hub.settings.screen)

    def _choose_mode(self) -> None:
        cued = self.cued.isChecked()
        cues = self._cues if cued else ()
        self._hub.set_mode(replace(self._hub.mode, pace=self.pace.currentData(), cued=cued, cues=cues))

    def _begin(self) -> None:
        self._watched.clear()
        if self._hub.scope:
            self._watched.addItems([spelled(name) for name in self._hub.scope.names])
            self._watched.setCurrentIndex(self._hub.scope.channel)

    def _refresh(self) -> None:
        hub = self._hub
        self.arm_button.setText("● Armed (M)" if hub.armed else "○ Muted (M)")
        set_style(self.arm_button, f"color: {theme.GOOD if hub.armed else theme.BAD}; font-weight: 600")
        self.record_button.setText("Stop recording (R)" if hub.recording else "Record (R)")
        self.record_button.setEnabled(hub.header is not None and not self._cueing.run)
        self.markers.setVisible(not self._cueing.run)
        self._cues = hub.mode.cues or self._cues
        self.pace.setEnabled(hub.model is not None and len(hub.model.paces) > 1 and not self._cueing.run)
        self.pace.setCurrentIndex(self.pace.findData(hub.mode.pace_for(hub.model) if hub.model else PACES[0]))
        self.cued.setEnabled(hub.model is not None and not self._cueing.run)
        self.cued.setChecked(hub.mode.cued)
        self.threshold.setEnabled(hub.model is not None and not hub.mode.cued)
        self.threshold.blockSignals(True)
        self.threshold.setValue(hub.threshold)
        self.threshold.blockSignals(False)

    def _hear(self, entry: Logged) -> None:
        if isinstance(entry, Decided) and entry.event.event == "command":
            self._counted_at = 0.0
        self.log.add(f"{entry.time:.1f} s  {entry}")

    def _redraw(self) -> None:
        if not self.isVisible():
            return
        hub = self._hub
        scope = hub.scope
        state = hub.state
        shows_all = self.shown.currentIndex() > 0
        channels = list(range(len(scope.names))) if scope and shows_all else hub.key_channels()
        self.traces.scale_uv = (0, *SCALES_UV)[self._scale.currentIndex()]
        self.traces.display(scope, channels, state.out | state.faults if state else {})
        self.timelines.redraw()
        self._spectrum.redraw(scope)
        if time.monotonic() - self._counted_at > _COUNTING_S:
            self._counted_at = time.monotonic()
            self._count()

    def _count(self) -> None:
        hub = self._hub
        standing = hub.standing()
        self.score.setText(standing.describe(hub.mode.cued) if standing else "Class markers let commands be counted.")
        age_ms, work_ms = 1000 * np.median(hub.timings or [(0, 0)], axis=0)
        is_live = hub.decoding and hub.flowing and hub.timings
        self._timing.setText(f"Age {age_ms:.0f} ms · {work_ms:.1f} ms a hop" if is_live else "Not decoding")
