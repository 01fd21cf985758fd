"""The marker sources, to see and to choose."""

from PyQt5.QtWidgets import QMenu, QPushButton

from bci_stream.dashboard.state.hub import Hub


class MarkerMenu(QPushButton):
    def __init__(self, hub: Hub) -> None:
        super().__init__()
        self._hub = hub
        self._shown: dict[str, bool] | None = None
        self.sources = QMenu(self)
        self.setMenu(self.sources)
        hub.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        used = self._hub.marker_sources
        if used == self._shown:
            return
        self._shown = used
        self.setText(f"Markers {sum(used.values())}/{len(used)}" if used else "No markers")
        self.setEnabled(bool(used))
        self.sources.clear()
        for name, is_used in used.items():
            action = self.sources.addAction(name[:60].replace("&", "&&").replace("\t", " "))
            assert action
            action.setCheckable(True)
            action.setChecked(is_used)
            action.triggered.connect(lambda checked, name=name: self._hub.use_markers(name, checked))
