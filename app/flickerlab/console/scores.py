"""Each target's live score."""

from html import escape

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QVBoxLayout, QWidget

from flickerlab.console import theme
from flickerlab.console.run_model import RunModel
from flickerlab.storage.records import NO_TARGET


class Scores(QWidget):
    """The cued target has a triangle over its bar, and the selected one a green bar."""

    def __init__(self) -> None:
        super().__init__()
        self.plot = theme.still_plot("Scores")
        self.bars = pg.BarGraphItem(x=[], height=[], width=0.7, pen=pg.mkPen(None))
        self._cue = pg.ScatterPlotItem(symbol="t", size=11, brush=theme.CUE, pen=None)
        self.plot.addItem(self.bars)
        self.plot.addItem(self._cue)
        self.plot.getAxis("bottom").setTicks([[]])
        self.plot.getAxis("bottom").setHeight(28)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.plot)

    def show_run(self, model: RunModel) -> None:
        count = len(model.labels)
        heights = np.nan_to_num(model.scores or np.zeros(count), neginf=0, posinf=0)
        brushes = [theme.CHOSEN if n == model.selection else theme.ACCENT for n in range(count)]
        self.bars.setOpts(x=np.arange(count), height=heights, brushes=brushes or None)
        self.plot.getAxis("bottom").setTicks([list(enumerate(model.labels))])
        top = max(0.5, np.ceil(1.15 * heights.max(initial=0) * 4) / 4)
        bottom = np.floor(heights.min(initial=0) * 4) / 4
        self.plot.setRange(xRange=(-0.6, max(count, 1) - 0.4), yRange=(bottom, top), padding=0)
        cued = [model.cue] if model.cue != NO_TARGET else []
        self._cue.setData(cued, [top - 0.05 * (top - bottom)] * len(cued))
        title = f"Scores of {model.decoder}" if model.decoder else "Scores"
        if model.scores:
            title += f" after {model.scored_seconds:.1f} s"
        if model.selection != NO_TARGET:
            title += ": " + escape(model.labels[model.selection])
        self.plot.setTitle(title, color=theme.TEXT, size="10pt")
