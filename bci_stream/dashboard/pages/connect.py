"""Step 1: choose a stream or a file, and perhaps a model."""

from dataclasses import replace
from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QCheckBox, QComboBox, QFileDialog, QListWidget, QWidget

from bci_stream.core.channels import spelled
from bci_stream.core.errors import BciError, listing
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.common.widgets import button, card, column, form, intro, label, number_field, row, text_field
from bci_stream.dashboard.panels.array_dialog import settle
from bci_stream.dashboard.panels.download_dialog import DownloadDialog
from bci_stream.dashboard.panels.participant_card import ParticipantCard
from bci_stream.dashboard.state.hub import Hub
from bci_stream.decoding.trained import load
from bci_stream.live.amplifier.source import StreamChoice
from bci_stream.recordings.public.moabb_names import is_moabb, title_of
from bci_stream.recordings.read import SUFFIXES
from bci_stream.recordings.table import ReadOptions
from bci_stream.recordings.xdf.stream_header import StreamHeader, likeliest_eeg
from bci_stream.sources.own_profiles import own_profiles
from bci_stream.sources.profiles import builtin_profiles

RECORDINGS = f"Recordings ({' '.join('*' + suffix for suffix in SUFFIXES)});;All files (*)"


class ConnectPage(QWidget):
    chosen = pyqtSignal()

    def __init__(self, hub: Hub) -> None:
        super().__init__()
        self._hub = hub
        settings = hub.settings
        self._headers: list[StreamHeader] = []
        self._picked = False
        self.streams = QListWidget()
        self.streams.currentRowChanged.connect(self._note_pick)
        self.streams.itemActivated.connect(lambda _: self._connect())
        self.connect_button = button("Connect", self._connect, primary=True)
        self._hint = label("", "dim", wrap=True)
        self.device = QComboBox()
        self.device.addItem("Recognize it", None)
        self.rate = number_field(0, 0, 20_000, " Hz")
        self.rate.setSpecialValueText("as the file says")
        self.file = text_field(settings.replay, "EDF, GDF, FIF, XDF, CSV, MAT, … or moabb:DATASET/SUBJECT")
        self.loop = QCheckBox("Loop")
        self.replay_button = button("Replay", self._replay)
        self.simulate_button = button("Connect to a simulated person", self._simulate)
        self._model = label("", wrap=True)
        self.participants = ParticipantCard(hub)
        self._open_button = button("Open a model…", self._browse_model)

        amplifier = card("Amplifier", (self.streams, 1), row((self._hint, 1), self.connect_button))
        missing = card(
            "Only if the source does not say",
            form(("Device", self.device), ("A file's rate", self.rate)),
            label("Channel names, roles and the unit can be corrected under Check.", "dim", wrap=True),
        )
        replay = card(
            "Or replay a file",
            row((self.file, 1), button("Browse…", self._browse)),
            row(self.loop, None, self.replay_button),
        )
        rehearse = card(
            "Or rehearse without a cap",
            label("The simulated person obeys the calibration cues.", "dim", wrap=True),
            row(self.simulate_button, None),
        )
        model = card("Model", self._model, row(self._open_button, None), None)
        left = column((amplifier, 1), missing)
        right = column(replay, rehearse, (model, 1))
        body = row((left, 1), (right, 1))
        advice = "Start your amplifier's LSL program, and it appears here."
        self.setLayout(column(intro("Connect", advice), self.participants, (body, 1)))
        hub.streams.connect(self._list)
        hub.changed.connect(self._refresh)
        hub.participant_changed.connect(self._take_participant)
        hub.frame.connect(lambda: self._open_button.setEnabled(not hub.is_busy))
        self._list([])
        self._refresh()

    def open_model(self, path: Path) -> None:
        try:
            self._hub.set_model(load(path), path.name)
            if self._hub.participant is None:
                self._hub.settings.model = str(path.resolve())
        except BciError as error:
            self._hub.error.emit(str(error))

    def connect_if_need_be(self) -> bool:
        """To the stream that is selected, unless a source is open already."""
        if not self._hub.wanted and self._headers:
            self._connect()
        elif not self._hub.wanted:
            self._hub.error.emit(
                "There is no EEG stream. Start the amplifier's LSL program, or rehearse without a cap."
            )
        return bool(self._hub.wanted)

    def _take_participant(self) -> None:
        person = self._hub.participant
        if person and person.stream:
            self.device.setCurrentIndex(max(0, self.device.findData(person.device)))
            self.streams.setCurrentRow(self._likeliest_row(""))
            self._picked = False

    def _list(self, visible: list[StreamHeader]) -> None:
        headers = [header for header in visible if header.may_be_eeg]
        if [header.uid for header in headers] != [header.uid for header in self._headers]:
            selected = self._headers[self.streams.currentRow()].uid if self._picked and self._headers else ""
            self._headers = headers
            self.streams.blockSignals(True)
            self.streams.clear()
            self.streams.addItems([self._caption(header) for header in headers])
            self.streams.setCurrentRow(self._likeliest_row(selected))
            self.streams.blockSignals(False)
        self.connect_button.setEnabled(bool(headers))
        others = [header.name for header in visible if not header.may_be_eeg and not header.name.startswith("BCI-")]
        hints = [] if headers else ["Looking for EEG streams…"]
        if others:
            hints.append(f"Other streams: {listing(others, 4)}.")
        self._hint.setText(" ".join(hints))

    def _caption(self, header: StreamHeader) -> str:
        return f"{header} · {header.source_id or header.uid}" if self._has_twin(header) else str(header)

    def _note_pick(self) -> None:
        self._picked = True

    def _likeliest_row(self, selected_uid: str) -> int:
        """The operator's own pick stays. Otherwise the row never depends on which stream answered first."""
        picked = [header for header in self._headers if header.uid == selected_uid]
        person = self._hub.participant
        theirs = [header for header in self._headers if person and header.name == person.stream]
        remembered = [header for header in self._headers if header.name == self._hub.settings.stream]
        likeliest = picked or theirs or remembered or likeliest_eeg(self._headers)
        return self._headers.index(likeliest[0]) if likeliest else 0

    def _has_twin(self, header: StreamHeader) -> bool:
        return sum(other.name == header.name for other in self._headers) > 1

    def showEvent(self, event: QShowEvent | None) -> None:
        """Profiles may have been saved since."""
        chosen = self.device.currentData()
        try:
            own = own_profiles()
        except BciError as error:
            self._hub.error.emit(str(error))
            own = []
        while self.device.count() > 1:
            self.device.removeItem(1)
        for profile in (*own, *builtin_profiles()):
            self.device.addItem(profile.title or profile.name, profile.name)
        self.device.addItem("None: go by the source alone", "none")
        self.device.setCurrentIndex(max(0, self.device.findData(chosen)))

    def _choice(self, name: str | None, is_the_last_source: bool) -> StreamChoice:
        """The names and the unit that an older version has stored belong to the source that it used last."""
        settings = self._hub.settings
        if not is_the_last_source:
            settings.channels = settings.unit = ""
        names = [part.strip() for part in settings.channels.split(",")] if settings.channels else None
        return StreamChoice(name, names, settings.unit or None, device=self.device.currentData())

    def _connect(self) -> None:
        header = self._headers[self.streams.currentRow()]
        settings = self._hub.settings
        names_fit = not settings.channels or settings.channels.count(",") + 1 == len(header.labels)
        name = header.uid if self._has_twin(header) else header.name
        choice = self._choice(name, header.name == settings.stream and names_fit)
        settings.stream = header.name
        self._hub.open_source(header.name, orders.Connect(choice))
        self.chosen.emit()

    def _replay(self) -> None:
        if not self.file.text().strip() and not self._browse():
            return
        path = Path(self.file.text().strip())
        choice = self._choice(None, str(path) == self._hub.settings.replay)
        self._hub.settings.replay = str(path)

        def play(options: ReadOptions) -> None:
            settled = replace(choice, channels=options.channels, rate=options.rate)
            order = orders.Replay(path, self._hub.speed, self.loop.isChecked(), settled, options.arrays)
            self._hub.open_source(title_of(path), order)
            self.chosen.emit()

        given = ReadOptions(choice.channels, choice.unit, choice.device, self.rate.value() or None)
        if is_moabb(path):
            DownloadDialog(self, path, lambda fetched: play(given))
        else:
            settle(self, path, given, play)

    def _simulate(self) -> None:
        self._hub.open_source("the simulated person", orders.Simulate(self._hub.speed))
        self.chosen.emit()

    def _browse(self) -> bool:
        name = QFileDialog.getOpenFileName(self, "Replay a recording", self.file.text(), RECORDINGS)[0]
        self.file.setText(name or self.file.text())
        return bool(name)

    def _browse_model(self) -> None:
        hub = self._hub
        start = hub.settings.model if hub.settings.model and not hub.participant else str(hub.folder)
        if name := QFileDialog.getOpenFileName(self, "Open a model", start, "Models (*.npz);;All files (*)")[0]:
            self.open_model(Path(name))

    def _refresh(self) -> None:
        model = self._hub.model
        if model is None:
            self._model.setText("None is open.")
            return
        lines = [
            f"{self._hub.model_name} (trained on simulated data)" if model.simulated else self._hub.model_name,
            f"Classes: {listing(model.classes)}",
            f"Needs {listing(map(spelled, model.inputs), 24)}",
            (model.quality.caveat or model.quality.summary) if model.quality else "",
            self._hub.misfit and f"It does not fit this stream. {self._hub.misfit}",
        ]
        self._model.setText("\n".join(filter(None, lines)))
