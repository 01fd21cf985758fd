"""A participant's practice scores, run by run, with the days marked."""

from collections.abc import Sequence
from itertools import groupby

import pyqtgraph as pg
from PyQt5.QtWidgets import QWidget

from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.widgets import column, label, plot
from bci_stream.participants.scores import Score

_MOST_DATES = 8
_LEAST_RUNS = 6


class ProgressPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.scores: Sequence[Score] = ()
        self._plot = plot("Right commands (%)", "Runs, by day", axis_width=48)
        self._key = label("", "dim", wrap=True)
        self.setLayout(column((self._plot, 1), self._key))

    def display(self, scores: Sequence[Score]) -> None:
        self.scores = scores
        self._plot.clear()
        self._plot.setRange(xRange=(0.5, max(len(scores), _LEAST_RUNS) + 0.5), yRange=(-3, 104), padding=0)
        dates = []
        for day, numbered in groupby(enumerate(scores, 1), key=lambda pair: pair[1].finished.date()):
            runs = dict(numbered)
            self._draw_day(runs)
            dates.append(((min(runs) + max(runs)) / 2, f"{day.day} {day:%b}"))
        self._plot.getAxis("bottom").setTicks([dates[:: 1 + len(dates) // _MOST_DATES]])
        chance = [100 / len(score.classes) if len(score.classes) > 1 else float("nan") for score in scores]
        edges = [number + 0.5 for number in range(len(scores) + 1)]
        if scores:
            pen = pg.mkPen(theme.DIM, dash=[2, 4])
            self._plot.addItem(pg.PlotCurveItem(edges, chance, stepMode="center", pen=pen, connect="finite"))
        self._key.setText(_key(scores))

    def _draw_day(self, runs: dict[int, Score]) -> None:
        own = {number: score for number, score in runs.items() if not score.rehearsal}
        self._plot.addItem(pg.InfiniteLine(min(runs) - 0.5, pen=theme.LINE))
        if len(own) > 1:
            self._plot.plot(list(own), [100 * score.share for score in own.values()], pen=theme.ACCENT, antialias=True)
        for number, score in runs.items():
            colour = theme.WARNING if score.rehearsal else theme.ACCENT
            symbol = "t" if score.pace == "fast" else "o"
            brush = None if score.rehearsal else colour
            dot = pg.ScatterPlotItem([number], [100 * score.share], symbol=symbol, size=11, pen=colour, brush=brush)
            self._plot.addItem(dot)


def _key(scores: Sequence[Score]) -> str:
    if not scores:
        return "Each run's score appears here."
    parts = ["Each mark is one run, as the model that ran live decided it. The dotted line is guessing."]
    if any(score.pace == "fast" for score in scores):
        parts.append("Triangles are at the fast pace.")
    if kinds := sorted({score.rehearsal for score in scores if score.rehearsal}):
        parts.append(f"Hollow marks are from {' or '.join(kinds)} EEG.")
    return " ".join(parts)
