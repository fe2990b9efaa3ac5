"""The live spectrum, with the stimulus frequencies marked."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from flickerlab.console import theme
from flickerlab.console.run_model import RunModel
from flickerlab.storage.records import NO_TARGET

_TOP = 65.0  # Hz; past both mains frequencies.
_RANGE = (-30, 30)


class Spectrum(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = theme.still_plot("Spectrum of the last 4 s")
        self.plot.setLabel("bottom", "Hz")
        self.plot.setLabel("left", "dB re 1 µV²/Hz")
        self.plot.setRange(xRange=(0, _TOP), yRange=_RANGE, padding=0)
        self.marks = self.plot.plot(pen=pg.mkPen("#59636f"), connect="pairs")
        self.cued = self.plot.plot(pen=pg.mkPen(theme.CUE), connect="pairs")
        self.curve = self.plot.plot(pen=theme.ACCENT, connect="finite")
        self.channel = QComboBox()
        self.channel.setAccessibleName("Spectrum channel")
        self.channel.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._legend = QLabel()
        self._legend.setStyleSheet(f"color: {theme.FAINT}")
        self._channels: list[str] = []
        below = QHBoxLayout()
        below.addWidget(self.channel)
        below.addWidget(self._legend, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.plot, 1)
        layout.addLayout(below)

    def show_run(self, model: RunModel) -> None:
        self._mark(model)
        signal = model.signal
        if signal is None:
            self.curve.setData([], [])
            return
        if signal.channels != self._channels:
            self._channels = signal.channels
            self.channel.clear()
            self.channel.addItems(["Mean of all", *signal.channels])
            self.channel.setCurrentIndex(max(0, self.channel.findText("Oz")))
        frequencies, decibels = signal.spectra()
        row = self.channel.currentIndex() - 1
        rows = decibels[[row]] if row >= 0 else decibels
        present = np.isfinite(rows).sum(axis=0)
        mean = np.nansum(rows, axis=0) / np.where(present, present, np.nan)
        shown = frequencies <= _TOP
        self.curve.setData(frequencies[shown], mean[shown])
        if present[shown].any():
            # In steps of 10 dB, so that the axis stays put.
            middle = 10 * round(float(np.nanmedian(mean[shown])) / 10)
            self.plot.setYRange(middle - 25, middle + 35, padding=0)

    def _mark(self, model: RunModel) -> None:
        cued: list[float] = []
        if model.cycle:
            marks = np.arange(1, int(min(_TOP * model.cycle, 200)) + 1) / model.cycle
            legend = f"Grey: multiples of the code's {1 / model.cycle:.2f} Hz"
        else:
            marks = np.array(model.frequencies)
            legend = "Grey: stimulus frequencies. Amber: cued, with harmonics" * bool(len(marks))
            if len(marks) and model.cue != NO_TARGET:
                cued = [n * model.frequencies[model.cue] for n in (1, 2, 3)]
        self._legend.setText(legend)
        low, high = self.plot.viewRange()[1]
        # A code has too many lines to draw them at full height.
        reach = low + (high - low) * (0.08 if model.cycle else 1)
        self.marks.setData(np.repeat(marks, 2), np.tile([low, reach], len(marks)))
        self.cued.setData(np.repeat(cued, 2), np.tile([low, high], len(cued)))
