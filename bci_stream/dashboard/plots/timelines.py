"""What the decoder sees, on the same time axis as the traces."""

import math
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QWidget

from bci_stream.core.channels import spelled
from bci_stream.core.palette import class_colour
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.widgets import column, label, plot, row, small_font
from bci_stream.dashboard.plots.traces import RIGHT
from bci_stream.dashboard.state.hub import Hub
from bci_stream.dashboard.state.scope import COLUMN_S, LINES_HZ, SPAN_S, Scope
from bci_stream.dashboard.state.tally import Tally
from bci_stream.decoding.events import PHASE_GROUPS, DecoderState

RANGE_DB = 10
CHANGE_COLOURS = ("#a99cf0", "#5a4cb0", theme.PANEL, "#8f8460", "#f5eed8")
_RIBBON_ROWS = 16
_MOST_MARKS = 16
_RIBBON_COLUMN_S = 0.05
_DECISIONS, _MARKERS = range(2)
_SPAN_BOTTOM, _SPAN_HEIGHT = _DECISIONS - 0.48, 0.2
_SPAN_COLOUR = theme.TEXT
VERDICT_SIGNS = {"right": ("✓", theme.GOOD), "wrong": ("✗ wrong", theme.BAD), "false": ("✗ false", theme.WARNING)}


class _Mark(NamedTuple):
    time_s: float
    lane: int
    text: str
    colour: str


def _lane(
    left: str, low: float, high: float, ticks: list[tuple[float, str]], height: int, bottom: str = ""
) -> pg.PlotWidget:
    lane = plot(left, bottom)
    lane.setRange(xRange=(-SPAN_S, 0), yRange=(low, high), padding=0)
    lane.getAxis("left").setTicks([ticks])
    lane.getPlotItem().layout.setContentsMargins(1, 1, RIGHT, 1)
    lane.setFixedHeight(height)
    return lane


class Timelines(QWidget):
    def __init__(self, hub: Hub) -> None:
        super().__init__()
        self._hub = hub
        self._drawn: tuple[object, ...] = ()
        spectrogram = _lane("Freq. (Hz)", 3.5, 40.5, [(hz, str(hz)) for hz in (10, 20, 30)], 96)
        self._spectrogram = pg.ImageItem(levels=(-RANGE_DB, RANGE_DB))
        self._spectrogram.setLookupTable(pg.ColorMap(None, CHANGE_COLOURS).getLookupTable(nPts=128))
        spectrogram.addItem(self._spectrogram)

        ribbon = _lane("", 0, 1, [(0.5, "Phase")], 26)
        self._ribbon = pg.ImageItem()
        self._phase_colours = np.array([QColor(colour).getRgb()[:3] for colour in theme.PHASE_COLOURS], np.uint8)
        ribbon.addItem(self._ribbon)

        movement = _lane("P(move)", -0.1, 1.12, [(0, "0"), (0.5, "0.5"), (1, "1")], 78)
        self._movement = pg.PlotCurveItem(pen=theme.TEXT, brush=(228, 233, 240, 30), fillLevel=0, antialias=True)
        self.threshold = pg.InfiniteLine(
            angle=0, pen=pg.mkPen(theme.WARNING, dash=[5, 4]), movable=True, bounds=(0.05, 0.99)
        )
        self.threshold.sigPositionChangeFinished.connect(lambda line: hub.set_threshold(round(line.value(), 2)))
        movement.addItem(self._movement)
        movement.addItem(self.threshold)

        decisions = _lane("", -0.5, 1.6, [(_MARKERS, "Markers"), (_DECISIONS, "Decisions")], 84, "Time (s)")
        decisions.getAxis("bottom").setTicks([[(-s, f"−{s}" if s else "0") for s in range(0, int(SPAN_S) + 1, 2)]])
        self.spans = pg.BarGraphItem(x0=[], x1=[], y0=_SPAN_BOTTOM, height=_SPAN_HEIGHT, pen=None, brush=_SPAN_COLOUR)
        self._drawn_spans_s: list[tuple[float, float]] = []
        decisions.addItem(self.spans)
        self._marks = [pg.TextItem(anchor=(0, 0.5)) for _ in range(_MOST_MARKS)]
        for mark in self._marks:
            mark.setFont(small_font(self, 12))
            decisions.addItem(mark)

        self._change_title = label("", "dim")
        keys = [(f"■ −{RANGE_DB} dB", CHANGE_COLOURS[0]), (f"■ +{RANGE_DB} dB", CHANGE_COLOURS[-1])]
        key_colours = "#66748a", *theme.PHASE_COLOURS[1:]  # rest's own is too dark for text
        phase_groups = [(f"■ {name}", colour) for name, colour in zip(PHASE_GROUPS, key_colours, strict=True)]
        signs = ("╌ threshold", theme.WARNING), ("▬ moving", _SPAN_COLOUR)
        layout = column(
            self._legend(self._change_title, keys),
            spectrogram,
            self._legend(label("HMM phase and P(move)", "dim"), [*phase_groups, *signs]),
            ribbon,
            movement,
            decisions,
        )
        layout.setSpacing(3)
        self.setLayout(layout)

    def _legend(self, title: QWidget, keys: list[tuple[str, str]]) -> "pg.QtWidgets.QHBoxLayout":
        labels = [label(text) for text, _ in keys]
        for widget, (_, colour) in zip(labels, keys, strict=True):
            widget.setStyleSheet(f"color: {colour}; font-size: 11px")
        title.setStyleSheet("font-size: 11px")
        return row(title, None, *labels)

    def redraw(self) -> None:
        scope = self._hub.scope
        if not self.threshold.moving:
            self.threshold.setValue(self._hub.threshold)
        self.threshold.setVisible(self._hub.decoding and not self._hub.mode.cued)
        states = list(scope.states) if scope and self._hub.decoding else []
        for item in (self._ribbon, self._movement):
            item.setVisible(len(states) > 1)
        self._spectrogram.setVisible(scope is not None)
        self._draw_marks(scope)
        self._draw_spans(scope)
        if scope is None:
            return
        news = (id(scope), scope.channel, scope.columns_done, states[-1].sample if states else 0)
        if news != self._drawn:
            self._drawn = news
            self._draw_change(scope)
            if len(states) > 1:
                self._draw_beliefs(states, scope.rate)
        behind_s = scope.columns_done * COLUMN_S - scope.now_s
        self._spectrogram.setRect(QRectF(behind_s - SPAN_S, LINES_HZ[0] - 0.5, SPAN_S, len(LINES_HZ)))
        if len(states) > 1:
            behind_s = states[-1].sample / scope.rate - scope.now_s
            self._ribbon.setRect(QRectF(behind_s - SPAN_S, 0, SPAN_S, 1))
            self._movement.setPos(behind_s, 0)

    def _draw_change(self, scope: Scope) -> None:
        self._spectrogram.setImage(scope.change_db(), autoLevels=False)
        name = spelled(scope.names[scope.channel])
        if scope.is_laplacian:
            name += " (Laplacian)"
        self._change_title.setText(f"Change from rest at {name}")

    def _draw_beliefs(self, states: list[DecoderState], rate: float) -> None:
        """In each column of the ribbon, the phases are stacked as high as they are probable."""
        times_s = np.array([state.sample for state in states]) / rate
        tops = np.cumsum([state.phase_groups for state in states], axis=1)[:, None, :-1]
        heights = np.linspace(0.03, 0.97, _RIBBON_ROWS)[:, None]
        phase_by_row = (heights > tops).sum(axis=2)
        column_times_s = times_s[-1] - np.arange(SPAN_S, 0, -_RIBBON_COLUMN_S)
        state_by_column = np.searchsorted(times_s, column_times_s).clip(max=len(states) - 1)
        self._ribbon.setImage(self._phase_colours[phase_by_row[state_by_column]], autoLevels=False)
        self._movement.setData(times_s - times_s[-1], [state.movement for state in states])

    def _draw_spans(self, scope: Scope | None) -> None:
        """A bar from each `movement` to its `release`."""
        model = self._hub.model
        now_s = scope.now_s if scope else 0.0
        spans_s = self._hub.tally.spans_s(now_s - SPAN_S, now_s) if model and model.pipeline.hmm.releases else []
        if spans_s != self._drawn_spans_s:
            self._drawn_spans_s = spans_s
            self.spans.setOpts(x0=[start_s for start_s, _ in spans_s], x1=[end_s for _, end_s in spans_s])
        self.spans.setPos(-now_s, 0)

    def _draw_marks(self, scope: Scope | None) -> None:
        marks = _marks(self._hub.tally, self._hub.model.classes) if self._hub.model else []
        now_s = scope.now_s if scope else math.inf
        shown = sorted((mark for mark in marks if mark.time_s > now_s - SPAN_S - 2), reverse=True)
        for index, item in enumerate(self._marks):
            item.setVisible(index < len(shown))
            if index < len(shown):
                mark = shown[index]
                if item.toPlainText() != mark.text:
                    item.setText(mark.text, mark.colour)
                item.setPos(mark.time_s - now_s - 0.05, mark.lane)


def _marks(tally: Tally, classes: tuple[str, ...]) -> list[_Mark]:
    colours = {name: class_colour(index) for index, name in enumerate(classes)}
    verdicts = tally.verdicts()
    marks = [_Mark(time, _MARKERS, f"▏{name}", colours[name]) for time, name, _ in tally.truth[-_MOST_MARKS:]]
    for event in tally.events[-_MOST_MARKS:]:
        if event.event == "movement":
            marks.append(_Mark(event.time, _DECISIONS, "▏", theme.TEXT))
        elif event in verdicts:
            sign, colour = VERDICT_SIGNS[verdicts[event].verdict]
            marks.append(_Mark(event.time, _DECISIONS, f"▍{event.label} {sign}", colour))
        elif event.event != "release":
            colour = colours.get(event.label or "", theme.DIM)
            marks.append(_Mark(event.time, _DECISIONS, f"▍{event.label or 'undecided'}", colour))
    return marks
