"""Someone at the window."""

from PyQt5.QtCore import Qt

from bci_stream.dashboard.application import application
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.window import Window
from bci_stream.live.events import Entry


class Operator:
    def __init__(self, qtbot):
        self.qtbot, self.windows, self.entries = qtbot, [], []

    def open(self, launch=None):
        application()
        window = Window(launch or Launch())
        self.windows.append(window)
        window.hub.entry.connect(
            lambda entry: self.entries.append(entry.to_json()) if isinstance(entry, Entry) else None
        )
        window.resize(1366, 700)
        window.show()
        return window

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def click(self, button):
        self.until(lambda: button.isEnabled() and button.isVisible())
        self.qtbot.mouseClick(button, Qt.LeftButton)

    def press(self, window, key):
        window.activateWindow()
        self.until(window.isActiveWindow)
        self.qtbot.keyClick(window.live_page, key)
