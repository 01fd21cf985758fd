"""How sure a command must be, and whether attempts add up. The Live and the Practise page each have one."""

from dataclasses import replace

from PyQt5.QtWidgets import QCheckBox, QComboBox, QWidget

from bci_stream.dashboard.common.widgets import row
from bci_stream.dashboard.cueing.runs import Cueing
from bci_stream.dashboard.state.hub import Hub
from bci_stream.decoding.mode import CONFIDENCES, REPEAT_CONFIDENCE
from bci_stream.decoding.quality import percent


class ConfidenceChoice(QWidget):
    def __init__(self, hub: Hub, cueing: Cueing) -> None:
        super().__init__()
        self._hub = hub
        self._cueing = cueing
        self._offered: list[float | None] = []
        self.confidence = QComboBox()
        self.confidence.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.confidence.setToolTip("Higher gives fewer commands, and fewer wrong ones. The Train page plots each.")
        self.confidence.activated.connect(self._choose)
        self.repeat = QCheckBox("Repeat")
        self.repeat.setToolTip(
            "An undecided attempt counts towards the next, and the participant is asked to go again."
        )
        self.repeat.clicked.connect(lambda repeat: hub.set_mode(replace(hub.mode, repeat=repeat)))
        self.setLayout(row(self.confidence, self.repeat, None))
        hub.changed.connect(self._refresh)
        self._refresh()

    def step(self, by: int) -> None:
        index = self.confidence.currentIndex() + by
        if self.isEnabled() and 0 <= index < len(self._offered):
            self._choose(index)

    def _choose(self, index: int) -> None:
        if self._offered[index] != self._hub.mode.confidence:
            self._hub.set_mode(replace(self._hub.mode, confidence=self._offered[index]))

    def _refresh(self) -> None:
        """The command line may have asked for a confidence that is not on offer."""
        mode = self._hub.mode
        offered = [None, *sorted({*CONFIDENCES, mode.confidence or REPEAT_CONFIDENCE})]
        if offered != self._offered:
            self._offered = offered
            self.confidence.clear()
            self.confidence.addItems([percent(own) if own else "" for own in offered])
        self.confidence.setItemText(0, f"auto: {percent(REPEAT_CONFIDENCE)}" if mode.repeat else "auto")
        self.confidence.setCurrentIndex(offered.index(mode.confidence))
        self.repeat.setChecked(mode.repeat)
        self.setEnabled(self._hub.model is not None and not self._cueing.run)
