"""The screen's frame intervals, and how the stream keeps time."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout

from flickerlab.coding.fliplog import LATE
from flickerlab.console import theme
from flickerlab.console.live import frames as live
from flickerlab.console.plots import Plot
from flickerlab.console.state.run import RunModel
from flickerlab.console.watch.panel import Panel
from flickerlab.console.widgets import ElidedLabel, Text, column
from flickerlab.messages import console as events

_FIGURES = {
    "Screen": "The measured refresh rate",
    "Late (✕)": "Of all frames of flicker: those that took over 1.5 intervals",
    "True rate": "Samples a second, by the stream's own stamps",
    "Delay": "From the stamp of a chunk's last sample to its arrival; the stamps' jitter",
}


class Timing(Panel):
    title, news, every = "Timing", frozenset({events.FlipTimes, events.StreamTiming}), 0.5

    def __init__(self) -> None:
        super().__init__()
        self.plot = Plot("Frame (ms)", "s")
        self.limit = self.plot.curve("faint", style=Qt.PenStyle.DashLine)
        self.intervals = self.plot.curve("accent")
        self.late = pg.ScatterPlotItem(symbol="x", size=9, pen=None)
        self.plot.addItem(self.late)
        self.figures = {name: ElidedLabel() for name in _FIGURES}
        grid = QGridLayout()
        grid.setVerticalSpacing(1)
        grid.setHorizontalSpacing(8)
        for number, (name, figure) in enumerate(self.figures.items()):
            title = Text(name, "faint", wrap=False)
            title.setToolTip(_FIGURES[name])
            grid.addWidget(title, number % 2, number // 2 * 2)
            grid.addWidget(figure, number % 2, number // 2 * 2 + 1)
            grid.setColumnStretch(number // 2 * 2 + 1, 1)
        self.setLayout(column(grid, (self.plot, 1), spacing=4))

    def show_run(self, model: RunModel) -> None:
        frames, timing = model.frames, model.timing
        texts = dict.fromkeys(_FIGURES, "none yet")
        period, ago = 1000 / 60, frames.times - frames.times[-1:]
        late = np.zeros(0, bool)
        if len(ago):
            period, late = 1000 * frames.period, frames.late
            paced = "" if model.display.get("synchronised", True) else ", software"
            paced = ", headset" if "headset" in model.display else paced
            texts["Screen"] = f"{1000 / period:.2f} Hz{paced}"
            texts["Late (✕)"] = f"{frames.n_late:,} of {frames.n_flicker:,}"
        top = 3.2 * period
        shown = np.minimum(1000 * frames.intervals, 0.96 * top)
        self.intervals.setData(ago, shown)
        self.late.setData(ago[late], shown[late], brush=theme.colour("bad"))
        self.limit.setData([-live.SECONDS, 0], [LATE * period] * 2)
        self.plot.frame((-live.SECONDS, 0), (0, round(top)))
        if timing and model.scope:
            texts["True rate"] = f"{timing.true_rate:.2f} of {model.scope.sfreq:g} Hz"
            delay, jitter = timing.delay, 1000 * timing.jitter
            texts["Delay"] = (
                "replayed" if delay is None else f"{1000 * delay:.0f} ± {jitter:.1f} ms"
            )
        for name, text in texts.items():
            self.figures[name].setText(text)
