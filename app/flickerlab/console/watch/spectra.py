"""The spectrum, the spectrogram, and the signal-to-noise ratio at the stimulus frequencies."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt

from flickerlab.analysis.signals.power import density, signal_to_noise
from flickerlab.coding.arrays import Floats
from flickerlab.console import theme
from flickerlab.console.live import scope as live
from flickerlab.console.live import spectra
from flickerlab.console.plots import Plot, uprights
from flickerlab.console.state.run import RunModel
from flickerlab.console.watch.panel import FocusChoice, Panel
from flickerlab.console.widgets import ElidedLabel, column, row
from flickerlab.messages import console as events
from flickerlab.storage.records import NO_TARGET

_FEW = 8  # Stimulus frequencies, up to which each is drawn at full height.


class _SpectralPanel(Panel):
    news, every = frozenset({events.Samples}), 0.25

    def __init__(self, left: str, bottom: str) -> None:
        super().__init__()
        self.plot, self.channel, self.legend = (
            Plot(left, bottom),
            FocusChoice(),
            ElidedLabel("", "faint"),
        )
        self.setLayout(column(row(self.channel, (self.legend, 1)), (self.plot, 1), spacing=4))


def _marked(model: RunModel) -> tuple[Floats, Floats, Floats]:
    """The stimulus frequencies, their harmonics, and those of the cued target with its own."""
    frequencies, cycle = model.lines
    lines, cue = spectra.stimulus_lines(frequencies, cycle), model.spelling.cue
    harmonics = np.outer(spectra.HARMONICS[1:], [] if cycle else lines).ravel()
    cued = [frequencies[cue]] if frequencies and cue != NO_TARGET else []
    return lines, harmonics, np.outer(spectra.HARMONICS, cued).ravel()


class Spectrum(_SpectralPanel):
    title = "Spectrum"

    def __init__(self) -> None:
        super().__init__("Power (dB)", "Hz")
        self.plot.setToolTip("Power density, in dB re 1 µV²/Hz")
        self.others = self.plot.curve("disabled")
        self.marks = self.plot.curve("faint", "pairs")
        self.cued = self.plot.curve("doubtful", "pairs", style=Qt.PenStyle.DashLine)
        self.curve = self.plot.curve("accent", width=2)
        self._middle = 0

    def show_run(self, model: RunModel) -> None:
        self.channel.show_run(model)
        scope = model.scope
        if scope is None:
            for curve in (self.curve, self.others):
                curve.setData([], [])
        else:
            hertz, level = spectra.welch(scope.focused(spectra.WELCH_SECONDS), scope.sfreq, 4)
            self.curve.setData(hertz, level)
            # Of a wide montage, a few channels give the same mean.
            some = scope.raw(spectra.WELCH_SECONDS)[:, :: -(-len(scope.channels) // 8)]
            hertz, levels = spectra.welch(some.T, scope.sfreq)
            self.others.setData(hertz, np.ma.masked_invalid(levels).mean(0).filled(np.nan))
            lower = level[: len(level) // 2]  # An amplifier may have filtered the rest out.
            if np.isfinite(lower).any() and abs(np.nanmedian(lower) - self._middle) > 8:
                self._middle = 5 * round(float(np.nanmedian(lower)) / 5)
        low, high = self._middle - 20, self._middle + 30
        self.plot.frame((0, spectra.TOP), (low, high))
        lines, harmonics, cued = _marked(model)
        if model.lines[1]:  # A code's lines are closer than this spectrum resolves.
            lines = lines[:0]
        reach = [high if len(lines) <= _FEW else low + 8] * len(lines) + [low + 4] * len(harmonics)
        uprights(self.marks, np.concatenate([lines, harmonics]), low, reach)
        uprights(self.cued, cued, low, high)
        key = "Ticks: stimuli, harmonics. Dashed: cued" if len(lines) else "Faint: all channels"
        self.legend.setText(f"Last {spectra.WELCH_SECONDS:g} s. {key}")


class Spectrogram(_SpectralPanel):
    title, every = "Spectrogram", 0.5

    def __init__(self) -> None:
        super().__init__("Hz", "s")
        self.image = pg.ImageItem(axisOrder="col-major")
        self.image.setLookupTable(pg.colormap.get("viridis").getLookupTable())
        self.plot.addItem(self.image)
        self.marks = self.plot.curve("text", "pairs")
        self.cued = self.plot.curve("white", "pairs", style=Qt.PenStyle.DashLine)
        self.plot.frame((-live.SECONDS + 1, 0), (0, spectra.TOP))

    def show_run(self, model: RunModel) -> None:
        self.channel.show_run(model)
        scope, scale = model.scope, ""
        self.image.setVisible(False)
        if scope is not None:
            signal = scope.focused(live.SECONDS)
            times, hertz, level = spectra.spectrogram(signal, scope.sfreq, scope.position)
            if np.isfinite(level).any() and len(hertz) > 1:
                floor = 5 * round(float(np.nanpercentile(level, 75)) / 5) - 15
                self.image.setImage(level, levels=(floor, floor + 35))
                step, pitch = times[1] - times[0], hertz[1]
                corner = (times[0] - step / 2, -pitch / 2)
                self.image.setRect(QRectF(*corner, step * len(times), pitch * len(hertz)))
                self.image.setVisible(True)
                scale = f"{floor} to {floor + 35} dB, dark to bright. "
        lines, harmonics, cued = _marked(model)
        if model.lines[1]:  # A code's lines are so close that their ticks would merge.
            lines = lines[:0]
        starts = [-0.9] * len(lines) + [-0.4] * len(harmonics)
        at = np.concatenate([lines, harmonics])
        self.marks.setData(np.column_stack([starts, 0 * at]).ravel(), np.repeat(at, 2))
        self.cued.setData(np.tile([-4.0, 0], len(cued)), np.repeat(cued, 2))
        self.legend.setText(scale + "Ticks: stimuli" * bool(len(lines)))


class SignalToNoise(_SpectralPanel):
    title, every = "SNR", 0.5

    def __init__(self) -> None:
        super().__init__("SNR (dB)", "Hz")
        self.bars = pg.BarGraphItem(x=[], height=[], width=0.7, pen=pg.mkPen(None))
        self.harmonics = [pg.ScatterPlotItem(symbol=each, size=6, pen=None) for each in "ox"]
        self.cued = pg.ScatterPlotItem(symbol="t", size=11, pen=None)
        for item in (self.bars, *self.harmonics, self.cued):
            self.plot.addItem(item)
        self._ticks: list[tuple[int, str]] | None = None

    def show_run(self, model: RunModel) -> None:
        self.channel.show_run(model)
        scope, (lines, _, cued), cycle = model.scope, _marked(model), model.lines[1]
        places, ratios = np.arange(len(lines)), np.full((3, len(lines)), np.nan)
        if scope is not None and len(lines):
            hertz, power = density(scope.focused(spectra.SECONDS), scope.sfreq, 4)
            ratios = signal_to_noise(
                hertz, power, np.outer(spectra.HARMONICS, lines), spectra.SECONDS
            )
        heights = np.clip(np.nan_to_num(ratios[0]), -10, None)
        self.bars.setOpts(x=places, height=heights, brush=theme.colour("accent"))
        for dots, ratio in zip(self.harmonics, ratios[1:], strict=True):
            known = np.isfinite(ratio) & (not cycle)
            dots.setData(places[known], ratio[known], brush=theme.colour("text"))
        top = max(20, 10 * np.ceil(np.nan_to_num(ratios).max(initial=0) / 10 + 0.3))
        marked = np.flatnonzero(lines == cued[0]) if len(cued) else places[:0]
        self.cued.setData(marked, [top - 2] * len(marked), brush=theme.colour("doubtful"))
        self.plot.frame((-0.6, max(len(lines), 1) - 0.4), (-10, top))
        every = max(1, -(-len(lines) * 62 // max(self.plot.width() - 60, 60)))
        ticks = [(at, f"{each:.3g} Hz") for at, each in enumerate(lines)][::every]
        if ticks != self._ticks:
            self._ticks = ticks
            self.plot.getAxis("bottom").setTicks([ticks])
        key = (
            f"At multiples of the code's {1 / cycle:.2f} Hz"
            if cycle
            else "● 2nd and ✕ 3rd harmonic. ▼ cued"
        )
        self.legend.setText(key if len(lines) else "Shown once a run has begun")
