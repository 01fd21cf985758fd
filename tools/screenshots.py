"""Photograph every screen of the dashboard. Needs a display, such as xvfb-run's.

    python tools/screenshots.py                        the README's picture, from simulated data
    python tools/screenshots.py --all FOLDER [--replay FILE --train FILE... --classes MAP]

Set QT_SCALE_FACTOR=2 for a high-DPI screen.
"""

from collections.abc import Callable
from pathlib import Path

from common import ROOT, arguments, stay_local
from PyQt5.QtTest import QTest

from bci_stream import load
from bci_stream.core.files import bundled
from bci_stream.dashboard.application import application
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.window import Window

EPOCHS = bundled("replay_data", "simulated-epochs.npz")


def wait_until(condition: Callable[[], object]) -> None:
    for _ in range(6000):
        if condition():
            return
        QTest.qWait(20)
    raise TimeoutError("the dashboard never got there")


def open_window(launch: Launch) -> Window:
    window = Window(launch)
    window.resize(1366, 730)
    window.show()
    return window


def await_command(window: Window) -> None:
    hub = window.hub
    wait_until(lambda: hub.scope and hub.scope.now_s > 45 and hub.events and hub.events[-1].event == "command")
    hub.set_pace(False, 1.0)
    shown = hub.scope.now_s + 1.6
    wait_until(lambda: hub.scope.now_s > shown)


def all_screens(folder: Path, replay: Path, files: list[Path], classes: str) -> None:
    window = open_window(Launch())

    def shoot(name: str, widget: Window = window) -> None:
        QTest.qWait(700)
        widget.grab().save(str(folder / f"{name}.png"))

    for number, step in enumerate(window.steps, 1):
        step.click()
        shoot(f"empty-{number}")
    window.connect_page.file.setText(str(replay))
    window.connect_page.loop.setChecked(True)
    window.connect_page.replay_button.click()
    wait_until(lambda: window.check_page.head.statuses)
    shoot("check")
    window.check_page.tabs.setCurrentWidget(window.check_page.channels)
    shoot("channels")
    window.go(window.calibrate_page)
    QTest.qWait(100)
    window.calibrate_page.rest.setValue(10)
    window.hub.set_pace(False, 4.0)
    window.calibrate_page.start_button.click()
    wait_until(lambda: window.participant.text in ("extension", "flexion"))
    shoot("participant", window.participant)
    shoot("calibrate")
    window.calibrate_page.panel.stop_button.click()
    wait_until(lambda: window.stack.currentWidget() is window.train_page and window.train_page.train_button.isEnabled())
    shoot("train-refused")
    window.train_page.remove_button.click()
    window.train_page.add(files, rest=False)
    window.train_page.classes.setText(classes)
    window.train_page.train_button.click()
    wait_until(window.train_page.live_button.isEnabled)
    shoot("train")
    window.train_page.live_button.click()
    window.connect_page.replay_button.click()
    window.go(window.connect_page)
    QTest.qWait(2000)
    shoot("connect")
    window.go(window.live_page)
    await_command(window)
    shoot("live")
    window.close()


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--all", type=Path)
    parser.add_argument("--replay", type=Path, default=EPOCHS)
    parser.add_argument("--train", type=Path, nargs="+", default=[EPOCHS])
    parser.add_argument("--classes", default="extension,flexion")
    args = parser.parse_args()
    stay_local()
    app = application()
    if args.all:
        args.all.mkdir(parents=True, exist_ok=True)
        all_screens(args.all, args.replay, args.train, args.classes)
    else:
        demo = open_window(Launch(load(bundled("models", "simulated.npz")), replay=EPOCHS, speed=5.0))
        await_command(demo)
        demo.grab().save(str(ROOT / "docs" / "dashboard.png"))
        demo.close()
