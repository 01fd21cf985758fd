"""Scrolling EEG traces."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from bci_stream.core.arrays import Array
from bci_stream.core.channels import spelled
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.widgets import small_font
from bci_stream.dashboard.state.scope import SPAN_S, Scope

LEFT, RIGHT, FOOT = 73, 8, 18
"""Margins in pixels. The left and right ones line the traces up with the plots below them."""
SCALES_UV = (5, 10, 20, 50, 100, 200, 500, 1000, 5000)
_INKS = (theme.PANEL, "#b9c6d8", "#7f93ad", theme.BAD)
_ALTERNATING = (1, 2)
_FAULTY = 3
"""Indices into `_INKS`."""
_ALIGN_RIGHT = int(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)


def rasterize(rows: Array, lines: Array, width: int, height: int) -> Array:
    """An image (height, width) in which each pixel that a trace crosses has that trace's entry of `lines`.

    `rows` is (samples, channels) in pixels from the top. Qt needs tens of milliseconds to stroke this many
    segments; filling each column between its extremes takes a few.
    """
    top, bottom = _extremes(rows, width)
    first = top.clip(0, height - 1).astype(np.int32)
    last = bottom.clip(0, height - 1).astype(np.int32)

    # Each column of each trace is one vertical stroke. All their pixels are listed end to end, by flat index.
    lengths = (last - first + 1).ravel()
    tops = (first * width + np.arange(width, dtype=np.int32)[:, None]).ravel()
    listed_before = lengths.cumsum() - lengths
    pixels = np.repeat(tops - listed_before * width, lengths) + np.arange(lengths.sum()) * width

    image = np.zeros(height * width, np.uint8)
    image[pixels] = np.repeat(np.tile(lines, width), lengths)
    return image.reshape(height, width)


def _extremes(rows: Array, width: int) -> tuple[Array, Array]:
    """(width, channels) twice: each trace's least and greatest row within each column of pixels."""
    edges = np.linspace(0, len(rows) - 1, width + 1)
    below = edges.astype(int).clip(max=len(rows) - 2)
    at_edges = rows[below] + (edges - below)[:, None] * (rows[below + 1] - rows[below])
    top = np.minimum(at_edges[:-1], at_edges[1:])
    bottom = np.maximum(at_edges[:-1], at_edges[1:])
    for offset in range(1, int(np.diff(below).max()) + 1):
        samples = below[:-1] + offset
        is_inside = samples <= below[1:]
        values = np.where(is_inside[:, None], rows[np.minimum(samples, below[1:])], top)
        top = np.minimum(top, values)
        bottom = np.maximum(bottom, values)
    return top, bottom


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
        self._scope = scope
        self._channels = channels
        self._faults = faults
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
        below = 2 * FOOT if self._time_axis else FOOT
        area = QRectF(LEFT, 0, self.width() - LEFT - RIGHT, self.height() - below)
        names = [scope.names[channel] for channel in self._channels]
        values = scope.traces[:, self._channels].astype(np.float32)
        gap = area.height() / (len(names) + 1)
        scale_uv = self._scale(values)
        self._paint_lines(painter, area, values / scale_uv, names, gap)
        painter.setFont(small_font(self, 10))
        self._paint_names(painter, names, gap)
        self._paint_footer(painter, area, scale_uv)

    def _paint_lines(self, painter: QPainter, area: QRectF, values: Array, names: list[str], gap: float) -> None:
        """`values` are in gaps between traces."""
        ratio = self.devicePixelRatioF()
        baselines = np.arange(1, len(names) + 1, dtype=np.float32)
        rows = (baselines - values.clip(-3, 3)) * (gap * ratio)
        inks = [_FAULTY if name in self._faults else _ALTERNATING[row % 2] for row, name in enumerate(names)]
        pixels = rasterize(rows, np.array(inks, np.uint8), round(area.width() * ratio), round(area.height() * ratio))
        image = pg.functions.ndarray_to_qimage(pixels, QImage.Format.Format_Indexed8)
        image.setColorTable([QColor(colour).rgb() for colour in _INKS])
        image.setDevicePixelRatio(ratio)
        painter.drawImage(area.topLeft(), image)

    def _paint_names(self, painter: QPainter, names: list[str], gap: float) -> None:
        """As many as there is room for, and those of a few faulty channels anyway."""
        every = int(np.ceil(10 / gap))
        for row, name in enumerate(names):
            is_faulty = name in self._faults
            if row % every == 0 or (is_faulty and len(self._faults) < 8):
                box = QRectF(0, (row + 1) * gap - 6, LEFT - 6, 12)
                text = f"{spelled(name)} {self._faults.get(name, '')}".strip()
                cut_off = Qt.TextElideMode.ElideRight if is_faulty else Qt.TextElideMode.ElideLeft
                short = painter.fontMetrics().elidedText(text, cut_off, LEFT - 6)
                painter.setPen(QColor(theme.BAD if is_faulty else theme.DIM))
                painter.drawText(box, _ALIGN_RIGHT, short)

    def _paint_footer(self, painter: QPainter, area: QRectF, scale_uv: int) -> None:
        painter.setPen(QColor(theme.DIM))
        footer = QRectF(LEFT, self.height() - FOOT, area.width(), FOOT)
        painter.drawText(footer, _ALIGN_RIGHT, f"{scale_uv} µV between traces · 1–40 Hz")
        if self._time_axis:
            painter.drawText(footer, Qt.AlignmentFlag.AlignVCenter, "Time (s)")
            for second in range(0, int(SPAN_S) + 1, 2):
                x = area.right() - area.width() * second / SPAN_S
                painter.drawText(QPointF(x - 7, area.bottom() + 12), f"−{second}" if second else "0")
