"""The participant's window. Everything appears at the centre, so that gaze gives nothing away."""

from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QCloseEvent, QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QScreen
from PyQt5.QtWidgets import QWidget

from bci_stream.dashboard import theme
from bci_stream.dashboard.readouts import draw_fitted


class ParticipantWindow(QWidget):
    pause_asked = pyqtSignal()
    closed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("bci-stream: participant (F11 for full screen)")
        self.resize(800, 560)
        self.text, self._colour, self._level = "", theme.DIM, 0.0
        self.calibrating = False
        """While set, the cues own the window and feedback stays out."""

    def display(self, text: str = "", colour: str = theme.DIM, level: float = 0.0) -> None:
        """No text is the fixation cross. `level` fills the ring around it."""
        if (text, colour, level) != (self.text, self._colour, self._level):
            self.text, self._colour, self._level = text, colour, level
            self.update()

    def open_on(self, screen: QScreen | None) -> None:
        """Full screen there, or as an ordinary window."""
        if screen:
            self.setGeometry(screen.geometry())
            self.showFullScreen()
        else:
            self.showNormal()
        self.raise_()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        centre, radius = QRectF(self.rect()).center(), min(self.width(), self.height()) * 0.2
        ring = QRectF(centre.x() - radius, centre.y() - radius, 2 * radius, 2 * radius)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(theme.BACKGROUND))
            painter.setPen(QPen(QColor(self._colour if self.text else theme.RAISED), radius / 18))
            painter.drawEllipse(ring)
            painter.setPen(QPen(QColor(theme.TEXT), radius / 18))
            if self.text:
                draw_fitted(
                    painter, ring.adjusted(radius / 6, 0, -radius / 6, 0), self.text, self._colour, radius / 2.6
                )
                return
            for start in (0, 180):
                painter.drawArc(ring, 16 * (start + 90), -round(16 * 180 * self._level))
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
        self.open_on(None if self.isFullScreen() else self.screen())

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.closed.emit()
