"""Someone at the window."""

from PyQt5.QtCore import Qt

from bci_stream import read
from bci_stream.dashboard.application import application
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.window import Window
from bci_stream.live.events import Entry
from tests.helpers import offline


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

    def check_the_score_against_a_recording(self, window, movements):
        """Which movements a live stream brings depends on the moment. Whichever they are, `decode` scores them too."""
        hub = window.hub
        with self.qtbot.waitSignal(hub.began, timeout=60_000):
            self.press(window, "r")
        self.until(lambda: (standing := hub.standing()) and standing.counts.trials >= movements)
        path, shown, live = hub.recording, hub.standing().counts, [event.to_dict() for event in hub.tally.events]
        self.press(window, "r")
        self.until(lambda: not hub.recording)
        stored = read(path)
        assert live == offline(hub.model, stored)[: len(live)] != []
        given = [event for event in live if event["event"] == "command"]
        opens_s = [marker.time_s + 0.5 for marker in stored.markers]
        spans_s = zip(opens_s, [*opens_s[1:], stored.duration_s + 1], strict=True)
        firsts = [[own["label"] for own in given if start <= own["time"] < stop][:1] for start, stop in spans_s]
        asked = [[marker.name] for marker in stored.markers]
        assert shown.right == sum(firsts[n] == asked[n] for n in range(shown.trials))
