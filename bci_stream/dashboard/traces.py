"""Scrolling EEG traces."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from bci_stream.core.arrays import Array
from bci_stream.core.channels import spelled
from bci_stream.dashboard import theme
from bci_stream.dashboard.scope import SPAN_S, Scope
from bci_stream.dashboard.widgets import small_font

LEFT, RIGHT, FOOT = 73, 8, 18
"""Margins in pixels. The left and right ones line the traces up with the plots below them."""
SCALES_UV = (5, 10, 20, 50, 100, 200, 500, 1000, 5000)


def rasterize(rows: Array, lines: Array, width: int, height: int) -> Array:
    """An image (height, width) in which each pixel that a trace crosses has that trace's entry of `lines`.

    `rows` is (samples, channels) in pixels from the top. Qt needs tens of milliseconds to stroke this many
    segments; filling each column between its extremes takes a few.
    """
    edges = np.linspace(0, len(rows) - 1, width + 1)
    below = edges.astype(int).clip(max=len(rows) - 2)
    crossing = rows[below] + (edges - below)[:, None] * (rows[below + 1] - rows[below])
    top, bottom = np.minimum(crossing[:-1], crossing[1:]), np.maximum(crossing[:-1], crossing[1:])
    for offset in range(1, int(np.diff(below).max()) + 1):
        inside = np.where(
            (below[:-1] + offset <= below[1:])[:, None], rows[np.minimum(below[:-1] + offset, below[1:])], top
        )
        top, bottom = np.minimum(top, inside), np.maximum(bottom, inside)
    first = top.clip(0, height - 1).astype(np.int32)
    lengths = (bottom.clip(0, height - 1).astype(np.int32) - first + 1).ravel()
    starts = (first * width + np.arange(width, dtype=np.int32)[:, None]).ravel()
    pixels = np.repeat(starts - (lengths.cumsum() - lengths) * width, lengths) + np.arange(lengths.sum()) * width
    image = np.zeros(height * width, np.uint8)
    image[pixels] = np.repeat(np.tile(lines, width), lengths)
    return image.reshape(height, width)


class Traces(QWidget):
    def __init__(self, time_axis: bool = False) -> None:
        super().__init__()
        self._time_axis = time_axis
        self._scope: Scope | None = None
        self._channels: list[int] = []
        self._faults: dict[str, str] = {}
        self._automatic_uv = 50
        self.scale_uv = 0
        """Microvolts between neighbouring traces; 0 follows the signal."""
        self.empty_text = "No signal yet."
        self.frames_drawn = 0
        self.setMinimumHeight(120)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def display(self, scope: Scope | None, channels: list[int], faults: dict[str, str]) -> None:
        self._scope, self._channels, self._faults = scope, channels, faults
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.PANEL))
            painter.setPen(QColor(theme.DIM))
            if self._scope and self._scope.received and self._channels:
                self._paint(painter, self._scope)
            else:
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, self.empty_text)
        self.frames_drawn += 1

    def _scale(self, values: Array) -> int:
        wanted = 4.5 * np.median(np.abs(values[-200::4]))
        if not 0.3 * self._automatic_uv < wanted < 1.3 * self._automatic_uv:
            self._automatic_uv = next((scale for scale in SCALES_UV if scale >= wanted), SCALES_UV[-1])
        return self.scale_uv or self._automatic_uv

    def _paint(self, painter: QPainter, scope: Scope) -> None:
        area = QRectF(LEFT, 0, self.width() - LEFT - RIGHT, self.height() - FOOT * (1 + self._time_axis))
        ratio, names = self.devicePixelRatioF(), [scope.names[channel] for channel in self._channels]
        values, gap = scope.traces[:, self._channels].astype(np.float32), area.height() / (len(names) + 1)
        scale = self._scale(values)
        rows = (np.arange(1, len(names) + 1, dtype=np.float32) - (values / scale).clip(-3, 3)) * (gap * ratio)
        lines = np.array([3 if name in self._faults else 1 + row % 2 for row, name in enumerate(names)], np.uint8)
        pixels = rasterize(rows, lines, round(area.width() * ratio), round(area.height() * ratio))
        image = pg.functions.ndarray_to_qimage(pixels, QImage.Format.Format_Indexed8)
        image.setColorTable([QColor(colour).rgb() for colour in (theme.PANEL, "#b9c6d8", "#7f93ad", theme.BAD)])
        image.setDevicePixelRatio(ratio)
        painter.drawImage(area.topLeft(), image)

        painter.setFont(small_font(self, 10))
        every, right = int(np.ceil(10 / gap)), Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        for row, name in enumerate(names):
            if row % every == 0 or (name in self._faults and len(self._faults) < 8):
                box = QRectF(0, (row + 1) * gap - 6, LEFT - 6, 12)
                painter.setPen(QColor(theme.BAD if name in self._faults else theme.DIM))
                text = f"{spelled(name)} {self._faults.get(name, '')}".strip()
                painter.drawText(
                    box, right, painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideLeft, LEFT - 6)
                )  # type: ignore[call-overload]
        painter.setPen(QColor(theme.DIM))
        footer = QRectF(LEFT, self.height() - FOOT, area.width(), FOOT)
        painter.drawText(footer, right, f"{scale} µV between traces · 1–40 Hz")  # type: ignore[call-overload]
        if self._time_axis:
            painter.drawText(footer, Qt.AlignmentFlag.AlignVCenter, "Time (s)")
            for second in range(0, int(SPAN_S) + 1, 2):
                x = area.right() - area.width() * second / SPAN_S
                painter.drawText(QPointF(x - 7, area.bottom() + 12), f"−{second}" if second else "0")
