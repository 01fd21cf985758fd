import json
import shutil

import numpy as np
import pytest
import pyxdf
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel

from bci_stream import read
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.panels.channel_table import NAME, ROLE, UNIT
from bci_stream.dashboard.state.settings import Settings
from bci_stream.decoding.mode import Mode
from bci_stream.live import lsl
from bci_stream.live.amplifier.source import StreamChoice
from bci_stream.live.playback.faults import Fault
from bci_stream.live.playback.feeds import RecordingFeed
from bci_stream.live.playback.player import Player
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare
from tests.helpers import (
    DECISIONS,
    FISTS,
    FIXTURES,
    commands,
    decisions,
    noise,
    offline,
    open_inlet,
    physionet,
    save_fif,
    with_samples,
)
from tests.live.rig import Amplifier, Sender, stream, unique_name


def test_from_amplifier_to_commands(operator, processes, home):
    processes.start("simulate", "--speed", 12, "--strength", 1.3, "--name", "Sim")
    window = operator.open()
    operator.click(window.connect_page.connect_button)
    operator.until(lambda: window.check_page.summary.text() == "21 of 21 electrodes are good.")
    assert window.status.simulated.isVisible()
    operator.click(window.check_page.next_button)
    cues, page = open_inlet("BCI-Cues"), window.calibrate_page
    page.classes.setText("left, right")
    page.trials.setValue(9)
    operator.click(page.start_button)
    operator.until(lambda: window.participant.text in ("left", "right"))
    operator.click(page.panel.pause_button)
    assert window.participant.text == "pause"
    operator.click(page.panel.pause_button)
    operator.until(window.train_page.live_button.isEnabled)
    verdict = window.train_page.result.verdict.text()
    assert list(window.train_page.result.modes.buttons) == ["sure", "fast", "cued"]
    assert {row[0] for row in cues.pull_chunk()[0]} >= {"left", "right", "rest"}
    operator.click(window.train_page.live_button)
    published = open_inlet("BCI-Commands")
    operator.check_the_score_against_a_recording(window, movements=8)
    assert (window.hub.model.quality.trials, window.hub.model.quality.summary) == (18, verdict)
    assert window.live_page.last.command.text in ("left", "right")
    assert published.pull_sample(10)[0][0] in ("left", "right")
    assert window.minimumSizeHint().width() <= 1366
    assert window.minimumSizeHint().height() <= 700
    window.close()
    assert (Settings.load().stream, Settings.load().classes) == ("Sim", "left, right")
    assert operator.open().hub.model.classes == ("left", "right")


def test_replay_keys_recording_and_closing(operator, model, recording, tmp_path, home):
    window = operator.open(Launch(model, replay=save_fif(recording, tmp_path / "a&amp;b_raw.fif"), speed=8))
    operator.until(lambda: window.hub.flowing)
    operator.press(window, "r")
    operator.until(window.status.recording.isVisible)
    operator.entries.clear()
    operator.until(lambda: commands(operator.entries))
    window.live_page.threshold.stepUp()
    operator.press(window, "f")
    operator.until(lambda: window.participant.isVisible() and window.participant.text)
    operator.press(window, "m")
    operator.until(lambda: "Withheld (muted)" in window.live_page.log.toPlainText())
    operator.click(window.status.pause_button)
    operator.until(lambda: "Paused" in window.status.health.text())
    assert {label.textFormat() for label in window.findChildren(QLabel)} == {Qt.PlainText}
    window.close()
    assert window.hub.engine.process.exitcode == 0
    assert not window.participant.isVisible()
    (path,) = home.glob("session-*.xdf")
    log = next(stream for stream in pyxdf.load_xdf(path)[0] if stream["info"]["name"] == ["BCI-Log"])
    logged = [json.loads(text) for (text,) in log["time_series"]]
    changes = [entry.get("threshold", entry.get("armed")) for entry in logged if entry["event"] == "operator"]
    assert changes == [pytest.approx(model.threshold + 0.02, abs=0.006), False]
    assert "footer" in log
    given = [(entry["time"], entry.get("label")) for entry in logged if entry["event"] in (*DECISIONS, "withheld")]
    assert given == [(event["time"], event.get("label")) for event in offline(model, read(path))]


@pytest.mark.parametrize("cued", [False, True], ids=["self-paced", "cued"])
def test_real_eeg_in_the_window_gives_the_events_of_decode(operator, data, processes, cued):
    *seen, unseen = physionet(data, 5, 3, 7, 11)
    model, name = fit(prepare([read(path) for path in seen], FISTS), Options()), unique_name()
    expected = offline(model, read(unseen), cued=cued)
    window = operator.open(Launch(model, choice=StreamChoice(name), mode=Mode(cued=cued)))
    processes.start("replay", unseen, "--speed", 20, "--name", name)
    operator.until(lambda: len(decisions(operator.entries)) >= len(expected))
    assert decisions(operator.entries) == expected
    assert window.hub.standing().counts.right >= 9
    operator.until(lambda: window.live_page.last.command.text == commands(expected)[-1])


def test_a_frozen_window_holds_up_no_command(operator, model, recording, tmp_path):
    window = operator.open(Launch(model, replay=save_fif(recording, tmp_path / "a_raw.fif"), speed=10))
    published = open_inlet("BCI-Commands")
    assert all(published.pull_sample(30)[0] for _ in range(3))  # Qt's event loop has not run at all meanwhile
    assert window.hub.tally.events == []
    operator.until(lambda: len(commands(operator.entries)) >= 3)


def test_every_fault_is_visible(operator, model, recording):
    window = operator.open(Launch(model))
    status = window.status
    expected = {
        "drop@3": "is lost",
        "return-rate@3": "512 Hz instead of 256",
        "return-channels@3": "C3 gone",
        "stall@0.1": "stalled",
        "gap@3": "samples are missing",
        "backwards@3": "stepped back",
        "millis": "milliseconds",
        "half-rate": "Commands are withheld",
        "no-labels": "go by position",
        "wrong-unit": "multiplied by 1e+06",
        "counts": "--unit",
        "delay@2": "after their timestamps",
        "twin": "Several streams match",
        "flat@2": "flat on C3",
        "flat@3": "goes on without C3 (flat)",
        "clench@2": "pauses for an artifact",
    }
    for fault, words in expected.items():
        name = unique_name()
        player = Player(RecordingFeed(name, [recording]), 1 if "stall" in fault else 6, [Fault.parse(fault)])
        player.start()
        try:
            window.hub.open_source(name, orders.Connect(StreamChoice(name)))
            operator.until(
                lambda words=words: any(words in x.text() and x.isVisible() for x in status.findChildren(QLabel))
            )
        finally:
            player.stop()


def test_a_mismatch_is_explained_and_the_electrodes_can_still_be_checked(operator, model, recording, tmp_path):
    samples, names = recording.samples()[:, :5] * [1, 1, 1, 0, 0], ["w", "x", "u", "EEG v", "ch5"]
    window = operator.open(
        Launch(model, replay=save_fif(with_samples(recording, samples, names), tmp_path / "a_raw.fif"), speed=4)
    )
    operator.until(lambda: "lacks the channels FC5" in window.status.message.text())
    operator.click(window.steps[1])
    operator.until(lambda: "Check EEG v. Left out for how they look: ch5" in window.check_page.summary.text())
    assert not window.check_page.head.isVisible()
    assert window.check_page.table.item(0, 3).text().startswith("flat")


def test_marker_sources_are_seen_and_chosen_in_the_window(operator):
    experiment = stream("Cues & more", "Markers", ("marker",), form="string")
    with Amplifier(unique_name()) as amplifier:
        window = operator.open(Launch(choice=StreamChoice(amplifier.uid)))
        menu = window.live_page.markers
        operator.until(lambda: menu.text() == "Markers 2/2" and experiment.have_consumers())
        assert [action.text() for action in menu.sources.actions()] == ["Markers", "Cues && more"]
        menu.sources.actions()[1].trigger()
        operator.until(lambda: menu.text() == "Markers 1/2")
        experiment.push_sample(["ignored"])
        amplifier.codes += [0, 0, 0, 0, 0, 0, 0, 0, 7]
        operator.until(lambda: "Marker: 7" in window.live_page.log.toPlainText())
    lsl.destroy(experiment)
    assert "ignored" not in window.live_page.log.toPlainText()


def test_errors_appear_in_the_window(operator, tmp_path):
    window = operator.open()
    window.connect_page.open_model(FIXTURES / "epochs-v1.npz")
    assert "not a valid model" in window.status.message.text()
    window.connect_page.file.setText(str(tmp_path / "absent.edf"))
    operator.click(window.connect_page.replay_button)
    operator.until(lambda: "absent.edf does not exist" in window.status.message.text())
    operator.click(window.steps[3])
    window.train_page.add([FIXTURES / "epochs-v1.npz"], rest=False)
    operator.click(window.train_page.train_button)
    assert "No marker is ticked" in window.status.message.text()
    window.train_page.take_calibration(FIXTURES / "epochs-v1.npz", ("jump",))
    assert "The calibration ended with too few cues of jump" in window.status.message.text()
    window.train_page.markers.widget.item(0, 0).setCheckState(Qt.Checked)
    window.train_page.emg.setText("Biceps")
    operator.click(window.train_page.train_button)
    operator.until(lambda: "lacks the channels Biceps" in window.status.message.text())


def test_closing_during_training_ends_the_thread(operator, home):
    window = operator.open()
    window.train_page.take_calibration(FIXTURES / "epochs-v1.npz", ("extension", "flexion"))
    assert window.hub.is_busy
    window.close()
    assert not window.hub.is_busy
    assert not list(home.glob("model-*"))


def choose(operator, table, line, place, text):
    """From the list that a click on the cell opens."""
    cell = table.visualItemRect(table.item(line, place)).center()
    operator.qtbot.mouseClick(table.viewport(), Qt.LeftButton, pos=cell)
    box = table.indexWidget(table.currentIndex())
    box.setCurrentIndex(box.findText(text))
    box.activated.emit(box.currentIndex())


def test_the_table_of_channels_is_corrected_and_remembered_for_that_amplifier(operator):
    name, samples = unique_name(), np.c_[1000 * noise(120, 3), np.arange(30_000) % 256]
    with Sender(name, samples, speed=1):
        window = operator.open(Launch(choice=StreamChoice(name)))
        window.go(window.check_page)
        page = window.check_page.channels
        operator.until(lambda: page.isVisible() and "unlike EEG" in window.check_page.summary.text())
        assert [page.cell(line, ROLE).text() for line in range(4)] == ["eeg", "eeg", "eeg", "other"]
        for edit in ((0, NAME, "C3"), (1, NAME, "C4"), (2, ROLE, "emg"), (0, UNIT, "nV")):
            choose(operator, page.table, *edit)
        operator.click(page.apply_button)
        operator.until(lambda: window.check_page.head.statuses == {"C3": "good", "C4": "good"})
        window.close()

        window = operator.open(Launch(choice=StreamChoice(name)))
        window.go(window.check_page)
        operator.until(lambda: window.check_page.head.statuses == {"C3": "good", "C4": "good"})
        window.check_page.tabs.setCurrentWidget(window.check_page.channels)
        operator.click(window.check_page.channels.forget_button)
        operator.until(lambda: window.hub.scope and window.hub.scope.names == ["ch1", "ch2", "ch3"])


def test_names_that_an_older_version_stored_still_apply_to_their_amplifier(operator, home):
    home.mkdir()
    shutil.copy(FIXTURES / "settings-v1.json", home / "settings.json")
    with Sender("Amp", noise(60, 2), speed=1):
        window = operator.open()
        operator.click(window.connect_page.connect_button)
        operator.until(lambda: window.hub.scope and window.hub.scope.names == ["C3", "C4"])
