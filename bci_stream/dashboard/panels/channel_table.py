"""The description of the source as a table, which the operator can correct."""

from PyQt5.QtCore import QAbstractItemModel, QModelIndex, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableWidgetItem,
    QWidget,
)

from bci_stream.core.channels import ROLES, SIGNALS, role_by_name, spelled
from bci_stream.core.errors import BciError, listing
from bci_stream.core.montage import SITES
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.widgets import button, cell_of, column, label, row, table
from bci_stream.dashboard.state.hub import Hub
from bci_stream.sources.description import Channel, Description
from bci_stream.sources.own_profiles import corrections_of, forget_profile, profile_name, save_profile
from bci_stream.sources.profiles import Correction

LABEL, NAME, ROLE, UNIT, KNOWN = range(5)
_CHOICES = {NAME: SITES, ROLE: ROLES, UNIT: ("µV", "mV", "V", "nV")}


class _Lists(QStyledItemDelegate):
    """Each cell is edited from a list. Names and units may also be typed."""

    def createEditor(self, parent: QWidget | None, option: QStyleOptionViewItem, index: QModelIndex) -> QWidget:
        box = QComboBox(parent)
        box.setEditable(index.column() != ROLE)
        box.addItems(_CHOICES[index.column()])
        box.activated.connect(lambda _: self.commitData.emit(box))
        return box

    def setEditorData(self, editor: QWidget | None, index: QModelIndex) -> None:
        assert isinstance(editor, QComboBox)
        editor.setCurrentIndex(editor.findText(index.data()))
        editor.setCurrentText(index.data())

    def setModelData(self, editor: QWidget | None, model: QAbstractItemModel | None, index: QModelIndex) -> None:
        assert isinstance(editor, QComboBox) and model
        model.setData(index, editor.currentText().strip())


class ChannelTable(QWidget):
    def __init__(self, hub: Hub) -> None:
        super().__init__()
        self._hub = hub
        self._shown: Description | None = None
        self._edited: set[tuple[int, int]] = set()
        self.table = table({"Column": 96, "Name": 110, "Role": 76, "Unit": 70, "Known from": 0}, row_height=24)
        self.table.setItemDelegate(_Lists(self.table))
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.table.itemChanged.connect(self._follow_edit)
        self.facts = label("", "dim", wrap=True)
        self.apply_button = button("Apply and remember", self._apply, primary=True)
        self.forget_button = button("Forget my corrections", self._forget)
        self.setLayout(column((self.table, 1), self.facts, row(self.forget_button, None, self.apply_button)))
        hub.changed.connect(self._refresh)
        self._refresh()

    def cell(self, line: int, place: int) -> QTableWidgetItem:
        return cell_of(self.table, line, place)

    def _refresh(self) -> None:
        description = self._hub.described
        if description is not self._shown:
            self._shown = description
            self._fill(description)
        is_corrected = description is not None and any(own.role_from == "user" for own in description.channels)
        self.forget_button.setEnabled(is_corrected and not self._hub.recording)
        self.apply_button.setEnabled(bool(self._edited) and not self._hub.recording)
        self.facts.setText(self._facts(description) if description else "Choose a stream or a file under Connect.")

    def _facts(self, description: Description) -> str:
        used = [name for name, counts in self._hub.marker_sources.items() if counts]
        markers = listing(description.marker_sources if self._hub.is_replay else used)
        device = description.device or "not recognized"
        advice = "Stop recording to change anything." if self._hub.recording else "Click a cell to correct it."
        return f"Device: {device}. Rate: {description.rate:g} Hz. Markers from: {markers}. {advice}"

    def _fill(self, description: Description | None) -> None:
        channels = description.channels if description else ()
        self._edited.clear()
        self.table.blockSignals(True)
        self.table.setRowCount(0)
        self.table.setRowCount(len(channels))
        for line, channel in enumerate(channels):
            texts = channel.label, spelled(channel.name), channel.role, channel.unit, _known_from(channel)
            for place, text in enumerate(texts):
                item = QTableWidgetItem(text)
                if place not in _CHOICES:
                    item.setFlags(Qt.ItemFlags(Qt.ItemFlag.ItemIsEnabled))
                    is_a_guess = place == KNOWN and channel.role_from in ("signal", "assumed")
                    item.setForeground(QColor(theme.WARNING if is_a_guess else theme.DIM))
                self.table.setItem(line, place, item)
        self.table.blockSignals(False)

    def _follow_edit(self, item: QTableWidgetItem) -> None:
        """A name brings its role with it, and an electrode's unit is that of all the electrodes."""
        line = item.row()
        place = item.column()
        self._edited.add((line, place))
        if place == NAME and (role := role_by_name(item.text())):
            self.cell(line, ROLE).setText(role)
        if place == UNIT and self.cell(line, ROLE).text() == "eeg":
            for other in range(self.table.rowCount()):
                if self.cell(other, ROLE).text() in ("eeg", "bad"):
                    self.cell(other, UNIT).setText(item.text())
        self._refresh()

    def _corrections(self, description: Description) -> list[Correction]:
        corrections = []
        usual_unit = next((own.unit for own in corrections_of(description) if own.role == "eeg"), "")
        for line, before in enumerate(corrections_of(description)):
            name, role, unit = (self.cell(line, place).text() for place in (NAME, ROLE, UNIT))
            if (line, UNIT) not in self._edited:
                unit = before.unit if before.role in SIGNALS else usual_unit
            if name in ("", spelled(before.name)):
                name = before.name
            corrections.append(Correction(before.label, name, ROLES[ROLES.index(role)], unit))
        return corrections

    def _apply(self) -> None:
        assert self._shown
        self.table.setCurrentItem(None)  # ends an edit that is still open
        try:
            save_profile(profile_name(self._shown), self._shown, self._corrections(self._shown))
        except BciError as error:
            self._hub.error.emit(str(error))
            return
        self._hub.reopen_source(profile_name(self._shown))

    def _forget(self) -> None:
        assert self._shown
        forget_profile(profile_name(self._shown))
        self._hub.reopen_source(None)


def _known_from(channel: Channel) -> str:
    facts = [f"{channel.role_from}: {channel.reason}" if channel.reason else channel.role_from]
    if channel.name_from not in ("source", channel.role_from):
        facts.append(f"name: {channel.name_from}")
    if channel.is_signal and channel.unit_from not in ("source", channel.role_from):
        facts.append(f"unit: {channel.unit_from}")
    return "; ".join(facts)
