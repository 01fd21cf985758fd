"""Step 4: train in the background, and show the verdict."""

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QFileDialog, QListWidget, QProgressBar, QScrollArea, QWidget

from bci_stream.core.errors import BciError, listing
from bci_stream.dashboard import theme
from bci_stream.dashboard.hub import Hub
from bci_stream.dashboard.jobs import Job
from bci_stream.dashboard.pages.connect import RECORDINGS
from bci_stream.dashboard.widgets import (
    TextTable,
    button,
    card,
    column,
    form,
    intro,
    label,
    number_field,
    row,
    text_field,
)
from bci_stream.decoding.model import Model
from bci_stream.decoding.trained import TrainedModel, as_trained
from bci_stream.recordings.read import read
from bci_stream.recordings.recording import marker_counts
from bci_stream.training.options import FALSE_PER_MIN, METHODS


class TrainPage(QWidget):
    went_live = pyqtSignal()

    def __init__(self, hub: Hub) -> None:
        super().__init__()
        self._hub = hub
        self._job: Job | None = None
        self._result: tuple[TrainedModel, Path] | None = None
        self._paths: list[tuple[Path, bool]] = []
        self._files = QListWidget()
        self._files.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.classes, self.emg = text_field("", "T1=left, T2=right"), text_field("", "only for self-paced recordings")
        self.method = QComboBox()
        self.method.addItems(METHODS)
        self.budget = number_field(FALSE_PER_MIN, 0.1, 20, " a minute at rest", 1, 0.5)
        self._markers, self._status = label("", "dim", wrap=True), label("", "dim")
        self.train_button, self._cancel = button("Train", self.train, primary=True), button("Cancel", self._interrupt)
        self.remove_button = button("Remove", self._remove)
        self.live_button = button("Go live", self._go_live, primary=True)
        self._progress = QProgressBar()
        self._progress.setTextVisible(False)
        self._progress.setValue(0)
        self.verdict, self._details = label("", "title", wrap=True), label("", "dim", wrap=True)
        self._names, self._figures = label("", "dim"), label()
        self.modes = TextTable()
        result = QWidget()
        result.setLayout(column(self.verdict, self.modes, row(self._names, (self._figures, 1)), self._details, None))
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setWidget(result)
        scroll.setStyleSheet(
            f"QScrollArea, QScrollArea > QWidget > QWidget {{ background: {theme.PANEL}; border: none }}"
        )
        adding = row(
            button("Add…", lambda: self._browse(False)),
            button("Add rest…", lambda: self._browse(True)),
            self.remove_button,
            None,
        )
        fields = form(
            ("Classes", self.classes), ("EMG channel", self.emg), ("Method", self.method), ("False alarms", self.budget)
        )
        inputs = card(
            "Recordings", (self._files, 1), adding, self._markers, fields, row(self.train_button, self._cancel, None)
        )
        outcome = card("What to expect live", self._progress, self._status, (scroll, 1), row(None, self.live_button))
        self.setLayout(
            column(
                intro("Train", "Every figure comes from parts of the recording that the model had not seen."),
                (row((inputs, 2), (outcome, 3)), 1),
            )
        )
        self._show(None)
        self._set_paths([])

    def take_calibration(self, path: Path, classes: tuple[str, ...]) -> None:
        self.classes.setText(", ".join(f"{name}={name.replace('=', ' ')}" if "=" in name else name for name in classes))
        self.emg.clear()
        self._set_paths([(path, False)])
        self.train()

    def add(self, paths: list[Path], rest: bool) -> None:
        try:
            counts = marker_counts([read(path) for path in paths])
        except BciError as error:
            self._hub.error.emit(str(error))
            return
        self._set_paths(list(dict.fromkeys([*self._paths, *((path, rest) for path in paths)])))
        if not rest:
            self._markers.setText(
                f"Markers found: {listing(f'{name[:30]} ({count})' for name, count in counts.items())}"
            )

    def train(self) -> None:
        paths, classes, emg = list(self._paths), self.classes.text(), self.emg.text().strip() or None
        method, budget = METHODS[self.method.currentIndex()], self.budget.value()

        def work(progress: Callable[[str, float], None]) -> Model:
            from bci_stream.training.train import train

            task, rest = ([read(path) for path, is_rest in paths if is_rest == wanted] for wanted in (False, True))
            return train(task, classes, rest=rest, emg=emg, method=method, false_per_min=budget, progress=progress)

        self._make(work)

    def take_rest(self, path: Path, classes: tuple[str, ...]) -> None:
        """Start these classes without calibration or, with none, adapt the open model. Either goes live at once."""
        old = self._hub.model

        def work(progress: Callable[[str, float], None]) -> Model:
            from bci_stream.training.adapt import adapt
            from bci_stream.training.options import Options
            from bci_stream.training.start import start_from_rest

            rest = [read(path)]
            return adapt(old, rest=rest) if old and not classes else start_from_rest(rest, classes, Options())

        self._make(work, goes_live=True)

    def _make(self, make: Callable[[Callable[[str, float], None]], Model], goes_live: bool = False) -> None:
        def work(progress: Callable[[str, float], None]) -> tuple[TrainedModel, Path]:
            progress("Reading", 0.0)
            model = make(progress)
            path = self._hub.new_file("model", ".npz")
            model.save(path)
            progress("Done", 1.0)
            return as_trained(model), path

        self.finish()
        self._hub.error.emit("")
        self._show(None)
        self._job = Job(work)
        self._job.progressed.connect(self._advance)
        self._job.succeeded.connect(self._show)
        if goes_live:
            self._job.succeeded.connect(self._go_live)
        self._job.failed.connect(self._fail)
        self._job.finished.connect(self._enable)
        self._job.start()
        self._enable()

    def finish(self) -> None:
        """Cancel, and wait for the thread."""
        if self._job:
            self._interrupt()
            self._job.wait()

    def _interrupt(self) -> None:
        if self._job:
            self._job.requestInterruption()

    def _set_paths(self, paths: list[tuple[Path, bool]]) -> None:
        self._paths = paths
        self._files.clear()
        self._files.addItems([path.name + " (rest)" * rest for path, rest in paths])
        self._files.setCurrentRow(len(paths) - 1)
        self._markers.setText(
            "" if paths else "A finished calibration appears here by itself. You can also add recordings."
        )
        self._enable()

    def _browse(self, rest: bool) -> None:
        if names := QFileDialog.getOpenFileNames(self, "Add recordings", self._hub.settings.folder, RECORDINGS)[0]:
            self.add([Path(name) for name in names], rest)

    def _remove(self) -> None:
        self._set_paths([pair for index, pair in enumerate(self._paths) if index != self._files.currentRow()])

    def _enable(self) -> None:
        busy = self._job is not None and not self._job.isFinished()
        self.train_button.setEnabled(bool(self._paths) and not busy)
        self._cancel.setEnabled(busy)

    def _advance(self, doing: str, share: float) -> None:
        self._status.setText(doing)
        self._progress.setValue(round(100 * share))

    def _fail(self, message: str) -> None:
        self._advance("Training failed.", 0)
        self._details.setText(message)
        self._hub.error.emit(message)

    def _show(self, result: tuple[TrainedModel, Path] | None) -> None:
        self._result, quality = result, result[0].quality if result else None
        self.live_button.setEnabled(result is not None)
        rows = quality.rows(result[0].needs_cues) if result and quality else []
        self._names.setText("".join(f"\n{name}    \n" for name, _ in rows))
        self._figures.setText("".join(f"\n{value}\n" for _, value in rows))
        self.modes.display(quality.mode_table() if quality else [])
        self.verdict.setText(quality.summary if quality else "")
        if not (result and quality):
            self._details.setText("Right commands in each mode, false alarms and a verdict will appear here.")
            return
        model, path = result
        colour = {"good": theme.GOOD, "fair": theme.WARNING, "chance": theme.BAD}[quality.verdict]
        self.verdict.setStyleSheet(f"color: {colour}")
        simulated = ["These figures are from simulated data."] * model.simulated
        self._details.setText("\n\n".join([*simulated, *filter(None, [quality.caveat]), *quality.advice, *model.notes]))
        self._status.setText(f"Saved as {path.name}")

    def _go_live(self) -> None:
        if self._result:
            model, path = self._result
            self._hub.settings.model = str(path)
            self._hub.set_model(model, path.name)
            self.went_live.emit()
