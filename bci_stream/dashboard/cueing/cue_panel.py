"""The operator's view of a cued run."""

from PyQt5.QtWidgets import QProgressBar, QPushButton, QWidget

from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.readouts import CommandDisplay
from bci_stream.dashboard.common.widgets import button, card, column, label, row
from bci_stream.dashboard.cueing.runs import Cueing
from bci_stream.dashboard.state.hub import Hub

_STEPS = 1000


class CuePanel(QWidget):
    def __init__(self, hub: Hub, cueing: Cueing, start_button: QPushButton) -> None:
        super().__init__()
        self._hub = hub
        self._cueing = cueing
        self.pause_button = button("Pause", cueing.toggle_pause)
        self.stop_button = button("Stop", cueing.stop)
        self.cue = CommandDisplay()
        self._status = label("", wrap=True)
        self._progress = QProgressBar()
        self._progress.setTextVisible(False)
        self._progress.setRange(0, _STEPS)
        controls = row(start_button, self.pause_button, self.stop_button, (self._status, 1))
        self.setLayout(column(card("The participant sees", self.cue, self._progress, controls)))
        cueing.shown.connect(self.cue.display)
        hub.frame.connect(self._redraw)

    def _redraw(self) -> None:
        runner = self._cueing.runner
        for control in (self.pause_button, self.stop_button):
            control.setEnabled(runner is not None)
        self.pause_button.setText("Resume" if runner and runner.paused else "Pause")
        if not self.isVisible():
            return
        share, words = self._cueing.progress()
        self._progress.setValue(round(_STEPS * share))
        self._status.setText(words)
        if runner is None:
            self.cue.display("+", theme.DIM, "Ready." if self._hub.flowing else "Connect to a stream first.")
