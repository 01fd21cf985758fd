"""The window's outputs: which there are, which are on, and how they fare."""

from dataclasses import replace

from PyQt5.QtCore import QObject, pyqtSignal

from bci_stream.core.errors import BciError
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.state.hub import Hub
from bci_stream.dashboard.state.own_keys import OwnKeyFilter
from bci_stream.dashboard.state.settings import StoredOutput
from bci_stream.live.publishing.publisher import LONGEST_HOLD_S, MOST_LONGEST_HOLD_S
from bci_stream.outputs.dispatch import Route
from bci_stream.outputs.kinds import parse_target
from bci_stream.outputs.target import Target


class Routes(QObject):
    """Being on for a rehearsal is never remembered: it holds for the source at which it was switched on."""

    changed = pyqtSignal()

    def __init__(self, hub: Hub, given: tuple[Target, ...], longest_hold_s: float | None = None) -> None:
        """What was `given` on the command line is on whatever the EEG, for this sitting only."""
        super().__init__()
        self._hub = hub
        self._given = given
        self._own_keys = OwnKeyFilter(hub)
        remembered_s = hub.settings.longest_hold_s
        self.longest_hold_s = longest_hold_s or (
            remembered_s if 0 < remembered_s <= MOST_LONGEST_HOLD_S else LONGEST_HOLD_S
        )
        self._routes: dict[Target, Route] = {}
        for stored in hub.settings.outputs:
            try:
                target = parse_target(stored["target"])
                self._routes[target] = Route(target, stored["on"] and not given)
            except BciError as error:
                hub.error.emit(str(error))
        self._routes |= {target: Route(target, in_rehearsal=True) for target in given}
        hub.leaving_source.connect(self._end_rehearsal)
        self._send()

    @property
    def all(self) -> list[Route]:
        return list(self._routes.values())

    @property
    def is_rehearsal(self) -> bool:
        return bool(self._hub.header and self._hub.header.is_rehearsal)

    def switch(self, target: Target, is_on: bool) -> None:
        """A new target is added."""
        self._routes[target] = Route(target, is_on, in_rehearsal=is_on and self.is_rehearsal)
        if target not in self._given:
            self._store(target, StoredOutput(target=str(target), on=is_on))
        self._send()

    def remove(self, target: Target) -> None:
        del self._routes[target]
        self._store(target, None)
        self._send()

    def set_longest_hold(self, seconds: float) -> None:
        self.longest_hold_s = self._hub.settings.longest_hold_s = seconds
        self._hub.settings.save()
        self._send()

    def _store(self, target: Target, stored: StoredOutput | None) -> None:
        settings = self._hub.settings
        others = [own for own in settings.outputs if own["target"] != str(target)]
        settings.outputs = [*others, stored] if stored else others
        settings.save()

    def _end_rehearsal(self) -> None:
        for target in self._routes.keys() - self._given:
            self._routes[target] = replace(self._routes[target], in_rehearsal=False)
        self._send()

    def _send(self) -> None:
        if any(target.kind == "keys" for target in self._routes):
            self._own_keys.install()
        self._hub.engine.order(orders.SetOutputs(tuple(self._routes.values()), self.longest_hold_s))
        self.changed.emit()
