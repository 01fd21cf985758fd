"""Electrode quality on a head seen from above."""

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QWidget

from bci_stream.core.channels import spelled
from bci_stream.dashboard import theme
from bci_stream.dashboard.widgets import small_font

STATUS_COLOURS = {
    "good": theme.GOOD,
    "flat": theme.DIM,
    "railed": theme.BAD,
    "noisy": theme.BAD,
    "mains": theme.WARNING,
    "unit": theme.WARNING,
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
        centre, radius = QRectF(self.rect()).center(), min(self.width(), self.height()) / 2 / reach
        apart = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))
        size = radius * float(np.clip(0.45 * np.median(apart.min(axis=1, initial=1)), 0.03, 0.11)) if len(points) else 0
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(theme.LINE), 2))
            painter.drawEllipse(centre, radius, radius)
            for side in (-1, 1):
                painter.drawLine(centre + QPointF(side * 0.1, -0.995) * radius, centre + QPointF(0, -1.1) * radius)
                painter.drawEllipse(centre + QPointF(side * 1.04, 0) * radius, 0.04 * radius, 0.14 * radius)
            painter.setFont(small_font(self, int(np.clip(size * 0.72, 6, 13))))
            for name, (x, y) in self.positions.items():
                status = self.statuses.get(name)
                colour = QColor(STATUS_COLOURS[status] if status else theme.LINE)
                box = QRectF(centre.x() + x * radius - size, centre.y() - y * radius - size, 2 * size, 2 * size)
                faulty = status not in (None, "good")
                painter.setPen(QPen(colour, 1.5))
                painter.setBrush(colour if faulty else QColor(theme.PANEL))
                painter.drawRoundedRect(box.adjusted(1, 1, -1, -1), *[3 if faulty else size] * 2)
                painter.setPen(QColor(theme.BACKGROUND if faulty else theme.TEXT))
                painter.drawText(
                    box.adjusted(-9, 0, 9, 0), Qt.AlignmentFlag.AlignCenter, spelled(name).removeprefix("EEG ")[:5]
                )
