"""The live spectrum against the rest spectrum."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtWidgets import QWidget

from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.widgets import column, plot, small_font
from bci_stream.dashboard.state.scope import LINES_HZ, Scope


class Spectrum(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._plot = plot("dB re 1 µV²/Hz", "Frequency (Hz)", axis_width=46)
        self._plot.setXRange(LINES_HZ[0], LINES_HZ[-1] + 1, padding=0)
        self._plot.getAxis("bottom").setTickSpacing(10, 5)
        self._plot.getAxis("left").setTickSpacing(10, 5)
        self._captions = []
        for name, band in (("mu", (8, 13)), ("beta", (15, 30))):
            self._plot.addItem(pg.LinearRegionItem(band, movable=False, brush=(255, 255, 255, 12), pen=pg.mkPen(None)))
            self._captions.append((pg.TextItem(name, theme.DIM, anchor=(0.5, 0)), np.mean(band), 0))
        for drop, (name, colour) in enumerate((("— now", theme.TEXT), ("╌ rest", theme.ACCENT))):
            self._captions.append((pg.TextItem(name, colour, anchor=(1, 0)), LINES_HZ[-1] + 1, 5 * drop))
        for caption, _, _ in self._captions:
            caption.setFont(small_font(self))
            self._plot.addItem(caption)
        self._rest = pg.PlotCurveItem(pen=pg.mkPen(theme.ACCENT, dash=[4, 3]), antialias=True)
        self._now = pg.PlotCurveItem(pen=theme.TEXT, antialias=True)
        self._plot.addItem(self._rest)
        self._plot.addItem(self._now)
        self._set_top(20)
        self._drawn = -1
        self.setLayout(column(self._plot))
        self.setMinimumHeight(130)

    def _set_top(self, top_db: float) -> None:
        self._top_db = top_db
        self._plot.setYRange(top_db - 42, top_db + 2, padding=0)
        for caption, frequency, drop in self._captions:
            caption.setPos(frequency, top_db + 2 - drop)

    def redraw(self, scope: Scope | None) -> None:
        if scope is None or not scope.rest.any():
            self._rest.clear()
            self._now.clear()
        elif scope.columns_done != self._drawn:
            self._drawn = scope.columns_done
            rest, now = (10 * np.log10(power + 1e-9) for power in (scope.rest, scope.spectra[-5:].mean(axis=0)))
            if not 4 < self._top_db - rest.max() < 18:
                self._set_top(10 * np.ceil((rest.max() + 6) / 10))
            self._rest.setData(LINES_HZ, rest)
            self._now.setData(LINES_HZ, now)
