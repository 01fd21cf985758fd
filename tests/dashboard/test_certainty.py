"""Protocols, imagery, confidence and repeats in the window."""

from PyQt5.QtCore import Qt

from bci_stream.dashboard.launch import Launch
from bci_stream.decoding.mode import Mode
from tests.helpers import cued_session, save_fif


def test_a_protocol_fills_the_fields_and_other_names_stay_possible(operator):
    window = operator.open()
    page = window.calibrate_page
    window.go(page)
    assert (page.protocol.currentText(), page.classes.text()) == ("Left and right hand", "left, right")
    page.imagined.click()
    operator.qtbot.keyClick(page.protocol, Qt.Key_Down)
    assert (page.classes.text(), page.imagined.isChecked()) == ("left, right, feet", True)
    operator.until(lambda: "feel the movement" in page.advice.text())
    operator.qtbot.keyClicks(page.protocol, "F")
    assert (page.hold.value(), page.gap.value(), page.tone.isChecked()) == (0.5, 10, True)
    page.classes.setText("tongue, feet")
    assert page.protocol.currentText() == "Movements of your own"


def test_the_participant_is_asked_to_go_again_and_the_operator_sees_why(operator, hold_model, tmp_path):
    path = save_fif(cued_session(6, 10, strength=0.5, classes=("left", "left")), tmp_path / "a_raw.fif")
    window = operator.open(Launch(hold_model, replay=path, speed=10, mode=Mode(confidence=0.97)))
    page, choice = window.live_page, window.live_page.confidence_choice
    assert choice.confidence.currentText() == "97 %"
    operator.press(window, "+")
    choice.repeat.click()
    assert window.hub.mode == Mode(confidence=0.98, repeat=True)
    assert window.practice_page.confidence_choice.confidence.currentText() == "98 %"
    operator.until(lambda: window.participant.text == "again" and "go again" in page.last.evidence.text())
    operator.until(lambda: any(own["event"] == "command" and own.get("attempts", 0) > 1 for own in operator.entries))
