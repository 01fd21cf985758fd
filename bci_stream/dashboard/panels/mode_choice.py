"""The three modes side by side, with their figures as bars, to choose from."""

from PyQt5.QtWidgets import QButtonGroup, QGridLayout, QProgressBar, QRadioButton, QWidget

from bci_stream.dashboard.common.widgets import column, label
from bci_stream.decoding.mode import MODES, Mode
from bci_stream.decoding.quality import ModeFigures, ModeName, Quality

_STEPS = 100
_FULL_PER_MIN, _FULL_DELAY_S = 4.0, 8.0
"""What fills the bars that are not shares."""


class ModeChoice(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.buttons: dict[ModeName, QRadioButton] = {}
        self._group = QButtonGroup(self)
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 6, 0, 6)
        self._grid.setHorizontalSpacing(18)
        self._cells: list[QWidget] = []

    def chosen(self) -> Mode | None:
        return next((MODES[name] for name, own in self.buttons.items() if own.isChecked()), None)

    def display(self, quality: Quality | None, preset: ModeName = "sure") -> None:
        for cell in self._cells:
            cell.setParent(None)
        self._cells = []
        self.buttons = {}
        if not (quality and quality.modes):
            return
        _, *rows = quality.mode_table()
        for down, (heading, *_) in enumerate(rows, 1):
            self._put(label(heading, "dim", wrap=True), down, 0)
        for across, figures in enumerate(quality.modes, 1):
            suits = figures.mode == quality.suited_mode
            choice = QRadioButton(f"{figures.mode} (suits best)" if suits else figures.mode)
            self.buttons[figures.mode] = choice
            self._group.addButton(choice)
            choice.setChecked(figures.mode == preset)
            self._put(choice, 0, across)
            self._grid.setColumnStretch(across, 1)
            for down, (texts, (share, style)) in enumerate(zip(rows, _bars(figures), strict=True), 1):
                self._put(_figure(texts[across], share, style), down, across)

    def _put(self, cell: QWidget, down: int, across: int) -> None:
        self._cells.append(cell)
        self._grid.addWidget(cell, down, across)


def _bars(figures: ModeFigures) -> list[tuple[float, str]]:
    """In the order of `Quality.mode_table`. Costs have a style of their own."""
    return [
        (figures.right_commands, ""),
        (figures.command_precision or 0, ""),
        ((figures.rest_commands_per_min or 0) / _FULL_PER_MIN, "cost"),
        ((figures.command_delay_s or 0) / _FULL_DELAY_S, "cost"),
    ]


def _figure(text: str, share: float, style: str) -> QWidget:
    bar = QProgressBar()
    cell = QWidget()
    bar.setObjectName(style)
    bar.setTextVisible(False)
    bar.setValue(round(_STEPS * min(max(share, 0), 1)))
    layout = column(label(text), bar)
    layout.setSpacing(2)
    cell.setLayout(layout)
    return cell
