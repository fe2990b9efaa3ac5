"""What a calibration is worth: accuracy on trials left out, the response, the spatial filter."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QPainter, QPen

from flickerlab.console import theme
from flickerlab.console.plots import Plot
from flickerlab.console.state.run import RunModel
from flickerlab.console.watch.panel import Panel
from flickerlab.console.watch.quality import HeadMap
from flickerlab.console.widgets import Choice, ElidedLabel, Text, boxed, column, row
from flickerlab.messages import console as events

_WEIGHTS = (("Spatial filter", "spatial_filter"), ("Pattern", "pattern"))


class WeightMap(HeadMap):
    """A weight's size is its disc's. Positive ones are filled, and negative ones hollow."""

    def __init__(self) -> None:
        super().__init__()
        self.weights: dict[str, float] = {}

    def show_weights(self, weights: dict[str, float]) -> None:
        self.weights = weights
        self.show_channels(list(weights))
        self.has_head = len(self.electrodes) >= len(weights) / 2
        if not self.has_head:  # Their places are unknown, so they stand in rows.
            side = math.ceil(math.sqrt(len(weights)))
            steps = (np.arange(side) * 2 + 1) / side - 1
            self.electrodes = {
                n: (steps[at % side], -steps[at // side]) for at, n in enumerate(weights)
            }

    def paint_electrode(self, painter: QPainter, name: str, at: QPointF, size: float) -> None:
        weight = self.weights[name]
        ink, radius = (
            theme.colour("accent" if weight > 0 else "doubtful"),
            max(1.0, size * abs(weight) ** 0.5),
        )
        painter.setPen(QPen(ink, 1.5))
        painter.setBrush(ink if weight > 0 else Qt.BrushStyle.NoBrush)
        painter.drawEllipse(at, radius, radius)

    def paint_label(self, painter: QPainter, name: str, at: QPointF, size: float) -> None:
        if not self.has_head and size >= 8:
            self.write(painter, name, at + QPointF(0, size + 7), 10, "text")


class CalibrationPanel(Panel):
    title, news = "Calibration", frozenset({events.CalibrationReport, events.TaskProgress})

    def __init__(self) -> None:
        super().__init__()
        self.advice, self.head = Text(bold=True), WeightMap()
        self.accuracy, self.response = Plot("%", "s"), Plot("µV", "ms")
        self.chance = self.accuracy.curve("faint", style=Qt.PenStyle.DashLine)
        self.response.getAxis("bottom").setStyle(maxTickLevel=0)
        self.hits, self.wave = (
            self.accuracy.curve("accent", width=2),
            self.response.curve("accent", width=2),
        )
        self.dots = pg.ScatterPlotItem(size=7, pen=None)
        self.accuracy.addItem(self.dots)
        self.kind, self.strongest = Choice("Weights", _WEIGHTS), ElidedLabel()
        self.kind.setToolTip(
            "The filter weighs the channels; the pattern is where the response shows"
        )
        plots = column(
            ElidedLabel("Accuracy by trial length. Dashed: chance", "faint"),
            (self.accuracy, 1),
            ElidedLabel("Evoked response to a flash", "faint"),
            (self.response, 1),
            spacing=2,
        )
        weights = column(
            self.kind,
            (self.head, 1),
            self.strongest,
            ElidedLabel("● positive, ○ negative", "faint"),
            spacing=2,
        )
        self.figures = boxed(row((plots, 3), (weights, 2)))
        self.setLayout(column(self.advice, (self.figures, 1000), None, spacing=4))
        self._weights: dict[str, dict[str, float]] = {}
        self.kind.chosen.connect(self._show_weights)

    def show_run(self, model: RunModel) -> None:
        found = model.calibration
        self.figures.setVisible(bool(found))
        if not found:
            self.advice.say("What a calibration is worth appears here when it ends.", "faint")
            return
        sign, role = ("✔", "good") if found.good else ("▲", "doubtful")
        self.advice.say(f"{sign} {found.advice}", role)
        windows, percent = (
            found.windows[: len(found.accuracy)],
            100 * np.array(found.accuracy),
        )
        longest, chance = 1.05 * max(found.windows), 100 / len(model.spelling.labels)
        self.hits.setData(np.array(windows), percent)
        self.dots.setData(windows, percent, brush=theme.colour("accent"))
        self.chance.setData([0, longest], [chance, chance])
        self.accuracy.frame((0, longest), (0, 110))
        times, wave = 1000 * np.array(found.times), np.array(found.response)
        reach = 1.1 * float(np.abs(wave).max()) or 1.0
        self.wave.setData(times, wave)
        self.response.frame((0, times[-1]), (-reach, reach))
        self._weights = {"spatial_filter": found.spatial_filter, "pattern": found.pattern}
        self._show_weights(self.kind.value)

    def _show_weights(self, kind: str) -> None:
        weights = self._weights[kind]
        self.head.show_weights(weights)
        strongest = sorted(weights, key=lambda name: -abs(weights[name]))[:3]
        self.strongest.setText(f"Strongest: {', '.join(strongest)}")
