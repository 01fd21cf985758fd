"""The last command, large, and the class probabilities beneath it."""

from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from bci_stream.core.palette import class_colour
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.widgets import small_font
from bci_stream.decoding.quality import percent

_CENTRE = Qt.AlignmentFlag.AlignCenter
_NAME_PIXELS = 84
_PERCENT_PIXELS = 44


def draw_fitted(painter: QPainter, box: QRectF, text: str, colour: str, pixels: float) -> None:
    """Bold text, as large as fits in the box."""
    font = painter.font()
    font.setBold(True)
    font.setPixelSize(round(pixels))
    painter.setFont(font)
    needed_width = max(map(painter.fontMetrics().horizontalAdvance, text.split("\n"))) + 8
    shrinking = min(1, box.width() / needed_width)
    font.setPixelSize(max(9, int(pixels * shrinking)))
    painter.setFont(font)
    painter.setPen(QColor(colour))
    painter.drawText(box, _CENTRE, text)


class CommandDisplay(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.text = ""
        self._colour = theme.DIM
        self._caption = ""
        self.setFixedHeight(92)

    def display(self, text: str, colour: str, caption: str) -> None:
        if (text, colour, caption) != (self.text, self._colour, self._caption):
            self.text = text
            self._colour = colour
            self._caption = caption
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setPen(QColor(theme.DIM))
            painter.drawText(QRectF(0, self.height() - 18, self.width(), 18), _CENTRE, self._caption)
            draw_fitted(painter, QRectF(0, 0, self.width(), self.height() - 18), self.text, self._colour, 60)


class ClassBars(QWidget):
    _MOST_PIXELS = 96

    def __init__(self) -> None:
        super().__init__()
        self.probabilities: dict[str, float] = {}

    def display(self, probabilities: dict[str, float]) -> None:
        if probabilities != self.probabilities:
            self.probabilities = probabilities
            self.setFixedHeight(min(20 * len(probabilities), self._MOST_PIXELS))
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        height = self.height() / max(len(self.probabilities), 1)
        with QPainter(self) as painter:
            painter.setFont(small_font(self, int(min(12, max(height - 2, 6)))))
            for index, (name, probability) in enumerate(self.probabilities.items()):
                bar = QRectF(
                    _NAME_PIXELS, height * (index + 0.2), self.width() - _NAME_PIXELS - _PERCENT_PIXELS, height * 0.6
                )
                painter.fillRect(bar, QColor(theme.RAISED))
                painter.fillRect(bar.adjusted(0, 0, bar.width() * (probability - 1), 0), QColor(class_colour(index)))
                line = QRectF(0, height * index, self.width(), height)
                painter.setPen(QColor(theme.TEXT))
                short = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, _NAME_PIXELS - 4)
                painter.drawText(line, Qt.AlignmentFlag.AlignVCenter, short)
                painter.drawText(
                    line, int(Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight), percent(probability)
                )
