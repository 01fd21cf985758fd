"""Step 4: train in the background, and show the verdict."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import Qt, QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QCheckBox, QComboBox, QFileDialog, QListWidget, QWidget

from bci_stream.core.errors import BciError, listing
from bci_stream.core.files import new_file_name
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.widgets import button, card, column, form, intro, label, number_field, row, text_field
from bci_stream.dashboard.pages.connect import RECORDINGS
from bci_stream.dashboard.panels.array_dialog import settle
from bci_stream.dashboard.panels.download_dialog import DownloadDialog, Fetched
from bci_stream.dashboard.panels.marker_table import MarkerTable
from bci_stream.dashboard.panels.training_result import TrainingResult
from bci_stream.dashboard.state.hub import Hub
from bci_stream.dashboard.state.jobs import CANCELLED, Worker
from bci_stream.decoding.trained import TrainedModel, as_trained
from bci_stream.features.wiring import GRAVE
from bci_stream.recordings.public.moabb_names import PREFIX, title_of
from bci_stream.recordings.read import open_runs, read
from bci_stream.recordings.recording import Recording, marker_counts
from bci_stream.recordings.table import ReadOptions
from bci_stream.training.data.classes import has_rest
from bci_stream.training.data.dataset import MIN_TRIALS
from bci_stream.training.options import FALSE_PER_MIN, METHODS, Options, Progress

if TYPE_CHECKING:  # these load the libraries for training, which the window must not wait for
    from bci_stream.study.evaluation import Evaluation
    from bci_stream.study.overview import Overview

_EMG_SWITCH = {"move": "move"}


class TrainPage(QWidget):
    went_live = pyqtSignal()

    def __init__(self, hub: Hub) -> None:
        super().__init__()
        self._hub = hub
        self._model: tuple[TrainedModel, Path] | None = None
        self._evaluation: Evaluation | None = None
        self._markers_by_file: dict[Path, dict[str, int] | None] = {}
        """None for a recording of rest."""
        self._reading: dict[Path, ReadOptions] = {}
        """What the user has said about files that needed it."""
        self.worker = Worker(hub)
        self.markers = MarkerTable()
        self.result = TrainingResult()
        self._files = QListWidget()
        self._files.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._hint = label("", "dim", wrap=True)
        self.data_set = text_field("", "or a public data set: moabb:DATASET/SUBJECT")
        self.data_set.returnPressed.connect(self._add_data_set)
        self.fetch_button = button("Fetch", self._add_data_set)
        self.emg = text_field("", "only for self-paced recordings")
        self.imagined = QCheckBox("Imagined or attempted")
        self.imagined.setChecked(hub.settings.imagined)
        self.method = QComboBox()
        self.method.addItems(METHODS)
        self.budget = number_field(FALSE_PER_MIN, 0.1, 20, " a minute at rest", 1, 0.5)
        self.train_button = button("Train", self.train, primary=True)
        self._cancel = button("Cancel", self.worker.cancel)
        self.remove_button = button("Remove", self._remove)
        self.report_button = button("Open the full report", self._write_report)
        self.live_button = button("Go live", self._go_live, primary=True)
        self._saved = label("", "dim")

        adders = button("Add…", lambda: self._browse(False)), button("Add rest…", lambda: self._browse(True))
        inputs = card(
            "Recordings",
            (self._files, 2),
            row(*adders, self.remove_button, None),
            row((self.data_set, 1), self.fetch_button),
            self._hint,
            (self.markers.widget, 3),
            form(
                ("Movements", self.imagined),
                ("EMG channel", self.emg),
                ("Method", self.method),
                ("False detections", self.budget),
            ),
            row(self.train_button, self._cancel, None),
        )
        foot = row(self._saved, (self.worker.caption, 1), self.report_button, self.live_button)
        outcome = card("What to expect live", self.worker.bar, (self.result, 1), foot)
        advice = "Every figure comes from parts of the recording that the model had not seen."
        self.setLayout(column(intro("Train", advice), (row((inputs, 2), (outcome, 3)), 1)))
        hub.frame.connect(self._enable)
        hub.participant_changed.connect(self._start_over)
        self._start_over()

    def take_calibration(self, path: Path, classes: tuple[str, ...]) -> None:
        self.emg.clear()
        self.imagined.setChecked(self._hub.settings.imagined)
        self._markers_by_file = {}
        chosen = {name: name for name in classes}
        if not self.add([path], rest=False, chosen=chosen):
            return
        counts = self._markers_by_file[path] or {}
        if short := [name for name in classes if counts.get(name, 0) < MIN_TRIALS]:
            self._clear()
            self._fail(
                f"The calibration ended with too few cues of {listing(short)}: training needs {MIN_TRIALS} of each. "
                "It is saved. Calibrate again, or add other recordings to it."
            )
            return
        self._train(chosen)

    def take_rest(self, path: Path, classes: tuple[str, ...], old: TrainedModel | None) -> None:
        """Adapt the `old` model or, without one, start these classes from the prior. Either goes live at once."""
        options = Options(imagined=self._hub.settings.imagined)

        def work(report: Progress) -> TrainedModel:
            from bci_stream.training.adapt import adapt
            from bci_stream.training.start import start_from_rest

            rest = [read(path)]
            return as_trained(adapt(old, rest=rest)) if old else start_from_rest(rest, classes, options)

        def take(model: TrainedModel) -> None:
            self._keep(model)
            self._go_live()
            if miswired := [note for note in model.notes if note.startswith(GRAVE)]:  # nobody stays on this page
                self._hub.error.emit(miswired[0])

        self._clear()
        self.worker.start(work, take, self._fail)

    def add(self, paths: list[Path], rest: bool, chosen: dict[str, str] | None = None) -> bool:
        try:
            found = {path: marker_counts(self._read(path), short=True) for path in paths}
        except BciError as error:
            self._hub.error.emit(str(error))
            return False
        self._markers_by_file |= dict.fromkeys(paths) if rest else found
        self._list(chosen or self.markers.classes())
        return True

    def train(self) -> None:
        if classes := self.markers.classes() or (_EMG_SWITCH if self.emg.text().strip() else None):
            self._train(classes)
        else:
            self._hub.error.emit("No marker is ticked. Tick those that stand for a movement, or name an EMG channel.")

    def _train(self, classes: dict[str, str]) -> None:
        files = dict(self._markers_by_file)
        emg = self.emg.text().strip() or None
        method = METHODS[self.method.currentIndex()]
        options = Options(method, false_per_min=self.budget.value(), imagined=self.imagined.isChecked())

        def work(report: Progress) -> "Evaluation":
            from bci_stream.study.evaluation import evaluate
            from bci_stream.training.train import prepare

            report("Reading", 0.0)
            task = [run for path, markers in files.items() if markers is not None for run in self._read(path)]
            rest = [run for path, markers in files.items() if markers is None for run in self._read(path)]
            return evaluate(prepare(task, classes, rest, emg), options, report)

        self._clear()
        self.worker.start(work, self._take_evaluation, self._fail)

    def _take_evaluation(self, found: "Evaluation") -> None:
        def draw(report: Progress) -> "Overview":
            from bci_stream.study.overview import overview

            report("Drawing", 0.9)
            return overview(found, theme.PICTURE_STYLE)

        self._evaluation = found
        self._keep(found.model)
        self.result.show_confusion(found.model.classes, found.confusion())
        self.worker.start(draw, self.result.show_overview, self._hub.error.emit)

    def _keep(self, model: TrainedModel) -> None:
        path = self._hub.save_model(model)
        self._model = (model, path) if path else None
        self._saved.setText(f"Saved as {path.name}" if path else "")
        mode = self._hub.mode_for(model)
        found = self._evaluation
        checks = (found.warnings, found.skipped) if found else ()
        self.result.show_model(model, "cued" if mode.cued else mode.pace_for(model), *checks)

    def _write_report(self) -> None:
        found = self._evaluation
        path = new_file_name(self._hub.folder, "report", ".html")
        assert found

        def work(report: Progress) -> Path:
            from bci_stream.study.report import write_report

            report("Writing the report", 0.3)
            write_report(path, found, found.summary())
            return path

        self.worker.start(work, self._open_report, self._hub.error.emit)

    def _open_report(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.resolve()))):
            self._hub.error.emit(f"No browser could be started. Open {path} yourself.")

    def _go_live(self) -> None:
        if self._model:
            self._hub.use_model(*self._model, self.result.modes.chosen())
            self.went_live.emit()

    def _start_over(self) -> None:
        """One participant's files and model must never become another's."""
        self._markers_by_file = {}
        self._list({})
        self._clear("A verdict and the commands of each mode will appear here.")

    def _clear(self, message: str = "") -> None:
        self._model = self._evaluation = None
        self._hub.error.emit("")
        self._saved.clear()
        self.result.clear_result(message)

    def _fail(self, message: str) -> None:
        self.result.clear_result(message)
        if message != CANCELLED:
            self._hub.error.emit(message)

    def _list(self, chosen: dict[str, str]) -> None:
        files = self._markers_by_file
        self._files.clear()
        self._files.addItems([title_of(path) + (" (rest)" if own is None else "") for path, own in files.items()])
        self._files.setCurrentRow(len(files) - 1)
        counts: Counter[str] = Counter()
        for markers in filter(None, files.values()):
            counts.update(markers)
        known = self._hub.participant.classes if self._hub.participant else ()
        self.markers.display(counts, chosen or {name: name for name in known})
        empty = "A finished calibration appears here by itself. You can also add recordings."
        self._hint.setText("Tick the markers that stand for a movement." if files else empty)

    def _browse(self, rest: bool) -> None:
        if names := QFileDialog.getOpenFileNames(self, "Add recordings", str(self._hub.folder), RECORDINGS)[0]:
            self.add_in_turn([Path(name) for name in names], rest)

    def add_in_turn(self, paths: list[Path], rest: bool, answers: ReadOptions | None = None) -> None:
        """The `answers` about one file of arrays are tried on the next."""

        def take(options: ReadOptions) -> None:
            self._reading[paths[0]] = options
            if self.add(paths[:1], rest) and paths[1:]:
                self.add_in_turn(paths[1:], rest, options if paths[1].suffix == paths[0].suffix else None)

        settle(self, paths[0], answers or ReadOptions(), take)

    def _add_data_set(self) -> None:
        name = self.data_set.text().strip()
        path = Path(name if name.lower().startswith(PREFIX) else PREFIX + name)

        def take(fetched: Fetched) -> None:
            markers = fetched.markers
            self._markers_by_file[path] = markers
            movements = {name: name for name in markers if not (has_rest([name]) or name.upper().startswith("BAD"))}
            self._list(self.markers.classes() or movements)
            self._hint.setText(" ".join([*fetched.notes, self._hint.text()]))

        DownloadDialog(self, path, take)

    def _read(self, path: Path) -> list[Recording]:
        return open_runs(path, self._reading.get(path, ReadOptions()))

    def _remove(self) -> None:
        if self._files.currentRow() >= 0:
            del self._markers_by_file[list(self._markers_by_file)[self._files.currentRow()]]
            self._list(self.markers.classes())

    def _enable(self) -> None:
        hub = self._hub
        self.train_button.setEnabled(bool(self._markers_by_file) and not hub.is_busy)
        self._cancel.setEnabled(self.worker.is_busy)
        self.report_button.setEnabled(self._evaluation is not None and not self.worker.is_busy)
        self.live_button.setEnabled(self._model is not None and hub.busy <= {self.worker})
