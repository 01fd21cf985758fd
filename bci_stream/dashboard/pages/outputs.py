"""Step 7: send the commands to other programs and devices."""

from dataclasses import replace

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QAbstractItemView, QComboBox, QTableWidgetItem, QWidget

from bci_stream.core.errors import BciError
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.widgets import (
    button,
    card,
    cell_of,
    column,
    form,
    intro,
    label,
    number_field,
    row,
    table,
    text_field,
)
from bci_stream.dashboard.state.hub import Hub
from bci_stream.dashboard.state.routes import Routes
from bci_stream.live.publishing.publisher import MOST_LONGEST_HOLD_S
from bci_stream.outputs.courier import OutputStatus
from bci_stream.outputs.dispatch import Route
from bci_stream.outputs.kinds import KINDS, parse_target
from bci_stream.outputs.target import HEARTBEAT, HOLD, MOVEMENT, RELEASE, STATE, UNDECIDED, Target

_KEY_TEST_S = 3
"""Time to bring the window that is to get the key to the front."""
_ADVICE = (
    "Commands always go to the LSL stream BCI-Commands. Outputs get the same ones. Muting releases a movement. "
    "Do not drive anything that can hurt someone."
)
_SIGNAL_TITLES = {
    MOVEMENT: "When a movement begins",
    RELEASE: "When it ends, or is cut off",
    UNDECIDED: "When no class is sure",
    STATE: "Address of the continuous state",
    HOLD: "Key to hold while it lasts",
    HEARTBEAT: "Heartbeat, twice a second",
}


class OutputsPage(QWidget):
    def __init__(self, hub: Hub, routes: Routes) -> None:
        super().__init__()
        self._hub = hub
        self._routes = routes
        self._classes: tuple[str, ...] = ()
        self._names: tuple[str, ...] = ()
        """The class or signal of each row of messages."""
        self.table = table({"On": 620, "State": 0})
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.itemChanged.connect(self._switch)
        self.table.itemSelectionChanged.connect(self._enable)
        self.test_class = QComboBox()
        self._hint = label("", "dim", wrap=True)
        self.test_class.setMinimumWidth(190)
        self.test_button = button("Test", self._test)
        self.remove_button = button("Remove", self._remove)
        self.kind = QComboBox()
        self.address = text_field()
        for name, kind in KINDS.items():
            self.kind.addItem(kind.title, name)
        self.kind.currentIndexChanged.connect(self._describe_kind)
        self.messages = table({"Class or event": 240, "Message or key; empty sends nothing": 0})
        self._advice = label("", "dim", wrap=True)
        self.messages.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        self.longest_hold = number_field(routes.longest_hold_s, 0.1, MOST_LONGEST_HOLD_S, " s", 1)
        self.longest_hold.setKeyboardTracking(False)
        self.longest_hold.setToolTip("A movement is released after this long, even if the person goes on.")
        self.longest_hold.valueChanged.connect(routes.set_longest_hold)
        self.add_button = button("Add", self._add, primary=True)

        testing = row(
            self.test_class,
            self.test_button,
            self.remove_button,
            (self._hint, 1),
            label("Longest hold", "dim"),
            self.longest_hold,
        )
        place = column(
            form(("Kind", self.kind), ("Address", self.address)), self._advice, None, row(self.add_button, None)
        )
        adding = card("New output", row((place, 1), (self.messages, 1)))
        self.setLayout(column(intro("Outputs", _ADVICE), (card("", (self.table, 1), testing), 2), (adding, 3)))
        routes.changed.connect(self._list, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]
        hub.changed.connect(self._list)
        self._describe_kind()
        self._list()

    def _selected(self) -> Target | None:
        line = self.table.currentRow()
        routes = self._routes.all
        return routes[line].target if 0 <= line < len(routes) else None

    def _add(self) -> None:
        name = self.kind.currentData()
        try:
            target = parse_target(f"{name}://{self.address.text().strip().removeprefix(f'{name}://')}")
        except BciError as error:
            self._hub.error.emit(str(error))
            return
        messages = dict(target.messages) | {
            name: text for name, text in self._typed().items() if text != self._default(name)
        }
        is_never_released = MOVEMENT in messages and RELEASE not in messages and name != "keys"
        warning = "This output is told when a movement begins, but not when it ends. Nothing will switch it off."
        self._hub.error.emit(warning if is_never_released else "")
        self._routes.switch(replace(target, messages=tuple(messages.items())), True)
        self._list()
        self.table.selectRow(self.table.rowCount() - 1)

    def _switch(self, item: QTableWidgetItem) -> None:
        self._routes.switch(self._routes.all[item.row()].target, item.checkState() == Qt.CheckState.Checked)

    def _remove(self) -> None:
        if target := self._selected():
            self._routes.remove(target)
            self._list()

    def _test(self) -> None:
        if target := self._selected():
            order = orders.TryOutput(target, self.test_class.currentData())
            delay_s = _KEY_TEST_S if target.kind == "keys" else 0
            self._hint.setText(
                f"The key is pressed in {delay_s} s. Click the window that is to get it." if delay_s else ""
            )
            QTimer.singleShot(1000 * delay_s, lambda: self._hub.engine.order(order))

    def _describe_kind(self) -> None:
        kind = KINDS[self.kind.currentData()]
        self.address.setText(kind.example)
        self.address.setEnabled(bool(kind.example))
        self._advice.setText(kind.advice)
        self._list_messages(self._typed())

    def _list(self) -> None:
        self._list_classes(self._hub.model.classes if self._hub.model else ())
        routes = self._routes.all
        is_rehearsal = self._routes.is_rehearsal
        self.table.blockSignals(True)
        self.table.setRowCount(len(routes))
        for line, route in enumerate(routes):
            if self.table.item(line, 0) is None:
                self.table.setItem(line, 0, QTableWidgetItem())
                self.table.setItem(line, 1, QTableWidgetItem())
            target = cell_of(self.table, line, 0)
            state = cell_of(self.table, line, 1)
            target.setText(str(route.target))
            target.setCheckState(Qt.CheckState.Checked if route.carries(is_rehearsal) else Qt.CheckState.Unchecked)
            text, colour = _state(route, is_rehearsal, self._hub.output_statuses.get(route.target, OutputStatus()))
            state.setText(text)
            state.setForeground(QColor(colour))
        self.table.blockSignals(False)
        self.table.resizeRowsToContents()
        if self.table.currentRow() < 0:
            self.table.selectRow(0)
        self._enable()

    def _list_classes(self, classes: tuple[str, ...]) -> None:
        if classes == self._classes:
            return
        self._classes = classes
        self.test_class.clear()
        for name in classes:
            self.test_class.addItem(name, name)
        self.test_class.addItem("A movement of 1 s", MOVEMENT)
        self.test_class.addItem("No class is sure", UNDECIDED)
        self._list_messages(self._typed())

    def _default(self, name: str) -> str:
        return name if name in self._classes else ""

    def _typed(self) -> dict[str, str]:
        return {name: cell_of(self.messages, line, 1).text() for line, name in enumerate(self._names)}

    def _list_messages(self, typed: dict[str, str]) -> None:
        self._names = tuple(dict.fromkeys((*self._classes, *KINDS[self.kind.currentData()].signals)))
        self.messages.setRowCount(len(self._names))
        for line, name in enumerate(self._names):
            self.messages.setItem(line, 0, QTableWidgetItem(name if name in self._classes else _SIGNAL_TITLES[name]))
            cell_of(self.messages, line, 0).setFlags(Qt.ItemFlag.ItemIsEnabled)
            self.messages.setItem(line, 1, QTableWidgetItem(typed.get(name, self._default(name))))

    def _enable(self) -> None:
        is_chosen = self._selected() is not None
        armed = self._hub.armed
        self.remove_button.setEnabled(is_chosen)
        self.test_button.setEnabled(is_chosen and armed and bool(self._classes))
        if not self._classes:
            self._hint.setText("Messages and tests need a model's classes.")
        else:
            self._hint.setText("" if armed else "Commands are muted, and so are tests.")


def _state(route: Route, is_rehearsal: bool, status: OutputStatus) -> tuple[str, str]:
    """In words, and their colour."""
    if route.carries(is_rehearsal):
        return status.text or "On.", theme.BAD if status.failed else theme.GOOD
    off = "Off for simulated and replayed EEG, until you tick it." if route.is_on else "Off."
    colour = theme.WARNING if route.is_on else theme.DIM
    return f"{off} {status.text}", theme.BAD if status.failed else colour
