"""The window's part in driving devices, and in starting at all."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import PyQt5
import pytest

from bci_stream.core.montage import MOTOR
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.panels.array_dialog import ArrayDialog
from bci_stream.dashboard.state.settings import Settings
from bci_stream.live.amplifier.source import StreamChoice
from bci_stream.sources.own_profiles import own_profiles
from tests.helpers import at_rate, noise, resting
from tests.live.rig import Amplifier, Sender, unique_name


def test_signals_and_the_longest_hold_are_set_without_syntax(operator, model, listener):
    window = operator.open(Launch(model))
    page = window.outputs_page
    window.go(page)
    page.address.setText(listener.address)
    titles = [page.messages.item(line, 0).text() for line in range(page.messages.rowCount())]
    for title, message in {"When a movement begins": "on", "When it ends, or is cut off": "off"}.items():
        page.messages.item(titles.index(title), 1).setText(message)
    page.longest_hold.setValue(7)
    operator.click(page.add_button)
    page.test_class.setCurrentText("A movement of 1 s")
    operator.click(page.test_button)
    operator.until(lambda: listener.texts() == ["on", "off"])
    stored = Settings.load()
    assert stored.outputs == [{"target": f"udp://{listener.address}?@movement=on&@release=off", "on": True}]
    assert stored.longest_hold_s == 7


def test_the_same_stream_is_opened_again_though_another_shares_its_source_id(operator):
    name, shared_id = unique_name(), unique_name()
    with Amplifier(name, shared_id) as ours, Amplifier(f"{name} too", shared_id):
        hub = operator.open(Launch(choice=StreamChoice(name))).hub
        operator.until(lambda: hub.flowing)
        hub.reopen_source(None)
        operator.until(lambda: hub.flowing)
        assert hub.header.uid == ours.uid


@pytest.mark.skipif(sys.platform != "linux", reason="links the installed Qt into another folder")
def test_the_window_opens_when_it_is_installed_under_a_name_beyond_latin_1(tmp_path):
    folder = tmp_path / "Дмитрий Łukasz"
    shutil.copytree(Path(PyQt5.__file__).parent, folder / "PyQt5", copy_function=os.symlink)
    words = [sys.executable, "-m", "bci_stream", "demo", "--duration", "0.1"]
    done = subprocess.run(words, env={**os.environ, "PYTHONPATH": str(folder)}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_miswired_cap_and_a_wrong_rate_show_under_check_and_the_rate_is_remembered(operator):
    name = unique_name()
    samples = at_rate(resting(1, 120), 200).samples()[:, np.random.default_rng(0).permutation(21)]
    with Sender(name, samples, MOTOR, rate=200, declared=256) as sender:
        window = operator.open(Launch(choice=StreamChoice(sender.uid)))
        page = window.check_page
        window.go(page)
        operator.until(lambda: "names do not fit" in page.warnings.text() and "say 200 Hz" in page.warnings.text())
        operator.click(page.rate_button)
        operator.until(
            lambda: window.hub.flowing and window.hub.header.rate == 200 and not page.rate_button.isVisible()
        )
    assert [(profile.source, profile.rate) for profile in own_profiles()] == [(name, 200)]


def test_a_dialog_asks_what_a_file_of_arrays_does_not_say(operator, tmp_path):
    np.savez(tmp_path / "a.npz", X=noise(9.6, 12).reshape(12, 200, 12), y=[1, 2] * 6)
    window = operator.open()
    window.connect_page.file.setText(str(tmp_path / "a.npz"))
    operator.click(window.connect_page.replay_button)
    dialog = window.findChild(ArrayDialog)
    assert (dialog.open_button.isEnabled(), "“Rate”" in dialog.outcome.text()) == (False, True)
    dialog.rate.setValue(100)
    dialog.axes.setCurrentText("12 epochs × 200 samples × 12 channels")
    assert "12 epochs of 2 s at 100 Hz" in dialog.outcome.text()
    operator.click(dialog.open_button)
    operator.until(lambda: window.hub.flowing)
    assert window.hub.header.rate == 100
