"""Step 3: record half a minute of rest, or a whole calibration."""

from dataclasses import replace
from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QApplication, QCheckBox, QComboBox, QFileDialog, QWidget

from bci_stream.core.errors import BciError
from bci_stream.dashboard.common.widgets import button, card, column, form, label, number_field, row, text_field
from bci_stream.dashboard.cueing.cue_panel import CuePanel
from bci_stream.dashboard.cueing.runs import CuedRun, Cueing
from bci_stream.dashboard.plots.traces import Traces
from bci_stream.dashboard.state.hub import Hub
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live.protocols.cues import PROTOCOLS, Protocol, rest_steps

_QUICK = [PROTOCOLS[name] for name in ("hands", "hands-feet", "switch")]
"""Those whose classes the prior knows."""
_QUICK_CLASSES = {own.title: own.protocol.classes for own in _QUICK}
_OWN_NAMES = "Movements of your own"
_ADVICE = "Tell the participant: keep your eyes on the centre, move for as long as the word shows, then relax fully."
_IMAGERY_ADVICE = (
    "Tell the participant: feel the movement again and again while the word shows, without tensing or picturing it. "
    "Then let go fully."
)
_TONE_ADVICE = "Tell the participant: close your eyes, make the movement that the tone stands for, then relax fully."


class CalibratePage(QWidget):
    recorded = pyqtSignal(Path, tuple)
    """A calibration and its classes."""
    rested = pyqtSignal(Path, tuple, object)
    """A rest, its classes, and the model to adapt. With None in its place, they start without calibration."""

    def __init__(self, hub: Hub, cueing: Cueing) -> None:
        super().__init__()
        self._hub = hub
        self._cueing = cueing
        settings = hub.settings
        self.output: Path | None = None
        """Where the next calibration goes, if the command line said."""
        self.quick_classes = QComboBox()
        self.quick_classes.addItems(_QUICK_CLASSES)
        self.quick_button = button("Start without calibration", self.start_quickly, primary=True)
        self.adapt_button = button("Adapt the open model", lambda: self.adapt(hub.model))
        self.imagined = QCheckBox("The movements are imagined or attempted")
        self.imagined.setChecked(settings.imagined)
        self.protocol = QComboBox()
        self.protocol.addItems([*(own.title for own in PROTOCOLS.values()), _OWN_NAMES])
        self.protocol.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.classes = text_field(settings.classes, "such as left, right, tongue")
        self.trials = number_field(settings.trials, 5, 500)
        self.hold = number_field(settings.hold_s, 0.5, 30, " s", 1, 0.5)
        self.vary_hold = QCheckBox("Vary")
        self.vary_hold.setToolTip("From a quarter of this to twice as long")
        self.vary_hold.setChecked(settings.vary_hold)
        self.gap = number_field(settings.gap_s, 3, 60, " s, jittered", 1, 0.5)
        self.rest = number_field(settings.rest_s, 10, 600, " s, twice", 0, 5)
        self.tone = QCheckBox("A pitch for each class, for closed eyes")
        self.tone.setChecked(settings.tone)
        self.place = QComboBox()
        self.folder = text_field(settings.folder)
        self.start_button = button("Calibrate", self.start, primary=True)
        self.panel = CuePanel(hub, cueing, self.start_button)
        self._length = label("", "dim", wrap=True)
        self._traces = Traces(time_axis=True)
        self._traces.empty_text = "No signal yet. Choose a stream under Connect."
        quick = card(
            "From 30 s of rest",
            row((self.quick_classes, 1), self.quick_button),
            row((label("Or fit an earlier day's model to today's cap.", "dim", wrap=True), 1), self.adapt_button),
        )
        fields = form(
            ("Protocol", self.protocol),
            ("Movements", self.classes),
            ("Cues for each", self.trials),
            ("Move for", row((self.hold, 1), self.vary_hold)),
            ("Gap", self.gap),
            ("Rest block", self.rest),
            ("Tones", self.tone),
            ("Show cues", self.place),
            ("Save in", row((self.folder, 1), button("Browse…", self._browse))),
        )
        self._settings_card = card("Full calibration, for any movements", fields, self._length, None)
        self.advice = label("", "dim", wrap=True)
        choices = column(self.imagined, quick, (self._settings_card, 1))
        watching = column(self.panel, (card("Signal", (self._traces, 1)), 1))
        self.setLayout(column(label("Calibrate", "title"), self.advice, (row((choices, 2), (watching, 3)), 1)))
        self._list_screens()
        hub.frame.connect(self._redraw)
        hub.participant_changed.connect(self._take_participant)
        self.folder.editingFinished.connect(self.keep_setup)
        self.protocol.activated.connect(self._choose_protocol)
        self.classes.textChanged.connect(self._name_protocol)
        self._name_protocol()
        self.imagined.clicked.connect(self.keep_setup)
        self.tone.clicked.connect(self.keep_setup)
        self.place.activated.connect(self.keep_setup)

    def preset(self, protocol: Protocol) -> None:
        self.classes.setText(", ".join(protocol.classes))
        self.trials.setValue(protocol.trials)
        self.hold.setValue(protocol.hold_s)
        self.vary_hold.setChecked(protocol.vary_hold)
        self.gap.setValue(protocol.gap_s)
        self.rest.setValue(protocol.rest_s)
        self.tone.setChecked(protocol.tone)
        self.imagined.setChecked(protocol.imagined)

    def _choose_protocol(self, index: int) -> None:
        if index < len(PROTOCOLS):
            self.preset(replace(list(PROTOCOLS.values())[index].protocol, imagined=self.imagined.isChecked()))
        else:
            self.classes.selectAll()
            self.classes.setFocus()

    def _name_protocol(self) -> None:
        titles = {own.protocol.classes: own.title for own in PROTOCOLS.values()}
        self.protocol.setCurrentText(titles.get(self._names(), _OWN_NAMES))

    def _names(self) -> tuple[str, ...]:
        return tuple(name.strip() for name in self.classes.text().split(","))

    def start(self) -> None:
        settings = self._hub.settings
        try:
            protocol = self._chosen()
        except BciError as error:
            self._hub.error.emit(str(error))
            return
        settings.classes = self.classes.text()
        settings.trials = protocol.trials
        settings.hold_s = protocol.hold_s
        settings.vary_hold = protocol.vary_hold
        settings.gap_s = protocol.gap_s
        settings.rest_s = protocol.rest_s
        self.keep_setup()

        def announce(recording: Path) -> None:
            self.recorded.emit(recording, protocol.classes)

        run = CuedRun("calibration", protocol.steps(), protocol.classes, announce, self.output)
        self.output = None
        self._cueing.start(run)

    def start_quickly(self) -> None:
        self._record_rest(_QUICK_CLASSES[self.quick_classes.currentText()], None)

    def adapt(self, model: TrainedModel | None) -> None:
        if model:
            self._record_rest(model.classes, model)

    def keep_setup(self) -> None:
        """What holds for every cued run."""
        settings = self._hub.settings
        settings.imagined = self.imagined.isChecked()
        settings.tone = self.tone.isChecked()
        settings.screen = self.place.currentData() or ""
        settings.folder = self.folder.text().strip() or settings.folder

    def _record_rest(self, classes: tuple[str, ...], old: TrainedModel | None) -> None:
        self.keep_setup()
        self._cueing.start(CuedRun("rest", rest_steps(classes), (), lambda path: self.rested.emit(path, classes, old)))

    def _take_participant(self) -> None:
        """One participant's imagery must not pass to the next one's Quick start unseen."""
        self.imagined.setChecked(False)
        person = self._hub.participant
        if person and person.classes:
            self.classes.setText(", ".join(person.classes))

    def _chosen(self) -> Protocol:
        times_s = self.hold.value(), self.gap.value(), self.rest.value()
        ticked = self.vary_hold.isChecked(), self.imagined.isChecked(), self.tone.isChecked()
        return Protocol(self._names(), round(self.trials.value()), *times_s, *ticked)

    def _browse(self) -> None:
        self.folder.setText(QFileDialog.getExistingDirectory(self, "Save in", self.folder.text()) or self.folder.text())
        self.keep_setup()

    def _list_screens(self) -> None:
        screens = QApplication.screens()
        if self.place.count() != len(screens) + 1:
            self.place.clear()
            self.place.addItem("In a window", "window")
            for number, screen in enumerate(screens, 1):
                self.place.addItem(f"Full screen on monitor {number}", screen.name())
            remembered = self.place.findData(self._hub.settings.screen) if self._hub.settings.screen else -1
            others = [number for number, screen in enumerate(screens, 1) if screen is not self.screen()]
            self.place.setCurrentIndex(remembered if remembered >= 0 else max(others, default=0))

    def _redraw(self) -> None:
        self._list_screens()
        can_start = self._cueing.can_start
        self.start_button.setEnabled(can_start)
        self.quick_button.setEnabled(can_start)
        self.adapt_button.setEnabled(can_start and self._hub.model is not None)
        self.folder.setEnabled(self._hub.participant is None)
        self._settings_card.setEnabled(self._cueing.run is None)
        self.imagined.setEnabled(self._cueing.run is None)
        if not self.isVisible():
            return
        executed = _TONE_ADVICE if self.tone.isChecked() else _ADVICE
        self.advice.setText(_IMAGERY_ADVICE if self.imagined.isChecked() else executed)
        self._traces.display(self._hub.scope, self._hub.key_channels(), {})
        try:
            self._length.setText(f"This takes about {self._chosen().duration_s / 60:.1f} minutes.")
        except BciError as error:
            self._length.setText(str(error))
