"""Keeps the keys that an output presses from operating our own windows."""

import time
from collections import deque

from PyQt5.QtCore import QEvent, QObject, Qt
from PyQt5.QtGui import QKeyEvent, QShortcutEvent
from PyQt5.QtWidgets import QApplication

from bci_stream.dashboard.state.hub import Hub

_IN_FLIGHT_S = 0.3
_MUTE = Qt.Key.Key_M


class OwnKeyFilter(QObject):
    """The system does not say who pressed a key, so the keyboard is ignored around each of our presses.

    While a key is held, only M gets through: the operator must always be able to mute.
    """

    def __init__(self, hub: Hub) -> None:
        super().__init__(hub)
        self._activity = hub.engine.key_activity
        self._frames_at = deque([time.monotonic()], maxlen=3)
        """A window that was frozen gets its keys late, so their age counts from before the last frames."""
        self._is_installed = False
        hub.frame.connect(lambda: self._frames_at.append(time.monotonic()))

    def install(self) -> None:
        """Only once there is such an output, because every event of the application then passes through here."""
        if not self._is_installed and (application := QApplication.instance()):
            self._is_installed = True
            application.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent):
            is_mute = event.key() == _MUTE and not event.isAutoRepeat()
        elif isinstance(event, QShortcutEvent):
            is_mute = event.key().toString() == "M"
        else:
            return False
        may_be_ours = self._activity.changed_at + _IN_FLIGHT_S > self._frames_at[0]
        return may_be_ours or (self._activity.is_holding and not is_mute)
