"""A participant's way through the window, and the pages beyond a first model."""

import itertools
from dataclasses import replace

from PyQt5.QtCore import QObject, Qt, QUrl, pyqtSlot
from PyQt5.QtGui import QDesktopServices

from bci_stream import load, read, train
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.panels.marker_table import CLASS, COUNT, MARKER
from bci_stream.dashboard.state.settings import Settings
from bci_stream.participants.participant import add_participant, open_participant
from tests.helpers import FISTS, commands, cued_session, offline, only, physionet, save_fif


def go_live_by(operator, window, button):
    operator.until(window.connect_page.connect_button.isEnabled)
    operator.click(button)
    operator.until(lambda: window.check_page.summary.text() == "21 of 21 electrodes are good.")
    assert window.hub.model is None
    operator.click(window.check_page.next_button)
    operator.until(lambda: window.hub.model and window.live_page.isVisible())


def test_quick_start_practice_learning_returning_and_commands_at_a_socket(operator, processes, home, listener):
    processes.start("simulate", "--speed", 12, "--strength", 1.3, "--name", "Sim")
    window = operator.open()
    card, practice, outputs = window.connect_page.participants, window.practice_page, window.outputs_page
    operator.qtbot.keyClicks(card.new_code, "P01")
    operator.click(card.add_button)
    assert not card.continue_button.isVisible()
    go_live_by(operator, window, card.quick_button)
    first, first_name = window.hub.model, window.hub.model_name
    assert "other people's" in first.quality.caveat
    assert theme.GOOD not in window.train_page.result.verdict.styleSheet()

    seen = []
    window.hub.frame.connect(lambda: seen.append(window.participant.text))
    operator.click(window.steps[5])
    practice.trials.setValue(8)
    operator.click(practice.start_button)
    operator.until(practice.learn_button.isEnabled)
    (score,) = practice.progress.scores
    (recording,) = (home / "P01").glob("practice-*.xdf")
    assert [own.command for own in score.trials] == [e.get("label") for e in offline(first, read(recording), cued=True)]
    assert (len(score.trials), score.model, practice.score.text()) == (16, first_name, str(score))
    assert [own.cue for own in score.trials] == [m.name for m in read(recording).markers if m.name in first.classes]
    assert {"left", "right", "rest"} <= set(seen)
    assert ("✓" in seen) == (score.right > 0)
    assert window.participant.text == f"{score.right} of 16"
    assert not window.hub.mode.cued

    operator.click(practice.learn_button)
    operator.until(lambda: "neither had seen" in practice.learned.text())
    is_kept = "is kept" in practice.learned.text()
    assert window.hub.model.statistics.trials == 16 if is_kept else window.hub.model is first
    assert practice.progress.scores == [score]

    operator.click(window.steps[6])
    outputs.address.setText(listener.address)
    outputs.messages.item(0, 1).setText("L")
    operator.click(outputs.add_button)
    operator.until(listener.texts)
    learned = window.hub.model
    window.close()
    person = open_participant(home, "P01")
    assert (person.stream, person.classes, load(person.model_path).settings) == ("Sim", first.classes, learned.settings)

    window, before = operator.open(), len(listener.texts())
    card, outputs = window.connect_page.participants, window.outputs_page
    operator.qtbot.keyClick(card.codes, Qt.Key_Down)
    assert str(score) in card.about.text()
    go_live_by(operator, window, card.continue_button)
    assert ("adapted" in window.hub.model.settings) == is_kept
    operator.check_the_score_against_a_recording(window, movements=6)
    assert commands(operator.entries)
    assert len(listener.texts()) == before
    assert "Off for simulated" in outputs.table.item(0, 1).text()

    outputs.table.item(0, 0).setCheckState(Qt.Checked)
    operator.until(lambda: len(listener.texts()) >= before + 3)
    window.hub.set_armed(False)
    operator.until(lambda: any(entry.get("reason") == "muted" for entry in operator.entries))
    arrived = listener.texts()[before:]
    assert arrived == [{"left": "L"}.get(own, own) for own in commands(operator.entries)[-len(arrived) :]]
    recorded = sorted(path.name.split("-")[0] for path in (home / "P01").glob("*.xdf"))
    assert recorded == ["practice", "rest", "rest", "session"]
    assert Settings.load().model == ""


def test_a_returning_participants_missing_model_shows_before_the_check(operator, home):
    person = add_participant(home, "P01")
    person.adopt(person.folder / "gone.npz", ("left", "right"), simulated=False)
    window = operator.open()
    card = window.connect_page.participants
    operator.click(window.connect_page.simulate_button)
    operator.until(lambda: window.hub.flowing)
    operator.click(window.steps[0])
    operator.qtbot.keyClick(card.codes, Qt.Key_Down)
    operator.click(card.continue_button)
    assert "gone.npz does not exist" in window.status.message.text()
    assert window.connect_page.isVisible()


def test_a_message_that_names_a_flag_says_where_the_window_has_it(operator, tmp_path):
    path = tmp_path / "my--unit.csv"
    path.write_text("C3,C4\n" + "1.5,2.5\n-1.5,4.5\n" * 50)
    window = operator.open()
    window.connect_page.file.setText(str(path))
    operator.click(window.connect_page.replay_button)
    operator.until(lambda: "sampling rate" in window.status.message.text())
    assert window.status.message.text().endswith("In this window, --rate is A file's rate under Connect.")


class Browser(QObject):
    opened = None

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened = url.toLocalFile()


def test_markers_are_ticked_and_named_and_the_result_is_pictured_warned_of_and_reported(operator, tmp_path):
    session = only(cued_session(1, 20), "FC3", "FC4", "C3", "C4", "CP3", "CP4")
    in_blocks = tuple(replace(own, name="<b>1" if index < 10 else "2") for index, own in enumerate(session.markers))
    window, browser = operator.open(), Browser()
    page, table = window.train_page, window.train_page.markers.widget
    operator.click(window.steps[3])
    page.add([save_fif(replace(session, markers=in_blocks), tmp_path / "a_raw.fif")], rest=False)
    assert [(table.item(n, MARKER).text(), table.item(n, COUNT).text()) for n in (0, 1)] == [
        ("2", "10"),
        ("<b>1", "10"),
    ]
    table.item(0, MARKER).setCheckState(Qt.Checked)
    table.item(1, CLASS).setText("a=b, $c")
    operator.click(page.train_button)
    operator.until(lambda: not (page.result.rhythms.image.isNull() or page.result.scalp.image.isNull()))
    assert "recorded in blocks" in page.result.warnings.text()
    QDesktopServices.setUrlHandler("file", browser, "open")
    try:
        operator.click(page.report_button)
        operator.until(lambda: browser.opened)
    finally:
        QDesktopServices.unsetUrlHandler("file")
    assert "recorded in blocks" in (tmp_path / browser.opened).read_text("utf-8")
    page.result.modes.buttons["cued"].click()
    operator.click(page.live_button)
    assert (window.hub.model.classes, window.hub.mode.cued) == (("2", "a=b, $c"), True)


def test_the_live_page_shows_the_evidence_keeps_it_and_switches_the_mode(operator, data):
    """Only the rebound tells this person's hands apart, as with most real people."""
    rest, run = physionet(data, 5, 1, 11)
    window = operator.open(Launch(train([], FISTS, rest=[read(rest)]), replay=run, speed=8))
    page = window.live_page
    operator.click(page.feedback_button)
    operator.until(
        lambda: window.participant.text == "relax" and "Waiting for the rebound" in page.last.evidence.text()
    )
    operator.until(lambda: "behind that command" in page.last.evidence.text())
    assert page.last.bars.probabilities[page.last.command.text] > 0.68
    operator.qtbot.keyClick(page.pace, Qt.Key_Down)
    page.cued.click()
    operator.until(lambda: "Mode set to cued, at the fast pace" in page.log.toPlainText())
    assert not page.threshold.isEnabled()


def test_the_live_page_draws_each_movement_from_its_detection_to_its_release(operator, hold_model, tmp_path):
    path = save_fif(cued_session(3, trials=4, hold_s=[8.0, 1.1, 4.0, 4.0], gap_s=4.5), tmp_path / "a_raw.fif")
    window = operator.open(Launch(hold_model, replay=path, speed=4))
    spans = window.live_page.timelines.spans

    def times(kind):
        return [event.time for event in window.hub.tally.events if event.event == kind]

    def newest_span():
        return spans.opts["x0"][:1], spans.opts["x1"][:1]

    operator.until(
        lambda: len(times("movement")) > len(times("release")) and newest_span()[1] == [window.hub.scope.now_s]
    )
    operator.until(lambda: times("release") and newest_span() == (times("movement")[-1:], times("release")[-1:]))
    assert "Movement ended" in window.live_page.log.toPlainText()


def test_the_log_follows_its_newest_line_although_it_filled_while_hidden(operator):
    window = operator.open()
    log = window.live_page.log
    bar = log.verticalScrollBar()

    def shows_its_end():
        log.repaint()
        end = log.textCursor()
        end.movePosition(end.End)
        return log.viewport().rect().contains(log.cursorRect(end).center())

    for line in itertools.islice(itertools.cycle(["short", "a long line that wraps " * 9]), 60):
        log.add(line)
    window.go(window.live_page)
    operator.until(shows_its_end)
    log.add("another long line " * 9)
    operator.until(shows_its_end)
    bar.triggerAction(bar.SliderToMinimum)
    log.add("while the operator reads")
    assert bar.value() == 0
