"""Step 2: check each electrode."""

import time
from dataclasses import replace

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QTableWidgetItem, QTabWidget, QWidget

from bci_stream.core.channels import spelled
from bci_stream.core.errors import BciError, listing
from bci_stream.dashboard.common.flag_places import with_places
from bci_stream.dashboard.common.widgets import button, card, column, intro, label, row, table
from bci_stream.dashboard.panels.channel_table import ChannelTable
from bci_stream.dashboard.plots.head_map import STATUS_COLOURS, HeadMap
from bci_stream.dashboard.plots.traces import Traces
from bci_stream.dashboard.state.hub import Hub
from bci_stream.dashboard.state.scope import Scope
from bci_stream.features.contact import ADVICE, Contact, check_contacts
from bci_stream.features.wiring import SECONDS, Miswiring, check_wiring, in_seconds, with_wiring
from bci_stream.sources.own_profiles import profile_name, save_profile
from bci_stream.sources.rates import timing_notes

_ADVICE = "Ask the participant to sit still. Fix every marked electrode before you go on."
_CHECK_EVERY_S = 0.5
_CHECK_WIRING_EVERY_S = 2.0


class CheckPage(QWidget):
    done = pyqtSignal()

    def __init__(self, hub: Hub) -> None:
        super().__init__()
        self._hub = hub
        self._checked_at = self._wiring_checked_at = 0.0
        self._faults: list[Miswiring] = []
        self.head = HeadMap()
        self.traces = Traces(time_axis=True)
        self.traces.empty_text = "No signal yet. Choose a stream under Connect."
        self.table = table({"Electrode": 88, "EEG (µV)": 88, "Mains (µV)": 88, "Status": 0})
        self.channels = ChannelTable(hub)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.traces, "Signal")
        self.tabs.addTab(self.channels, "Channels")
        self.summary = label("", wrap=True)
        self.warnings = label("", "warning", wrap=True)
        self.rate_button = button("", self._accept_rate)
        self.rate_button.hide()
        self.next_button = button("Continue", self.done.emit, primary=True)
        contact = card("Contact", (self.head, 3), (self.table, 1))
        signal = card("", (self.tabs, 1))
        body = row((contact, 1), (signal, 1))
        foot = row((column(self.warnings, self.summary), 1), self.rate_button, self.next_button)
        self.setLayout(column(intro("Check the electrodes", _ADVICE), (body, 1), foot))
        hub.frame.connect(self._redraw)
        hub.began.connect(self._show_guesses)

    def _show_guesses(self) -> None:
        """Whatever had to be guessed is put before the operator."""
        source = self._hub.described
        if source and any({own.role_from, own.name_from} & {"signal", "assumed"} for own in source.channels):
            self.tabs.setCurrentWidget(self.channels)

    def _redraw(self) -> None:
        scope = self._hub.scope
        if not self.isVisible():
            return
        if time.monotonic() - self._checked_at > _CHECK_EVERY_S:
            self._checked_at = time.monotonic()
            self._check()
        faults = {name: status for name, status in self.head.statuses.items() if status != "good"}
        self.traces.display(scope, list(range(len(scope.names))) if scope else [], faults)

    def _check(self) -> None:
        scope = self._hub.scope
        if not (scope and self._hub.flowing and scope.received >= len(scope.raw)):
            self._faults = []
            self._show({})
            self._warn([])
            return
        if time.monotonic() - self._wiring_checked_at > _CHECK_WIRING_EVERY_S:
            self._wiring_checked_at = time.monotonic()
            self._faults = _wiring_of(scope)
        contacts, faults = with_wiring(check_contacts(scope.raw, scope.rate), scope.names, self._faults)
        self._show(dict(zip(scope.names, contacts, strict=True)))
        self._warn([fault.message for fault in faults])

    def _warn(self, of_the_wiring: list[str]) -> None:
        source = self._hub.described
        delivery = self._hub.delivery
        of_the_rate = timing_notes(replace(source, delivery=delivery), source.name, by_flag=False) if source else []
        self.warnings.setText("\n".join(map(with_places, of_the_wiring + of_the_rate)))
        self.warnings.setVisible(bool(self.warnings.text()))
        self.rate_button.setVisible(bool(source and delivery and of_the_rate and delivery.contradicts(source.rate)))
        self.rate_button.setText(f"Accept {delivery.rate:.4g} Hz" if delivery else "")
        self.rate_button.setEnabled(not self._hub.recording)

    def _accept_rate(self) -> None:
        source = self._hub.described
        if not (source and self._hub.delivery):
            return
        try:
            save_profile(profile_name(source), source.at_rate(self._hub.delivery.rate))
        except BciError as error:
            self._hub.error.emit(str(error))
            return
        self._hub.reopen_source(profile_name(source))

    def _show(self, contacts: dict[str, Contact]) -> None:
        scope = self._hub.scope
        self.head.positions = scope.source.montage.head_positions(list(contacts)) if scope else {}
        self.head.statuses = {name: contact.status for name, contact in contacts.items()}
        self.head.setVisible(bool(self.head.positions) or not contacts)
        self.head.update()
        self.table.setRowCount(len(contacts))
        bad_first = sorted(contacts, key=lambda name: contacts[name].status == "good")
        for line, name in enumerate(bad_first):
            self._fill_line(line, name, contacts[name])
        self.summary.setText(self._summarize(contacts))

    def _fill_line(self, line: int, name: str, contact: Contact) -> None:
        status = ": ".join(filter(None, (contact.status, ADVICE[contact.status])))
        texts = spelled(name), f"{contact.rms_uv:.0f}", f"{contact.mains_uv:.0f}", status
        items = [QTableWidgetItem(text) for text in texts]
        items[-1].setForeground(QColor(STATUS_COLOURS[contact.status]))
        for place, item in enumerate(items):
            self.table.setItem(line, place, item)

    def _summarize(self, contacts: dict[str, Contact]) -> str:
        statuses = {contact.status for contact in contacts.values()}
        if not contacts:
            return "Waiting for two seconds of signal."
        if "unit" in statuses:
            return "The signal's size is unlike EEG. Correct the unit under Channels."
        if statuses == {"flat"} and len(contacts) > 1:
            return "Every electrode is flat. Check the amplifier, or the unit under Channels."
        bad = [spelled(name) for name, contact in contacts.items() if contact.status != "good"]
        described = self._hub.described.channels if self._hub.described else ()
        guessed = [own.name for own in described if (own.role, own.role_from) == ("aux", "signal")]
        sentences = [f"{len(contacts) - len(bad)} of {len(contacts)} electrodes are good."]
        if bad:
            sentences.append(f"Check {listing(bad)}.")
        if guessed:
            sentences.append(f"Left out for how they look: {listing(guessed)}; see Channels.")
        return " ".join(sentences)


def _wiring_of(scope: Scope) -> list[Miswiring]:
    """The traces' first second is left out, in which their filter settles."""
    seconds = min(SECONDS, int(scope.received / scope.rate) - 1)
    traces = in_seconds(scope.traces, scope.shown_rate)[-seconds:]
    return check_wiring(traces, scope.names, scope.source.montage)
