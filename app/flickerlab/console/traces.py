"""The scrolling EEG."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QVBoxLayout, QWidget

from flickerlab.console import theme
from flickerlab.console.signal_model import SECONDS, SignalModel

_SPACINGS = (10, 20, 50, 100, 200, 500, 1000, 5000)


class Traces(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = theme.still_plot("EEG")
        self.plot.setLabel("bottom", "Seconds")
        self.plot.setXRange(-SECONDS, 0, padding=0)
        self.curves: list[pg.PlotDataItem] = []
        self._spacing = 100
        self._names: list[str] = []
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.plot)
        self._label_rows([])

    def show_signal(self, signal: SignalModel | None) -> None:
        broken = signal.broken if signal else []
        names = [n + " NaN" * (n in broken) for n in signal.channels] if signal else []
        if names != self._names:
            self._label_rows(names)
        if signal is None:
            return
        self._fit_spacing(signal)
        for row, (curve, trace) in enumerate(zip(self.curves, signal.traces, strict=True)):
            curve.setData(signal.times, np.clip(trace / self._spacing, -1.5, 1.5) - row)

    def _label_rows(self, names: list[str]) -> None:
        self._names = names
        if len(names) != len(self.curves):
            self.plot.clear()
            style = {"pen": theme.ACCENT, "connect": "finite", "autoDownsample": True}
            self.curves = [self.plot.plot(**style, downsampleMethod="peak") for _ in names]
        every = max(1, -(-len(names) // 24))
        self.plot.getAxis("left").setTicks([[(-n, name) for n, name in enumerate(names)][::every]])
        self.plot.setYRange(-len(names), 1, padding=0)

    def _fit_spacing(self, signal: SignalModel) -> None:
        values = np.abs(signal.traces[np.isfinite(signal.traces)])
        wanted = 10 * float(np.median(values)) if len(values) else self._spacing
        if not 0.35 < wanted / self._spacing < 1.5:
            self._spacing = next((each for each in _SPACINGS if each >= wanted), _SPACINGS[-1])
        title = f"EEG, 1 to 40 Hz, rows {self._spacing} µV apart"
        if title != self.plot.plotItem.titleLabel.text:
            self.plot.setTitle(title, color=theme.TEXT, size="10pt")
