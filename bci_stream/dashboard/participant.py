"""The participant's window. Everything appears at the centre, so that gaze gives nothing away."""

import time

from PyQt5.QtCore import QPointF, QRect, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QCloseEvent, QColor, QHideEvent, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QApplication, QWidget

from bci_stream.dashboard import theme
from bci_stream.dashboard.placement import side_by_side
from bci_stream.dashboard.readouts import draw_fitted

_ANNOUNCED_S = 6.0
_MARGIN, _NARROW = 80, 500
"""In pixels."""


class ParticipantWindow(QWidget):
    pause_asked = pyqtSignal()
    closed = pyqtSignal()

    def __init__(self, operator: QWidget) -> None:
        super().__init__()
        self._operator = operator
        self._lent: tuple[QRect, QRect, bool] | None = None
        """While the operator's window has made room: where it was, where it is, and whether it was maximized."""
        self._announced_until = 0.0
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)  # the operator's keys must go on working
        self.setWindowTitle("bci-stream: participant (F11 for full screen)")
        self.text, self._colour, self._level = "", theme.DIM, 0.0
        self.calibrating = False
        """While set, the cues own the window and feedback stays out."""

    def display(self, text: str = "", colour: str = theme.DIM, level: float = 0.0) -> None:
        """No text is the fixation cross. `level` fills the ring around it."""
        if (text, colour, level) != (self.text, self._colour, self._level):
            self.text, self._colour, self._level = text, colour, level
            self.update()

    def give_feedback(self, text: str, colour: str, level: float) -> None:
        if not self.calibrating and time.monotonic() > self._announced_until:
            self.display(text, colour, level)

    def announce(self, text: str) -> None:
        """For a few seconds, in place of feedback."""
        self.display(text, theme.ACCENT)
        self._announced_until = time.monotonic() + _ANNOUNCED_S

    def open_on(self, screen_name: str) -> None:
        """Full screen on that monitor; else on another than the operator's; else beside their window."""
        if self.isVisible():
            return
        screens, own = QApplication.screens(), self._operator.screen()
        named = next((screen for screen in screens if screen.name() == screen_name), None)
        other = next((screen for screen in screens if screen is not own), None)
        if named:
            self.setGeometry(named.geometry())
            self.showFullScreen()
            return
        if other:
            self.setGeometry(other.availableGeometry().adjusted(*(_MARGIN,) * 2, *(-_MARGIN,) * 2))
        elif own:
            self._share(own.availableGeometry())
        self.showNormal()

    def _share(self, screen: QRect) -> None:
        operator = self._operator
        before = operator.geometry()
        places = side_by_side(screen, before, operator.minimumSizeHint().width())
        if places.operator != before:
            self._lent = before, places.operator, operator.isMaximized()
            operator.showNormal()
            operator.setGeometry(places.operator)
        self.setGeometry(places.participant)

    def hideEvent(self, event: QHideEvent | None) -> None:
        """The operator's window gets its room back, unless they have resized it since."""
        if self._lent and not (event and event.spontaneous()):
            (before, narrowed, was_maximized), self._lent = self._lent, None
            if self._operator.size() == narrowed.size():
                self._operator.setGeometry(before)
                if was_maximized:
                    self._operator.showMaximized()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        centre, radius = (
            QRectF(self.rect()).center(),
            min(self.width(), self.height()) * (0.4 if self.width() < _NARROW else 0.2),
        )
        ring = QRectF(centre.x() - radius, centre.y() - radius, 2 * radius, 2 * radius)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(theme.BACKGROUND))
            painter.setPen(
                QPen(QColor(self._colour if self.text and self._colour != theme.DIM else theme.RAISED), radius / 18)
            )
            painter.drawEllipse(ring)
            painter.setPen(QPen(QColor(theme.TEXT), radius / 18))
            for start in (0, 180):
                painter.drawArc(ring, 16 * (start + 90), -round(16 * 180 * self._level))
            if self.text:
                inside = ring.adjusted(radius / 6, 0, -radius / 6, 0)
                draw_fitted(painter, inside, self.text, self._colour, radius / (1 if len(self.text) == 1 else 2.6))
                return
            for arm in (QPointF(radius / 5, 0), QPointF(0, radius / 5)):
                painter.drawLine(centre - arm, centre + arm)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        key = event.key() if event else None
        if key == Qt.Key.Key_Space:
            self.pause_asked.emit()
        elif key == Qt.Key.Key_Escape:
            self.showNormal()
        elif key == Qt.Key.Key_F11:
            self.mouseDoubleClickEvent(None)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        if self.isFullScreen():
            self.showNormal()
        else:
            self.showFullScreen()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.closed.emit()
