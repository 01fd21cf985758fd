"""The strip above every page: stream health, replay controls, and whatever is wrong."""

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QFrame, QSizePolicy, QWidget

from bci_stream.dashboard.backend.orders import Note
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.flag_places import with_places
from bci_stream.dashboard.common.widgets import button, column, label, number_field, row, set_style
from bci_stream.dashboard.state.hub import Hub, Logged
from bci_stream.live.events import MOMENTS, Health

_WORST_FIRST = {
    "engine": "Stopped",
    "refused": "Refused",
    "lost": "Lost",
    "stalled": "Stalled",
    "waiting": "Waiting",
    "rate": "Wrong rate",
    "backlog": "Catching up",
    "scale": "Check the scale",
    "output": "An output fails",
    "artifact": "Artifact",
    "fit": "Adapt the model",
    "electrodes": "Check the electrodes",
}
_NOTICE_MS = 8000
_MILD = ("artifact", "waiting", "electrodes", "fit")
_MOST_CHARACTERS = 400


class StatusBar(QWidget):
    def __init__(self, hub: Hub) -> None:
        super().__init__()
        self._hub = hub
        self._notice = ""
        self.health = label()
        self._stream = label("", "dim")
        self._stream.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.simulated = label("SIMULATED")
        self.recording = label("● RECORDING")
        self._muted = label("MUTED")
        for badge, colour in ((self.simulated, theme.WARNING), (self.recording, theme.BAD), (self._muted, theme.BAD)):
            badge.setStyleSheet(
                f"color: {colour}; border: 1px solid {colour}; border-radius: 4px; padding: 2px 8px; font-weight: 600"
            )
        self.pause_button = button("Pause", lambda: hub.set_playback(not hub.paused, hub.speed))
        self.speed = number_field(1, 0.25, 100, " ×", 2)
        self.speed.valueChanged.connect(lambda speed: hub.set_playback(hub.paused, speed))
        self.message = label(wrap=True)
        self._dismiss = button("Dismiss", lambda: self._tell(""))
        self._banner = QFrame()
        self._banner.setObjectName("banner")
        self._banner.setStyleSheet(
            f"QFrame#banner {{ background: #3a2a1e; border: 1px solid {theme.BAD}; border-radius: 6px }}"
        )
        inside = row((self.message, 1), self._dismiss)
        inside.setContentsMargins(10, 4, 6, 4)
        self._banner.setLayout(inside)
        self.health.setMinimumHeight(self.pause_button.sizeHint().height())
        top = row(
            self.health, (self._stream, 1), self.simulated, self._muted, self.recording, self.pause_button, self.speed
        )
        self.setLayout(column(top, self._banner))
        self._fade = QTimer(self)
        self._fade.setSingleShot(True)
        self._fade.timeout.connect(lambda: self._tell(""))
        hub.changed.connect(self._refresh)
        hub.error.connect(self._tell)
        hub.entry.connect(self._hear)
        self._refresh()

    def _tell(self, notice: str) -> None:
        self._notice = notice
        self._fade.stop()
        self._refresh()

    def _hear(self, entry: Logged) -> None:
        kind = entry.notice.kind if isinstance(entry, Health) else ""
        if kind == "connected":
            self._tell(self._notice if self._fade.isActive() else "")
        elif isinstance(entry, Note) or (kind in MOMENTS and kind != "source"):  # the Check step shows that
            self._tell(str(entry))
            self._fade.start(_NOTICE_MS)

    def _refresh(self) -> None:
        hub = self._hub
        problems = dict(hub.problems)
        if hub.paused:
            problems.pop("stalled", None)
        self._show_health(problems)
        self._show_banner(problems)
        self._show_playback()
        self.simulated.setVisible(bool(hub.header and hub.header.simulated))
        self.recording.setVisible(hub.recording is not None)
        self._muted.setVisible(not hub.armed)

    def _show_health(self, problems: dict[str, str]) -> None:
        worst = next((kind for kind in _WORST_FIRST if kind in problems), None)
        state, colour = self._state(worst)
        self.health.setText(f"● {state}")
        set_style(self.health, f"color: {colour}; font-weight: 600")
        self._stream.setText(problems["artifact"] if worst == "artifact" else self._summary())

    def _state(self, worst: str | None) -> tuple[str, str]:
        """In a word or two, and their colour."""
        if worst:
            return _WORST_FIRST[worst], theme.WARNING if worst in _MILD else theme.BAD
        if not self._hub.header:
            return "Connecting" if self._hub.wanted else "Not connected", theme.DIM
        if self._hub.paused:
            return "Paused", theme.DIM
        return "Receiving", theme.GOOD

    def _summary(self) -> str:
        hub = self._hub
        parts = [hub.participant.code if hub.participant else "", str(hub.header or hub.wanted)]
        if hub.model:
            parts += [f"model: {hub.model_name}", hub.mode.describe(hub.model)]
        return " · ".join(filter(None, parts))

    def _show_banner(self, problems: dict[str, str]) -> None:
        lines = [text for kind, text in problems.items() if kind != "artifact"]
        if self._hub.misfit:
            lines.append(f"The model does not fit, so nothing is decoded. {self._hub.misfit}")
        if self._notice:
            lines.append(self._notice)
        self.message.setText("\n".join(with_places(line[:_MOST_CHARACTERS]) for line in lines))
        self._banner.setVisible(bool(lines))
        self._dismiss.setVisible(bool(self._notice))

    def _show_playback(self) -> None:
        self.pause_button.setText("Play" if self._hub.paused else "Pause")
        self.speed.blockSignals(True)
        self.speed.setValue(self._hub.speed)
        self.speed.blockSignals(False)
        for control in (self.pause_button, self.speed):
            control.setVisible(self._hub.is_replay)
