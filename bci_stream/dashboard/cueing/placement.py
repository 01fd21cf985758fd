"""Where the participant's window goes, so that it does not cover the operator's."""

from typing import NamedTuple

from PyQt5.QtCore import QRect

_WANTED_WIDTH = 480
_LEAST_WIDTH = 200


class WindowPlaces(NamedTuple):
    operator: QRect
    participant: QRect


def side_by_side(screen: QRect, operator: QRect, least_operator_width: int) -> WindowPlaces:
    """On one screen. The operator's window gives way as far as it must and can."""
    left = QRect(screen.left(), operator.top(), operator.left() - screen.left(), operator.height())
    right = QRect(operator.right() + 1, operator.top(), screen.right() - operator.right(), operator.height())
    free = max(left, right, key=QRect.width)
    if free.width() >= _WANTED_WIDTH:
        return WindowPlaces(operator, free)
    kept = min(operator.width(), max(least_operator_width, screen.width() - _WANTED_WIDTH))
    width = max(screen.width() - kept, _LEAST_WIDTH)
    return WindowPlaces(
        QRect(screen.left(), operator.top(), kept, operator.height()),
        QRect(screen.right() + 1 - width, operator.top(), width, operator.height()),
    )
