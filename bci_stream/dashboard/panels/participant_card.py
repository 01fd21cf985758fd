"""Choosing or adding a participant, and how their sitting begins."""

from enum import Enum

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QComboBox, QWidget

from bci_stream.core.errors import BciError, listing
from bci_stream.dashboard.common.widgets import button, card, column, label, row, text_field
from bci_stream.dashboard.state.hub import Hub
from bci_stream.participants.participant import add_participant, codes_in, open_participant
from bci_stream.participants.scores import scores_in


class Opening(Enum):
    """What follows the check of the electrodes. The value is the caption of the button that leads there."""

    CONTINUE = "Record 30 s of rest, and go live"
    QUICK_START = "Record 30 s of rest, and start"
    CALIBRATION = "Go on to the calibration"


class ParticipantCard(QWidget):
    opened = pyqtSignal(Opening)

    def __init__(self, hub: Hub) -> None:
        super().__init__()
        self._hub = hub
        self.codes = QComboBox()
        self.codes.setMinimumWidth(130)
        self.codes.activated.connect(self._pick)
        self.new_code = text_field("", "New code")
        self.new_code.setFixedWidth(160)
        self.new_code.returnPressed.connect(self._add)
        self.add_button = button("Add", self._add)
        self.about = label("", "dim", wrap=True)
        self.continue_button = button("Continue", lambda: self.opened.emit(Opening.CONTINUE), primary=True)
        self.quick_button = button("Quick start", lambda: self.opened.emit(Opening.QUICK_START))
        self.calibrate_button = button("Full calibration", lambda: self.opened.emit(Opening.CALIBRATION))
        choosing = self.codes, self.new_code, self.add_button
        beginning = self.continue_button, self.quick_button, self.calibrate_button
        self.setLayout(column(card("Participant", row(*choosing, None, *beginning), self.about)))
        hub.participant_changed.connect(self._refresh)
        hub.frame.connect(lambda: self.setEnabled(not hub.is_busy))

    def showEvent(self, event: QShowEvent | None) -> None:
        self._refresh()

    def _pick(self) -> None:
        code = self.codes.currentData()
        try:
            self._hub.set_participant(open_participant(self._hub.settings.study_folder, code) if code else None)
        except BciError as error:
            self._hub.error.emit(str(error))
            self._refresh()

    def _add(self) -> None:
        try:
            self._hub.set_participant(add_participant(self._hub.settings.study_folder, self.new_code.text().strip()))
            self.new_code.clear()
            self._hub.error.emit("")
        except BciError as error:
            self._hub.error.emit(str(error))

    def _refresh(self) -> None:
        person = self._hub.participant
        self.codes.clear()
        self.codes.addItem("Nobody", "")
        for code in dict.fromkeys([*codes_in(self._hub.settings.study_folder), *([person.code] if person else [])]):
            self.codes.addItem(code, code)
        self.codes.setCurrentIndex(self.codes.findData(person.code if person else ""))
        self.continue_button.setVisible(bool(person and person.model))
        self.about.setText(self._describe())

    def _describe(self) -> str:
        person = self._hub.participant
        ways = "Quick start needs 30 s of rest, for left and right hand. A full calibration takes any movements."
        if person is None:
            return f"Pick or add a participant to keep their files together. {ways}"
        if not person.model:
            return f"{person.code} has no model yet. {ways}"
        scores, _ = scores_in(person.folder)
        practice = f" Last practice, {scores[-1].finished:%Y-%m-%d}: {scores[-1]}." if scores else ""
        model = f"a model for {listing(person.classes)}" + (", from simulated EEG" if person.simulated else "")
        return f"{person.code} has {model}. Continue checks the cap, takes 30 s of rest and goes live.{practice}"
