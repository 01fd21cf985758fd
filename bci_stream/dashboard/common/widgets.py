"""Small building blocks. Every label is plain text, because names from files and streams end up in them."""

from collections.abc import Callable, Sequence
from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QDoubleSpinBox,
    QFormLayout,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from bci_stream.dashboard.common import theme

Item = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A pair gives a stretch factor; None is empty space that stretches."""


def label(text: str = "", style: str = "", wrap: bool = False) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setObjectName(style)
    widget.setWordWrap(wrap)
    widget.setText(text)
    return widget


def set_style(widget: QWidget, style: str) -> None:
    if widget.styleSheet() != style:
        widget.setStyleSheet(style)


def button(text: str, action: Callable[[], Any], primary: bool = False) -> QPushButton:
    widget = QPushButton(text)
    widget.setObjectName("primary" if primary else "")
    widget.clicked.connect(lambda: action())
    return widget


def text_field(text: str = "", hint: str = "") -> QLineEdit:
    widget = QLineEdit(text)
    widget.setPlaceholderText(hint)
    return widget


def number_field(
    value: float, low: float, high: float, suffix: str = "", decimals: int = 0, step: float = 1
) -> QDoubleSpinBox:
    widget = QDoubleSpinBox()
    widget.setDecimals(decimals)
    widget.setRange(low, high)
    widget.setSingleStep(step)
    widget.setValue(value)
    widget.setSuffix(suffix)
    widget.setKeyboardTracking(False)
    return widget


def _fill(layout: QBoxLayout, items: tuple[Item, ...]) -> None:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(8)
    for item in items:
        content, stretch = item if isinstance(item, tuple) else (item, 0)
        if content is None:
            layout.addStretch(1)
        elif isinstance(content, QLayout):
            layout.addLayout(content, stretch)
        else:
            layout.addWidget(content, stretch)


def row(*items: Item) -> QHBoxLayout:
    layout = QHBoxLayout()
    _fill(layout, items)
    return layout


def column(*items: Item) -> QVBoxLayout:
    layout = QVBoxLayout()
    _fill(layout, items)
    return layout


def form(*fields: tuple[str, QWidget | QLayout]) -> QFormLayout:
    layout = QFormLayout()
    layout.setSpacing(8)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, field in fields:
        layout.addRow(label(name, "dim"), field)
    return layout


def card(heading: str, *items: Item) -> QFrame:
    frame = QFrame()
    frame.setObjectName("card")
    layout = column(*([label(heading.upper(), "heading")] if heading else []), *items)
    layout.setContentsMargins(12, 10, 12, 10)
    frame.setLayout(layout)
    return frame


def table(widths: dict[str, int], row_height: int = 22) -> QTableWidget:
    """With these headings. The last column takes the room that is left."""
    widget = QTableWidget(0, len(widths))
    widget.setHorizontalHeaderLabels(widths)
    widget.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    widget.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
    widget.setShowGrid(False)
    rows = widget.verticalHeader()
    columns = widget.horizontalHeader()
    assert rows is not None and columns is not None
    rows.hide()
    rows.setDefaultSectionSize(row_height)
    columns.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    columns.setStretchLastSection(True)
    for place, width in enumerate(widths.values()):
        widget.setColumnWidth(place, width)
    return widget


def cell_of(widget: QTableWidget, line: int, place: int) -> QTableWidgetItem:
    item = widget.item(line, place)
    assert item
    return item


def intro(title: str, text: str) -> QVBoxLayout:
    return column(label(title, "title"), label(text, "dim", wrap=True))


def plot(left: str, bottom: str = "", axis_width: int = 72) -> pg.PlotWidget:
    """A plot that the mouse cannot disturb. Without a `bottom` label it borrows the time axis below it."""
    widget = pg.PlotWidget(enableMenu=False)
    widget.setMouseEnabled(False, False)
    widget.hideButtons()
    widget.disableAutoRange()
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    for side, text in (("left", left), ("bottom", bottom)):
        axis = widget.getAxis(side)
        axis.setPen(theme.LINE)
        axis.setTextPen(theme.DIM)
        axis.setTickFont(small_font(widget))
        axis.enableAutoSIPrefix(False)
        axis.setLabel(text or None, color=theme.DIM, **{"font-size": "11px"})
        axis.setStyle(hideOverlappingLabels=False, maxTickLevel=1, maxTextLevel=0)
    widget.getAxis("left").setWidth(axis_width)
    widget.showAxis("bottom", bool(bottom))
    return widget


def small_font(widget: QWidget, pixels: int = 11) -> "pg.QtGui.QFont":
    font = widget.font()
    font.setPixelSize(pixels)
    return font


class TextTable(QWidget):
    """A small table of text, with headings in its first column."""

    def __init__(self) -> None:
        super().__init__()
        self._cells: list[QLabel] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 8, 0, 0)
        self._grid.setHorizontalSpacing(24)

    def display(self, rows: Sequence[Sequence[str]]) -> None:
        for cell in self._cells:
            cell.setParent(None)
        self._cells = []
        for down, texts in enumerate(rows):
            for across, text in enumerate(texts):
                self._grid.setColumnStretch(across, int(across > 0))
                self._cells.append(label(text, "" if across else "dim", wrap=bool(across)))
                self._grid.addWidget(self._cells[-1], down, across)
