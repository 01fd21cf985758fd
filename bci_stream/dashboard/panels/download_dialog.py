"""Fetches a subject of a public data set, and shows how far that has come.

MOABB's downloads cannot be interrupted, and draw their progress for a terminal. So `inspect` runs them in a process
of its own, whose newest line is shown, and which Cancel ends.
"""

import json
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from PyQt5.QtCore import QProcess
from PyQt5.QtWidgets import QDialog, QProgressBar, QWidget

from bci_stream.dashboard.common.widgets import button, column, label, row
from bci_stream.recordings.public.moabb_names import PREFIX, title_of

_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_TQDM_LINE = re.compile(r"(\d+)%\|[^|]*\|\s*(.*)")
"""The percentage, the bar, and the sizes and times."""
_ERROR = "Error: "


class Fetched(NamedTuple):
    markers: dict[str, int]
    """The count of each."""
    notes: list[str]
    """Which sessions, or which kind of movement, the name stands for."""


class DownloadDialog(QDialog):
    def __init__(self, parent: QWidget, path: Path, then: Callable[[Fetched], None]) -> None:
        """Calls `then` once all files are in MOABB's cache."""
        super().__init__(parent)
        self.setWindowTitle("Public data set")
        self._then = then
        self._newest_line = ""
        self.bar = QProgressBar()
        self.bar.setRange(0, 0)
        self.bar.setTextVisible(False)
        self.status = label("Opening. Files that are missing are downloaded once.", "dim", wrap=True)
        self.status.setMinimumHeight(60)
        self.close_button = button("Cancel", self.reject)
        layout = column(label(title_of(path), "title"), self.bar, (self.status, 1), row(None, self.close_button))
        layout.setContentsMargins(16, 16, 16, 16)
        self.setLayout(layout)
        self.setMinimumWidth(520)

        self._process = QProcess(self)
        self._process.readyReadStandardError.connect(self._show_progress)
        self._process.finished.connect(self._conclude)
        self.rejected.connect(self._cancel)
        self.finished.connect(self.deleteLater)
        self._process.start(sys.executable, ["-X", "utf8", "-m", "bci_stream", "inspect", title_of(path), "--json"])
        self.open()

    def _show_progress(self) -> None:
        text = _TERMINAL_CODES.sub("", self._process.readAllStandardError().data().decode("utf-8", "replace"))
        for line in filter(None, map(str.strip, text.splitlines())):
            self._newest_line = line
            if found := _TQDM_LINE.search(line):
                self.bar.setRange(0, 100)
                self.bar.setValue(int(found[1]))
                self.status.setText(f"Downloading a file: {found[2]}")
            else:
                self.status.setText(line.removeprefix(_ERROR))

    def _conclude(self, exit_code: int) -> None:
        self._show_progress()
        facts = self._process.readAllStandardOutput().data()
        if facts and not exit_code:
            self.accept()
            found = json.loads(facts)
            notes = [note for note in found["notes"] if note.startswith(PREFIX)]
            self._then(Fetched(found["markers"], notes))
            return
        if not self._newest_line.startswith(_ERROR):
            self.status.setText("Loading ended early, perhaps for lack of memory. Close other programs, and try again.")
        self.bar.hide()
        self.close_button.setText("Close")

    def _cancel(self) -> None:
        self._process.blockSignals(True)
        self._process.kill()
        self._process.waitForFinished()
