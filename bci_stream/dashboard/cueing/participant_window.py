"""The participant's window. Everything appears at the centre, so that gaze gives nothing away."""

import time
from typing import NamedTuple

from PyQt5.QtCore import QMargins, QPointF, QRect, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QCloseEvent, QColor, QHideEvent, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QApplication, QWidget

from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.readouts import draw_fitted
from bci_stream.dashboard.cueing.placement import side_by_side

_ANNOUNCED_S = 6.0
_MARGIN_PIXELS = 80
_NARROW_PIXELS = 500
_STEPS_PER_DEGREE = 16
"""Qt's unit for arcs."""


class _Loan(NamedTuple):
    """The room that the operator's window has given up."""

    before: QRect
    narrowed: QRect
    was_maximized: bool


class ParticipantWindow(QWidget):
    pause_asked = pyqtSignal()
    closed = pyqtSignal()

    def __init__(self, operator: QWidget) -> None:
        super().__init__()
        self._operator = operator
        self._lent: _Loan | None = None
        self._announced_until = 0.0
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)  # the operator's keys must go on working
        self.setWindowTitle("bci-stream: participant (F11 for full screen)")
        self.text = ""
        self._colour = theme.DIM
        self._level = 0.0

    def display(self, text: str = "", colour: str = theme.DIM, level: float = 0.0) -> None:
        """No text is the fixation cross. `level` fills the ring around it."""
        if (text, colour, level) != (self.text, self._colour, self._level):
            self.text = text
            self._colour = colour
            self._level = level
            self.update()

    def give_feedback(self, text: str, colour: str, level: float) -> None:
        if time.monotonic() > self._announced_until:
            self.display(text, colour, level)

    def announce(self, text: str) -> None:
        """For a few seconds, in place of feedback."""
        self.display(text, theme.ACCENT)
        self._announced_until = time.monotonic() + _ANNOUNCED_S

    def open_on(self, screen_name: str) -> None:
        """Full screen on that monitor; else on another than the operator's; else beside their window."""
        if self.isVisible():
            return
        screens = QApplication.screens()
        own = self._operator.screen()
        named = next((screen for screen in screens if screen.name() == screen_name), None)
        other = next((screen for screen in screens if screen is not own), None)
        if named:
            self.setGeometry(named.geometry())
            self.showFullScreen()
            return
        if other:
            self.setGeometry(other.availableGeometry().marginsRemoved(QMargins() + _MARGIN_PIXELS))
        elif own:
            self._share(own.availableGeometry())
        self.showNormal()

    def _share(self, screen: QRect) -> None:
        operator = self._operator
        before = operator.geometry()
        places = side_by_side(screen, before, operator.minimumSizeHint().width())
        if places.operator != before:
            self._lent = _Loan(before, places.operator, operator.isMaximized())
            operator.showNormal()
            operator.setGeometry(places.operator)
        self.setGeometry(places.participant)

    def hideEvent(self, event: QHideEvent | None) -> None:
        """The operator's window gets its room back, unless they have resized it since."""
        loan = self._lent
        is_only_minimized = event and event.spontaneous()
        if loan is None or is_only_minimized:
            return
        self._lent = None
        if self._operator.size() == loan.narrowed.size():
            self._operator.setGeometry(loan.before)
            if loan.was_maximized:
                self._operator.showMaximized()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        centre = QRectF(self.rect()).center()
        share = 0.4 if self.width() < _NARROW_PIXELS else 0.2
        radius = share * min(self.width(), self.height())
        ring = QRectF(centre.x() - radius, centre.y() - radius, 2 * radius, 2 * radius)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(theme.BACKGROUND))
            self._paint_ring(painter, ring, line_width=radius / 18)
            if self.text:
                inside = ring.adjusted(radius / 6, 0, -radius / 6, 0)
                pixels = radius if len(self.text) == 1 else radius / 2.6
                draw_fitted(painter, inside, self.text, self._colour, pixels)
            else:
                for arm in (QPointF(radius / 5, 0), QPointF(0, radius / 5)):
                    painter.drawLine(centre - arm, centre + arm)

    def _paint_ring(self, painter: QPainter, ring: QRectF, line_width: float) -> None:
        """It fills from the top and the bottom at once, so that it draws the eyes to neither side."""
        is_coloured = self.text and self._colour != theme.DIM
        painter.setPen(QPen(QColor(self._colour if is_coloured else theme.RAISED), line_width))
        painter.drawEllipse(ring)
        painter.setPen(QPen(QColor(theme.TEXT), line_width))
        filled = round(_STEPS_PER_DEGREE * 180 * self._level)
        for start_degrees in (90, 270):
            painter.drawArc(ring, _STEPS_PER_DEGREE * start_degrees, -filled)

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
