"""The main window: five steps from amplifier to commands."""

from pathlib import Path

from PyQt5.QtGui import QCloseEvent, QKeySequence
from PyQt5.QtWidgets import QFrame, QShortcut, QStackedWidget, QWidget

from bci_stream.dashboard import orders
from bci_stream.dashboard.cueing import Cueing
from bci_stream.dashboard.hub import Hub, Logged
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.pages.calibrate import CalibratePage
from bci_stream.dashboard.pages.check import CheckPage
from bci_stream.dashboard.pages.connect import ConnectPage
from bci_stream.dashboard.pages.live import LivePage
from bci_stream.dashboard.pages.train import TrainPage
from bci_stream.dashboard.participant import ParticipantWindow
from bci_stream.dashboard.status_bar import StatusBar
from bci_stream.dashboard.widgets import button, column, label, row
from bci_stream.live.events import Health
from bci_stream.live.source import StreamChoice


class Window(QWidget):
    def __init__(self, launch: Launch) -> None:
        super().__init__()
        self.setWindowTitle("bci-stream")
        self._launch, self._closed = launch, False
        self.hub = hub = Hub(launch.is_demo)
        self.participant, self.status = ParticipantWindow(), StatusBar(hub)
        self.connect_page, self.check_page = ConnectPage(hub), CheckPage(hub)
        self.cueing = Cueing(hub, self.participant)
        self.calibrate_page, self.train_page = CalibratePage(hub, self.cueing), TrainPage(hub)
        self.live_page = LivePage(hub, self.participant)
        pages = self.connect_page, self.check_page, self.calibrate_page, self.train_page, self.live_page
        self.stack, self.steps = QStackedWidget(), []
        for number, (name, page) in enumerate(
            zip(("Connect", "Check", "Calibrate", "Train", "Live"), pages, strict=True), 1
        ):
            self.stack.addWidget(page)
            self.steps.append(button(f"{number}  {name}", lambda page=page: self.go(page)))  # type: ignore[misc]
            self.steps[-1].setObjectName("step")
            self.steps[-1].setCheckable(True)
            QShortcut(QKeySequence(f"Ctrl+{number}"), self).activated.connect(self.steps[-1].click)
        sidebar = QFrame()
        sidebar.setObjectName("sidebar")
        sidebar.setFixedWidth(138)
        steps = column(
            label("bci-stream", "title"),
            *self.steps,
            None,
            label("Research software. Not a medical device.", "dim", wrap=True),
        )
        steps.setContentsMargins(8, 10, 6, 10)
        sidebar.setLayout(steps)
        layout = row(sidebar, (column(self.status, (self.stack, 1)), 1))
        layout.setContentsMargins(8, 8, 8, 8)
        self.setLayout(layout)
        screen = self.screen()
        assert screen
        self.resize(min(1500, screen.availableSize().width()), min(920, screen.availableSize().height() - 40))

        self.connect_page.chosen.connect(lambda: self.go(self.check_page))
        self.check_page.done.connect(lambda: self.go(self.live_page if hub.decoding else self.calibrate_page))
        self.calibrate_page.recorded.connect(self._train)
        self.calibrate_page.rested.connect(self._fit_to_rest)
        self.train_page.went_live.connect(lambda: self.go(self.live_page))
        hub.entry.connect(self._hear)
        self._start(launch)

    def go(self, page: QWidget) -> None:
        self.stack.setCurrentWidget(page)
        for index, step in enumerate(self.steps):
            step.setChecked(index == self.stack.currentIndex())
        page.setFocus()

    def dismiss(self) -> None:
        self.close()

    def _start(self, launch: Launch) -> None:
        hub = self.hub
        if launch.model:
            hub.set_model(launch.model, launch.model_path.name if launch.model_path else "demo", launch.mode)
            hub.threshold = launch.threshold or hub.threshold
        elif not launch.protocol and Path(hub.settings.model).is_file():
            self.connect_page.open_model(Path(hub.settings.model))
        if launch.replay:
            hub.speed = launch.speed
            hub.open_source(launch.replay.name, orders.Replay(launch.replay, launch.speed, True, StreamChoice()))
        elif launch.choice:
            hub.open_source(launch.choice.name or "any EEG stream", orders.Connect(launch.choice))
        if launch.protocol:
            self.calibrate_page.preset(launch.protocol, launch.tone)
            self.calibrate_page.output = launch.record
        elif launch.record:
            hub.engine.order(orders.StartRecording(launch.record))
        self.go(self.calibrate_page if launch.protocol else self.live_page if launch.model else self.connect_page)

    def _train(self, path: Path, classes: tuple[str, ...]) -> None:
        self.go(self.train_page)
        self.train_page.take_calibration(path, classes)

    def _fit_to_rest(self, path: Path, classes: tuple[str, ...]) -> None:
        self.go(self.train_page)
        self.train_page.take_rest(path, classes)

    def _hear(self, entry: Logged) -> None:
        if isinstance(entry, orders.Failed) and isinstance(entry.order, orders.Replay | orders.Connect):
            self.go(self.connect_page)
        if self._launch.until_end and isinstance(entry, Health) and entry.notice.kind == "lost":
            self.close()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        """Finish the recording, and end the engine and every thread."""
        if not self._closed:
            self._closed = True
            self.cueing.stop()
            self.participant.close()
            self.hub.close()
            self.train_page.finish()
