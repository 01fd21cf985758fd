"""Electrode quality on a head seen from above."""

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QWidget

from bci_stream.core.arrays import Array
from bci_stream.core.channels import spelled
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.widgets import small_font

STATUS_COLOURS = {
    "good": theme.GOOD,
    "flat": theme.DIM,
    "railed": theme.BAD,
    "noisy": theme.BAD,
    "mains": theme.WARNING,
    "unit": theme.WARNING,
    "reference": theme.BAD,
    "bridged": theme.WARNING,
    "misplaced": theme.BAD,
}


class HeadMap(QWidget):
    """Good electrodes are rings and bad ones are filled squares, so colour is never the only sign."""

    def __init__(self) -> None:
        super().__init__()
        self.positions: dict[str, tuple[float, float]] = {}
        self.statuses: dict[str, str] = {}
        self.setMinimumSize(260, 240)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        points = np.array(list(self.positions.values())).reshape(-1, 2)
        reach = max(1.0, np.abs(points).max(initial=0)) + 0.12
        centre = QRectF(self.rect()).center()
        radius = min(self.width(), self.height()) / 2 / reach
        size = radius * _electrode_radius(points)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            _draw_head(painter, centre, radius)
            painter.setFont(small_font(self, int(np.clip(size * 0.72, 6, 13))))
            for name, (x, y) in self.positions.items():
                box = QRectF(centre.x() + x * radius - size, centre.y() - y * radius - size, 2 * size, 2 * size)
                _draw_electrode(painter, box, name, self.statuses.get(name))


def _electrode_radius(points: Array) -> float:
    """In head radii: as large as the usual distance to the nearest neighbour allows."""
    if not len(points):
        return 0.0
    apart = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))
    nearest = apart.min(axis=1)
    return float(np.clip(0.45 * np.median(nearest), 0.03, 0.11))


def _draw_head(painter: QPainter, centre: QPointF, radius: float) -> None:
    painter.setPen(QPen(QColor(theme.LINE), 2))
    painter.drawEllipse(centre, radius, radius)
    nose_tip = centre + QPointF(0, -1.1) * radius
    for side in (-1, 1):
        nostril = centre + QPointF(side * 0.1, -0.995) * radius
        ear = centre + QPointF(side * 1.04, 0) * radius
        painter.drawLine(nostril, nose_tip)
        painter.drawEllipse(ear, 0.04 * radius, 0.14 * radius)


def _draw_electrode(painter: QPainter, box: QRectF, name: str, status: str | None) -> None:
    colour = QColor(STATUS_COLOURS[status] if status else theme.LINE)
    is_faulty = status not in (None, "good")
    corner = 3 if is_faulty else box.width() / 2
    painter.setPen(QPen(colour, 1.5))
    painter.setBrush(colour if is_faulty else QColor(theme.PANEL))
    painter.drawRoundedRect(box.adjusted(1, 1, -1, -1), corner, corner)
    caption = spelled(name).removeprefix("EEG ")[:5]
    painter.setPen(QColor(theme.BACKGROUND if is_faulty else theme.TEXT))
    painter.drawText(box.adjusted(-9, 0, 9, 0), Qt.AlignmentFlag.AlignCenter, caption)
