"""Key presses, on a real X server."""

import contextlib
import importlib.util
import os
import shutil
import subprocess
import sys
import types

import pytest

from bci_stream import BciError
from bci_stream.outputs import keys

needs_x = pytest.mark.skipif(
    not (importlib.util.find_spec("pynput") and shutil.which("Xvfb")), reason="needs pynput and Xvfb"
)
WINDOW = """
from PyQt5.QtCore import QEvent, Qt, QTimer
from PyQt5.QtWidgets import QApplication, QLineEdit

class Field(QLineEdit):
    def changeEvent(self, event):
        if event.type() == QEvent.ActivationChange and self.isActiveWindow():
            print("active", flush=True)

    def event(self, event):
        if event.type() in (QEvent.KeyPress, QEvent.KeyRelease) and event.key() == Qt.Key_F5:
            if not event.isAutoRepeat():
                print("down" if event.type() == QEvent.KeyPress else "up", flush=True)
        return super().event(event)

app = QApplication([])
field = Field()
field.returnPressed.connect(lambda: print(field.text(), flush=True))
field.show()
QTimer.singleShot(0, field.activateWindow)
app.exec()
"""
TYPIST = """
from bci_stream.outputs.dispatch import Outputs, Route
from bci_stream.outputs.kinds import parse_target

outputs = Outputs()
outputs.prepare(("a", "left", "big", "C", "done"))
outputs.set_routes([Route(parse_target("keys://?big=shift+b&done=enter&@hold=f5"))])
outputs.await_ready()
outputs.movement()
for label in ("a", "left", "big", "C", "done"):
    outputs.await_ready()
    outputs.send(label)
outputs.release()
outputs.movement()
outputs.await_ready()
outputs.prepare(("a", "big", "done", "flexion"))
try:
    outputs.await_ready()
finally:
    outputs.close()
"""
OUR_WINDOW = """
from pynput.keyboard import Controller
from PyQt5.QtTest import QTest
from bci_stream import load
from bci_stream.core.files import bundled
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.application import application
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.window import Window
from bci_stream.outputs.kinds import parse_target
from tests.helpers import wait_until

def until(condition):
    wait_until(condition, lambda: QTest.qWait(20))

app, target = application(), parse_target("keys://?extension=space&flexion=f")
window = Window(Launch(load(bundled("models", "simulated.npz")), outputs=(target,)))
hub, page, operated = window.hub, window.live_page, []
window.show()
window.activateWindow()
until(window.isActiveWindow)
page.arm_button.setFocus()
for button in (page.arm_button, page.feedback_button):
    button.clicked.connect(lambda: operated.append(True))
for label in ("extension", "flexion"):
    hub.engine.order(orders.TryOutput(target, label))
until(lambda: "2 so far" in str(hub.output_statuses))
print("by ours:", len(operated) + window.participant.isVisible())
until(lambda: Controller().tap("m") or QTest.qWait(100) or not hub.armed)
print("by the operator:", len(operated))
window.close()
"""


@pytest.fixture
def on_x():
    """Starts Python programs on a display of their own."""
    with contextlib.ExitStack() as running:

        def start(*words, **options):
            process = running.enter_context(subprocess.Popen(words, stdout=subprocess.PIPE, text=True, **options))
            running.callback(process.terminate)
            return process

        display = start("Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset").stdout.readline().strip()
        environment = {**os.environ, "DISPLAY": f":{display}", "QT_QPA_PLATFORM": "xcb"}
        yield lambda program: start(sys.executable, "-c", program, env=environment, stderr=subprocess.PIPE)


@needs_x
def test_keys_reach_the_window_in_front_and_one_is_held_until_the_release_or_the_end(on_x):
    window = on_x(WINDOW).stdout
    assert window.readline() == "active\n"
    assert "flexion is no key" in on_x(TYPIST).communicate()[1]
    assert [window.readline().strip() for _ in range(5)] == ["down", "BCa", "up", "down", "up"]


@needs_x
def test_our_keys_do_not_operate_our_window_and_the_operators_do(on_x):
    said, errors = on_x(OUR_WINDOW).communicate()
    assert said.splitlines() == ["by ours: 0", "by the operator: 1"], errors


def test_a_capital_is_shift_and_its_key():
    assert keys.chord(["ctrl", "Z"]) == ["ctrl", "shift", "z"]
    assert keys.chord(["shift", "B"]) == ["shift", "b"]


@pytest.mark.parametrize("is_trusted", [False, True])
def test_the_missing_permission_of_macos_is_named(monkeypatch, is_trusted):
    """With a stand-in for the system's answer."""
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setitem(sys.modules, "HIServices", types.SimpleNamespace(AXIsProcessTrusted=lambda: is_trusted))
    with contextlib.nullcontext() if is_trusted else pytest.raises(BciError, match="Accessibility permission"):
        keys._check_permission()
