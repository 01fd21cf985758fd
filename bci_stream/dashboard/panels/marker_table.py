"""The markers of the chosen recordings, to tick and name as classes."""

import heapq
from collections.abc import Mapping

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QAbstractItemView, QTableWidgetItem

from bci_stream.dashboard.common.widgets import cell_of, table

MARKER, COUNT, CLASS = range(3)
_MOST_ROWS = 500
"""Some experiments number every marker. The commonest are listed."""


class MarkerTable:
    def __init__(self) -> None:
        self.widget = table({"Marker": 150, "Count": 56, "Class (click to rename)": 0})
        self.widget.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        self.widget.itemChanged.connect(self._tick_when_named)

    def classes(self) -> dict[str, str]:
        """Each ticked marker's class."""
        chosen = {}
        for line in range(self.widget.rowCount()):
            marker = cell_of(self.widget, line, MARKER)
            name = cell_of(self.widget, line, CLASS)
            if marker.checkState() == Qt.CheckState.Checked:
                chosen[marker.text()] = name.text().strip() or marker.text()
        return chosen

    def display(self, counts: Mapping[str, int], chosen: Mapping[str, str]) -> None:
        """The `chosen` come first, in their order, which becomes that of the model's classes."""
        commonest = heapq.nlargest(_MOST_ROWS, counts.keys() - chosen.keys(), key=counts.__getitem__)
        others = sorted(commonest)
        markers = [*(name for name in chosen if name in counts), *others]
        self.widget.blockSignals(True)
        self.widget.setRowCount(len(markers))
        for line, name in enumerate(markers):
            marker = QTableWidgetItem(name)
            count = QTableWidgetItem(str(counts[name]))
            marker.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)  # type: ignore[arg-type]
            marker.setCheckState(Qt.CheckState.Checked if name in chosen else Qt.CheckState.Unchecked)
            count.setFlags(Qt.ItemFlag.ItemIsEnabled)
            for place, item in enumerate((marker, count, QTableWidgetItem(chosen.get(name, name)))):
                self.widget.setItem(line, place, item)
        self.widget.blockSignals(False)

    def _tick_when_named(self, item: QTableWidgetItem) -> None:
        if item.column() == CLASS:
            cell_of(self.widget, item.row(), MARKER).setCheckState(Qt.CheckState.Checked)
