"""A log that follows its newest line, unless the operator has scrolled back."""

from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QPlainTextEdit


class EventLog(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setMaximumBlockCount(2000)
        self.setPlaceholderText("Decisions, markers and changes appear here.")
        self.setStyleSheet("font-size: 11px")
        self.setMinimumHeight(50)
        self._is_following = True
        bar = self.verticalScrollBar()
        assert bar
        self._bar = bar
        # Qt learns how many lines a text wraps to only when it paints it, so the end moves after every scroll to it.
        bar.rangeChanged.connect(self._follow)
        bar.actionTriggered.connect(self._note_scrolling)

    def add(self, line: str) -> None:
        self.appendPlainText(line)
        self._follow()

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self._is_following = True
        self._follow()

    def _note_scrolling(self) -> None:
        self._is_following = self._bar.sliderPosition() >= self._bar.maximum()

    def _follow(self) -> None:
        if self._is_following:
            self._bar.setValue(self._bar.maximum())
