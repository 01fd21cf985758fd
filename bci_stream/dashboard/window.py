"""The main window: five steps from amplifier to commands, then practice and outputs."""

from pathlib import Path

from PyQt5.QtGui import QCloseEvent, QKeySequence
from PyQt5.QtWidgets import QFrame, QPushButton, QShortcut, QStackedWidget, QWidget

from bci_stream.core.errors import BciError
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.common.widgets import button, column, label, row
from bci_stream.dashboard.cueing.participant_window import ParticipantWindow
from bci_stream.dashboard.cueing.practising import Practising
from bci_stream.dashboard.cueing.runs import Cueing
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.pages.calibrate import CalibratePage
from bci_stream.dashboard.pages.check import CheckPage
from bci_stream.dashboard.pages.connect import ConnectPage
from bci_stream.dashboard.pages.live import LivePage
from bci_stream.dashboard.pages.outputs import OutputsPage
from bci_stream.dashboard.pages.practice import PracticePage
from bci_stream.dashboard.pages.train import TrainPage
from bci_stream.dashboard.panels.participant_card import Opening
from bci_stream.dashboard.panels.status_bar import StatusBar
from bci_stream.dashboard.state.hub import Hub, Logged
from bci_stream.dashboard.state.routes import Routes
from bci_stream.decoding.trained import TrainedModel, load
from bci_stream.live.amplifier.source import StreamChoice
from bci_stream.live.events import Health


class Window(QWidget):
    def __init__(self, launch: Launch) -> None:
        super().__init__()
        self.setWindowTitle("bci-stream")
        self._launch = launch
        self._closed = False
        self.hub = hub = Hub(launch.is_demo)
        self._opening: Opening | None = None
        self._earlier_model: TrainedModel | None = None
        """What `Opening.CONTINUE` adapts."""
        self.participant = ParticipantWindow(self)
        self.status = StatusBar(hub)
        self.cueing = Cueing(hub, self.participant)
        self.connect_page = ConnectPage(hub)
        self.check_page = CheckPage(hub)
        self.calibrate_page = CalibratePage(hub, self.cueing)
        self.train_page = TrainPage(hub)
        self.live_page = LivePage(hub, self.cueing, self.participant)
        self._practising = Practising(hub, self.cueing, self.participant)
        self.practice_page = PracticePage(hub, self.cueing, self._practising)
        self.outputs_page = OutputsPage(hub, Routes(hub, launch.outputs, launch.longest_hold_s))
        self.stack = QStackedWidget()
        self.steps: list[QPushButton] = []
        self._lay_out()

        self.connect_page.chosen.connect(lambda: self.go(self.check_page))
        self.connect_page.participants.opened.connect(self._open_sitting)
        self.check_page.done.connect(self._leave_check)
        hub.participant_changed.connect(lambda: self._plan(None))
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

    def _lay_out(self) -> None:
        pages = {
            "Connect": self.connect_page,
            "Check": self.check_page,
            "Calibrate": self.calibrate_page,
            "Train": self.train_page,
            "Live": self.live_page,
            "Practise": self.practice_page,
            "Outputs": self.outputs_page,
        }
        for name, page in pages.items():
            self._add_step(name, page)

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

    def _add_step(self, name: str, page: QWidget) -> None:
        number = len(self.steps) + 1
        step = button(f"{number}  {name}", lambda: self.go(page))
        step.setObjectName("step")
        step.setCheckable(True)
        QShortcut(QKeySequence(f"Ctrl+{number}"), self).activated.connect(step.click)
        self.steps.append(step)
        self.stack.addWidget(page)

    def _start(self, launch: Launch) -> None:
        hub = self.hub
        if launch.participant:
            hub.set_participant(launch.participant)
        if launch.model:
            hub.set_model(launch.model, launch.model_path.name if launch.model_path else "demo", launch.mode)
            hub.threshold = launch.threshold or hub.threshold
        elif not launch.protocol and Path(hub.settings.model).is_file():
            self.connect_page.open_model(Path(hub.settings.model))
        if launch.replay:
            hub.speed = launch.speed
            hub.open_source(
                launch.replay.name, orders.Replay(launch.replay, launch.speed, loop=True, choice=StreamChoice())
            )
        elif launch.choice:
            hub.open_source(launch.choice.name or "any EEG stream", orders.Connect(launch.choice))
        if launch.protocol:
            self.calibrate_page.preset(launch.protocol)
            self.calibrate_page.output = launch.record
            self.go(self.calibrate_page)
        elif launch.practice_trials:
            self.practice_page.trials.setValue(launch.practice_trials)
            self.practice_page.vary_hold.setChecked(launch.vary_hold)
            self.practice_page.output = launch.record
            self.go(self.practice_page)
        else:
            if launch.record:
                hub.engine.order(orders.StartRecording(launch.record))
            self.go(self.live_page if launch.model else self.connect_page)

    def _open_sitting(self, opening: Opening) -> None:
        """A returning participant's model is opened first, before anyone spends time on the cap."""
        person = self.hub.participant
        if opening is Opening.CONTINUE and person and person.model_path:
            try:
                self._earlier_model = load(person.model_path)
            except BciError as error:
                self.hub.error.emit(f"{person.code}'s model cannot be opened. {error} Or begin again with Quick start.")
                return
        if self.connect_page.connect_if_need_be():
            self._plan(opening)
            self.go(self.check_page)

    def _plan(self, opening: Opening | None) -> None:
        self._opening = opening
        self.check_page.next_button.setText(opening.value if opening else "Continue")

    def _leave_check(self) -> None:
        hub = self.hub
        opening = self._opening
        if opening in (Opening.CONTINUE, Opening.QUICK_START) and not self.cueing.can_start:
            hub.error.emit("The rest cannot begin yet. Wait for the signal, and for any run to end.")
            return
        if opening is Opening.QUICK_START:
            self.calibrate_page.start_quickly()
        elif opening is Opening.CONTINUE:
            self.calibrate_page.adapt(self._earlier_model)
        self._plan(None)
        self.go(self.live_page if opening is None and hub.decoding else self.calibrate_page)

    def _train(self, path: Path, classes: tuple[str, ...]) -> None:
        self.go(self.train_page)
        self.train_page.take_calibration(path, classes)

    def _fit_to_rest(self, path: Path, classes: tuple[str, ...], old: TrainedModel | None) -> None:
        self.go(self.train_page)
        self.train_page.take_rest(path, classes, old)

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
            self._practising.close()
            self.participant.close()
            self.hub.close()
            self.train_page.worker.finish()
            self.practice_page.worker.finish()
