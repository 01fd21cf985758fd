"""Photograph every screen of the dashboard. Needs a display of that size, such as xvfb-run's with -dpi 96.

    python tools/screenshots.py                        the pictures of the README and the walk-through, simulated
    python tools/screenshots.py --all FOLDER [--replay FILE --train FILE... --classes MAP] [--size 1920x1080]

Set QT_SCALE_FACTOR=2 for a high-DPI screen.
"""

import socket
from collections.abc import Callable
from pathlib import Path

from common import ROOT, arguments, stay_local
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QPushButton

from bci_stream import load
from bci_stream.core.files import bundled
from bci_stream.dashboard.application import application
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.window import Window
from bci_stream.training.options import parse_classes

TITLE_BAR = 38
EPOCHS = bundled("replay_data", "simulated-epochs.npz")


def wait_until(condition: Callable[[], object]) -> None:
    for _ in range(6000):
        if condition():
            return
        QTest.qWait(20)
    raise TimeoutError("the dashboard never got there")


def open_window(launch: Launch, size: tuple[int, int] = (1366, 768)) -> Window:
    window = Window(launch)
    window.setGeometry(0, 0, size[0], size[1] - TITLE_BAR)
    window.show()
    return window


def await_command(window: Window) -> None:
    hub = window.hub
    wait_until(lambda: hub.scope and hub.scope.now_s > 45)
    seen = len(hub.tally.events)
    wait_until(lambda: any(event.event == "command" for event in list(hub.tally.events)[seen:]))
    hub.set_playback(False, 1.0)
    shown = hub.scope.now_s + 1.6
    wait_until(lambda: hub.scope.now_s > shown)


class Tour:
    """Goes through the window as an operator would."""

    def __init__(self, folder: Path, size: tuple[int, int]) -> None:
        self.window = open_window(Launch(), size)
        self._folder = folder

    def shoot(self, name: str, wait_ms: int = 400) -> None:
        """The whole screen, which shows where the participant's window lies."""
        QTest.qWait(wait_ms)
        self.window.screen().grabWindow(0).save(str(self._folder / f"{name}.png"))

    def connect(self, replay: Path) -> None:
        window = self.window
        page = self.window.connect_page
        for number, step in reversed(list(enumerate(window.steps, 1))):
            step.click()
            self.shoot(f"empty-{number}", 150)
        page.participants.new_code.setText("P01")
        page.participants.add_button.click()
        page.file.setText(str(replay))
        page.loop.setChecked(True)
        page.replay_button.click()
        window.hub.set_playback(False, 8.0)
        wait_until(lambda: window.check_page.head.statuses)
        self.shoot("check")
        window.check_page.tabs.setCurrentWidget(window.check_page.channels)
        self.shoot("channels")

    def calibrate(self) -> None:
        window = self.window
        page = self.window.calibrate_page
        window.go(page)
        page.rest.setValue(10)
        press(page.start_button)
        wait_until(lambda: window.participant.text in ("left", "right"))
        self.shoot("calibrate", 100)
        page.panel.stop_button.click()
        wait_until(lambda: window.train_page.isVisible() and window.train_page.train_button.isEnabled())
        self.shoot("train-refused")

    def train(self, files: list[Path], classes: str) -> None:
        page = self.window.train_page
        page.remove_button.click()
        page.add(files, rest=False, chosen=parse_classes(classes))
        press(page.train_button)
        wait_until(lambda: not page.result.rhythms.image.isNull())
        for tab in range(page.result.count()):
            page.result.setCurrentIndex(tab)
            self.shoot(f"train-{tab + 1}")
        press(page.live_button)

    def go_live(self) -> None:
        window = self.window
        hub = self.window.hub
        window.connect_page.replay_button.click()
        window.go(window.live_page)
        await_command(window)
        self.shoot("live")
        hub.set_playback(False, 3.0)
        window.live_page.feedback_button.click()
        wait_until(lambda: window.participant.text == "relax")
        self.shoot("live-waiting", 100)
        window.live_page.feedback_button.click()

    def practise(self) -> None:
        """A replayed person does not follow the cues, so the score means nothing."""
        window = self.window
        page = self.window.practice_page
        window.hub.set_playback(False, 12.0)
        window.go(page)
        page.trials.setValue(5)
        press(page.start_button)
        wait_until(lambda: window.participant.text in ("✓", "✗"))
        self.shoot("practice", 30)
        press(page.learn_button)
        wait_until(lambda: not page.worker.is_busy)
        self.shoot("practice-learned")
        window.participant.close()

    def send(self) -> None:
        window = self.window
        page = self.window.outputs_page
        window.go(page)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
            listener.bind(("127.0.0.1", 0))
            page.address.setText(f"127.0.0.1:{listener.getsockname()[1]}")
            page.add_button.click()
            press(page.test_button)
            page.kind.setCurrentText("Serial line")
            page.address.setText(str(self._folder / "absent"))
            page.add_button.click()
            self.shoot("outputs", 1000)
            page.remove_button.click()
            window.go(window.connect_page)
            self.shoot("connect", 700)


def walk_through() -> None:
    """The steps of docs/walkthrough.md, with the simulated person."""
    window = open_window(Launch())
    card = window.connect_page.participants

    def shoot(name: str) -> None:
        QTest.qWait(500)
        window.grab().save(str(ROOT / "docs" / f"walkthrough-{name}.png"))

    card.new_code.setText("P01")
    card.add_button.click()
    shoot("connect")
    window.connect_page.simulate_button.click()
    card.quick_button.click()
    window.hub.set_playback(False, 5.0)
    wait_until(lambda: window.check_page.head.statuses and window.hub.scope.now_s > 12)
    shoot("check")
    press(window.check_page.next_button)
    wait_until(window.live_page.isVisible)
    window.participant.close()
    await_command(window)
    shoot("live")
    window.close()


def press(button: QPushButton) -> None:
    QTest.qWait(60)
    wait_until(button.isEnabled)
    button.click()


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--all", type=Path)
    parser.add_argument("--replay", type=Path, default=EPOCHS)
    parser.add_argument("--train", type=Path, nargs="+", default=[EPOCHS])
    parser.add_argument("--classes", default="extension,flexion")
    parser.add_argument("--size", default="1366x768")
    args = parser.parse_args()
    stay_local()
    app = application()
    if args.all:
        args.all.mkdir(parents=True, exist_ok=True)
        width, height = map(int, args.size.split("x"))
        tour = Tour(args.all, (width, height))
        tour.connect(args.replay)
        tour.calibrate()
        tour.train(args.train, args.classes)
        tour.go_live()
        tour.practise()
        tour.send()
        tour.window.close()
    else:
        demo = open_window(Launch(load(bundled("models", "simulated.npz")), replay=EPOCHS, speed=5.0))
        await_command(demo)
        demo.grab().save(str(ROOT / "docs" / "dashboard.png"))
        demo.close()
        walk_through()
