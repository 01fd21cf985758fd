"""Step 5: watch the decoder, and control what it sends."""

import time

import numpy as np
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QCheckBox, QComboBox, QShortcut, QWidget

from bci_stream.core.arrays import Array
from bci_stream.core.channels import spelled
from bci_stream.core.errors import BciError
from bci_stream.core.palette import class_colour
from bci_stream.dashboard import orders, theme
from bci_stream.dashboard.cueing import Cueing
from bci_stream.dashboard.event_log import EventLog
from bci_stream.dashboard.evidence import RELAX, SAME_HOP_S, Weighing, shares_behind
from bci_stream.dashboard.hub import Hub, Logged
from bci_stream.dashboard.marker_menu import MarkerMenu
from bci_stream.dashboard.participant import ParticipantWindow
from bci_stream.dashboard.readouts import ClassBars, CommandDisplay
from bci_stream.dashboard.spectrum import Spectrum
from bci_stream.dashboard.timelines import VERDICT_SIGNS, Timelines
from bci_stream.dashboard.traces import SCALES_UV, Traces
from bci_stream.dashboard.widgets import button, card, column, label, number_field, row, set_style
from bci_stream.decoding.events import PACES, State
from bci_stream.decoding.mode import Mode
from bci_stream.live.events import Decided

THRESHOLD_STEP = 0.02
_FEEDBACK_S = 1.5
_COUNTING_S = 0.5


class LivePage(QWidget):
    def __init__(self, hub: Hub, cueing: Cueing, participant: ParticipantWindow) -> None:
        super().__init__()
        self._hub = hub
        self._cueing = cueing
        self._participant = participant
        self._last: Decided | None = None
        self._last_shares: Array | None = None
        self._cues: tuple[str, ...] = ()
        """As the command line named them. They return when cued mode does."""
        self._counted_at = 0.0
        self.arm_button = button("", lambda: hub.set_armed(not hub.armed))
        self.arm_button.setMinimumWidth(128)
        self.record_button = button("", self._toggle_recording)
        self.threshold = number_field(0.5, 0.05, 0.99, decimals=2, step=THRESHOLD_STEP)
        self.threshold.setToolTip("Keys: + and −. You can also drag the dashed line.")
        self.threshold.valueChanged.connect(hub.set_threshold)
        self.shown = QComboBox()
        self._scale = QComboBox()
        self._watched = QComboBox()
        self.shown.addItems(["Key channels", "All channels"])
        self._scale.addItems(["Auto scale", *(f"{scale} µV" for scale in SCALES_UV)])
        self._watched.setMaximumWidth(150)
        self._watched.activated.connect(lambda index: hub.scope.watch(index) if hub.scope else None)
        self.traces = Traces()
        self._timelines = Timelines(hub)
        self._spectrum = Spectrum()
        self.traces.empty_text = "No signal yet. Choose a stream under Connect."
        self.command = CommandDisplay()
        self.bars = ClassBars()
        self.score = label("", wrap=True)
        self._timing = label("", "dim", wrap=True)
        self.evidence = label("", "dim")
        self.markers = MarkerMenu(hub)
        self.log = EventLog()
        self.pace = QComboBox()
        self.cued = QCheckBox("Cued")
        for pace in PACES:
            self.pace.addItem(f"{pace.capitalize()} pace", pace)
        self.pace.setToolTip("Sure waits for the rebound when in doubt. Fast decides during the movement.")
        self.cued.setToolTip("One decision after each class marker, and none in between.")
        self.pace.activated.connect(self._choose_mode)
        self.cued.clicked.connect(self._choose_mode)

        self.feedback_button = button("Feedback (F)", self._toggle_feedback)
        deciding = label("Threshold (+ −)", "dim"), self.threshold, self.pace, self.cued
        controls = row(self.arm_button, *deciding, None, self.record_button, self.feedback_button)
        last_command = card("Last command", self.command, self.bars, self.evidence)
        spectrum = card("", row(label("SPECTRUM", "heading"), None, self._watched), (self._spectrum, 1))
        history = card("", self.score, row(self.markers, (self._timing, 1)), (self.log, 1))
        side = QWidget()
        side.setFixedWidth(310)
        side.setLayout(column(last_command, (spectrum, 3), (history, 4)))
        signal = card("", row(None, self.shown, self._scale), (self.traces, 1), self._timelines)
        self.setLayout(column(controls, (row((signal, 1), side), 1)))
        shortcuts = {
            "M": self.arm_button.click,
            "R": self.record_button.click,
            "F": self._toggle_feedback,
            "+": self.threshold.stepUp,
            "=": self.threshold.stepUp,
            "-": self.threshold.stepDown,
        }
        for key, action in shortcuts.items():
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
        if self._cueing.runner:
            return
        if self._participant.isVisible():
            self._participant.hide()
        else:
            self._participant.open_on(self._hub.settings.screen)

    def _choose_mode(self) -> None:
        cued = self.cued.isChecked()
        self._hub.set_mode(Mode(self.pace.currentData(), cued, self._cues if cued else ()))

    def _begin(self) -> None:
        self._last = None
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
            self._last = entry
            self._last_shares = None
            self._counted_at = 0.0
        self.log.add(f"{entry.time:.1f} s  {entry}")

    def _redraw(self) -> None:
        hub = self._hub
        scope = self._hub.scope
        model = self._hub.model
        if self._last and not (scope and model and self._last.event.label in model.classes):
            self._last = self._last_shares = None
        state = scope.states[-1] if scope and scope.states and hub.decoding else None
        open_movement = hub.weighing()
        if not self._cueing.runner:  # or else the cues own the participant's window
            self._give_feedback(state, open_movement)
        self._keep_shares(state)
        if not self.isVisible():
            return
        self._show_command()
        self._show_evidence(open_movement)
        shows_all = self.shown.currentIndex() > 0
        channels = list(range(len(scope.names))) if scope and shows_all else hub.key_channels()
        self.traces.scale_uv = (0, *SCALES_UV)[self._scale.currentIndex()]
        self.traces.display(scope, channels, state.out | state.faults if state else {})
        self._timelines.redraw()
        self._spectrum.redraw(scope)
        if time.monotonic() - self._counted_at > _COUNTING_S:
            self._counted_at = time.monotonic()
            self._count()

    def _last_command(self) -> tuple[int, float]:
        """Its class, and its age in seconds."""
        assert self._last and self._hub.model and self._hub.scope
        index = self._hub.model.classes.index(str(self._last.event.label))
        return index, max(0.0, self._hub.scope.now_s - self._last.time)

    def _keep_shares(self, state: State | None) -> None:
        """A command is reported just before the state that it came from."""
        scope = self._hub.scope
        if not (self._last and scope and state) or self._last_shares is not None:
            return
        if state.sample / scope.rate > self._last.time - SAME_HOP_S:
            self._last_shares = shares_behind(self._last.event, self._last_command()[0], scope.states, scope.rate)

    def _give_feedback(self, state: State | None, open_movement: Weighing | None) -> None:
        if self._last and not self._last.withheld:
            index, age_s = self._last_command()
            if age_s < _FEEDBACK_S:
                self._participant.give_feedback(str(self._last.event.label), class_colour(index), 0.0)
                return
        if open_movement:
            advice = open_movement.advice if open_movement.advice == RELAX else ""
            self._participant.give_feedback(advice, theme.DIM, open_movement.support())
        else:
            self._participant.give_feedback("", theme.DIM, state.movement if state else 0.0)

    def _show_command(self) -> None:
        hub = self._hub
        last = self._last
        if last is None:
            waiting = "Waiting for a cue" if hub.mode.cued else "Waiting for a movement"
            self.command.display("–", theme.DIM, waiting if hub.decoding else "Connect, then train or open a model")
            return
        index, age_s = self._last_command()
        facts = [
            f"{age_s:.0f} s ago",
            f"withheld: {last.withheld}" if last.withheld else f"p = {last.event.probability:.2f}",
        ]
        if judged := hub.tally.verdicts().get(last.event):
            facts.append(VERDICT_SIGNS[judged.verdict][0])
        colour = theme.DIM if last.withheld else class_colour(index)
        self.command.display(str(last.event.label), colour, " · ".join(facts))

    def _show_evidence(self, open_movement: Weighing | None) -> None:
        classes = self._hub.model.classes if self._hub.model and self._hub.decoding else ()
        if open_movement:
            is_switch = len(classes) == 1
            shares = np.array([open_movement.support()]) if is_switch else open_movement.state.classes
            waiting = "Waiting for the rebound: relax." if open_movement.advice == RELAX else "Weighing a movement…"
            self.evidence.setText(waiting)
        elif self._last and self._last_shares is not None:
            shares = self._last_shares
            self.evidence.setText("The evidence behind that command.")
        else:
            shares = np.full(len(classes), 1 / max(len(classes), 2))
            self.evidence.setText("No evidence yet." if classes else "")
        set_style(self.evidence, f"color: {theme.WARNING}" if open_movement else "")
        self.bars.display(dict(zip(classes, shares.tolist(), strict=False)))

    def _count(self) -> None:
        hub = self._hub
        standing = self._hub.standing()
        self.score.setText(standing.describe(hub.mode.cued) if standing else "Class markers let commands be counted.")
        age_ms, work_ms = 1000 * np.median(hub.timings or [(0, 0)], axis=0)
        is_live = hub.decoding and hub.flowing and hub.timings
        self._timing.setText(f"Age {age_ms:.0f} ms · {work_ms:.1f} ms a hop" if is_live else "Not decoding")
