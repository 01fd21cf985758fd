"""Asks what a MATLAB or NumPy file does not say: which variable is the EEG, its axes, labels, rate and cue."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PyQt5.QtWidgets import QComboBox, QDialog, QWidget

from bci_stream.core.errors import BciError, listing
from bci_stream.dashboard.common.widgets import button, column, form, label, number_field, row, text_field
from bci_stream.recordings.arrays.axes import every_order
from bci_stream.recordings.arrays.labels import NO_LABELS, as_labels
from bci_stream.recordings.arrays.plain import signal_candidates
from bci_stream.recordings.arrays.variables import Unsettled, flattened, load, shape_in_words
from bci_stream.recordings.epochs import epoch_lengths
from bci_stream.recordings.read import open_recording
from bci_stream.recordings.recording import Recording, marker_counts
from bci_stream.recordings.table import ARRAY_SUFFIXES, ArrayHints, ReadOptions

_WORK_IT_OUT = "Work it out"
_FIELDS = {"--data": "EEG", "--labels": "Labels", "--axes": "Axes", "--rate": "Rate"}
_FIELDS |= {"--channels": "Channels", "--cue-at": "Cue"}


def settle(parent: QWidget, path: Path, options: ReadOptions, then: Callable[[ReadOptions], None]) -> None:
    """Calls `then` with options that settle the file: at once, or when the user has answered. Never if they cancel."""
    if path.suffix.lower() not in ARRAY_SUFFIXES or not _leaves_something_open(path, options):
        then(options)
        return
    dialog = ArrayDialog(parent, path, options)
    dialog.accepted.connect(lambda: then(dialog.options()))
    dialog.finished.connect(dialog.deleteLater)
    dialog.open()


def _leaves_something_open(path: Path, options: ReadOptions) -> bool:
    try:
        return any("--cue-at" in note or "--labels" in note for note in open_recording(path, options).notes)
    except BciError as error:  # any other is for whoever opens the file to report
        return isinstance(error, Unsettled)


class ArrayDialog(QDialog):
    def __init__(self, parent: QWidget, path: Path, options: ReadOptions) -> None:
        super().__init__(parent)
        self.setWindowTitle("What does this file hold?")
        self._path = path
        self._given = options
        self._variables = variables = flattened(load(path))
        signals = signal_candidates(variables)
        lists = [name for name, value in variables.items() if value.size > 1 and as_labels(value) is not None]
        self.data = self._choice(signals)
        self.labels = self._choice(lists)
        self.labels.addItem("None", NO_LABELS)
        self.axes = QComboBox()
        self.rate = number_field(options.rate or 0, 0, 20_000, " Hz", decimals=1)
        self.rate.setSpecialValueText("as the file says")
        self.channels = text_field(",".join(options.channels or ()), "such as C3,Cz,C4")
        self.cue = number_field(-0.1, -0.1, 60, " s after each trial's start", decimals=2, step=0.1)
        self.cue.setSpecialValueText("as the file says, or else at the start")
        self.outcome = label("", wrap=True)
        self.outcome.setMinimumHeight(90)
        self.open_button = button("Open", self.accept, primary=True)
        self.open_button.setAutoDefault(False)
        cancel = button("Cancel", self.reject)
        cancel.setAutoDefault(False)
        widgets = self.data, self.labels, self.axes, self.rate, self.channels, self.cue
        fields = form(*zip(_FIELDS.values(), widgets, strict=True))
        layout = column(label(path.name, "title"), fields, (self.outcome, 1), row(None, cancel, self.open_button))
        layout.setContentsMargins(16, 16, 16, 16)
        self.setLayout(layout)
        self.setMinimumWidth(560)
        self._offer_axes()
        self.data.currentIndexChanged.connect(self._offer_axes)
        changes = self.labels.currentIndexChanged, self.axes.currentIndexChanged, self.channels.editingFinished
        for changed in (*changes, self.rate.valueChanged, self.cue.valueChanged):
            changed.connect(self._try)

    def options(self) -> ReadOptions:
        cue_s = self.cue.value() if self.cue.value() >= 0 else None
        hints = ArrayHints(self.data.currentData(), self.labels.currentData(), self.axes.currentData(), cue_s)
        names = [name.strip() for name in self.channels.text().split(",")] if self.channels.text().strip() else None
        return replace(self._given, channels=names, rate=self.rate.value() or None, arrays=hints)

    def _choice(self, names: list[str]) -> QComboBox:
        box = QComboBox()
        box.addItem(_WORK_IT_OUT, None)
        for name in names:
            box.addItem(f"{name} ({shape_in_words(self._variables[name])})", name)
        return box

    def _offer_axes(self) -> None:
        name = self.data.currentData() or self.data.itemData(1)
        shape = self._variables[name].shape if name else ()
        self.axes.blockSignals(True)
        self.axes.clear()
        self.axes.addItem(_WORK_IT_OUT, None)
        for axes in every_order(len(shape)) if shape else ():
            sizes = " × ".join(f"{size} {axis}" for size, axis in zip(shape, axes, strict=True))
            self.axes.addItem(sizes, ",".join(axes))
        self.axes.blockSignals(False)
        self._try()

    def _try(self) -> None:
        try:
            text = _in_words(open_recording(self._path, self.options()))
            self.open_button.setEnabled(True)
        except BciError as error:
            text = str(error)
            self.open_button.setEnabled(False)
        for flag, field in _FIELDS.items():
            text = text.replace(flag, f"“{field}”")
        self.outcome.setText(text)


def _in_words(recording: Recording) -> str:
    epochs = len(recording.breaks) + 1
    length = f"{recording.duration_s:.0f} s"
    if epoch_lengths(recording):
        length = f"{epochs} epochs of {recording.duration_s / epochs:.3g} s"
    markers = listing((f"{name} ({count})" for name, count in marker_counts([recording]).items()), 6)
    return f"{length} at {recording.rate:g} Hz.\nChannels: {listing(recording.channels, 8)}.\nMarkers: {markers}."
