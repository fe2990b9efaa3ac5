"""What the decoder sees: each target's score in the stimulus's layout, and how it grows."""

import math
from contextlib import suppress

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from flickerlab.coding.arrays import Floats
from flickerlab.console import theme
from flickerlab.console.plots import Plot, several
from flickerlab.console.state.run import RunModel
from flickerlab.console.state.spelling import DecodingState
from flickerlab.console.watch.panel import Panel
from flickerlab.console.widgets import ElidedLabel, column
from flickerlab.errors import InputError
from flickerlab.messages import console as events
from flickerlab.storage.records import NO_TARGET

_NEWS = frozenset({events.TrialStarted, events.ScoresSoFar, events.DecisionMade})
_CENTRE = Qt.AlignmentFlag.AlignCenter


class TargetMap(QWidget):
    """A box fills from the bottom with its score. The cued one has a dashed frame."""

    def __init__(self) -> None:
        super().__init__()
        self.spelling = DecodingState()
        self.boxes: Floats = np.empty((0, 4))
        self.setMinimumSize(120, 70)

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.colour("panel"))
            if not len(self.boxes):
                painter.setPen(theme.colour("faint"))
                painter.drawText(self.rect(), _CENTRE, "The targets appear once a run has begun.")
                return
            corner, far = self.boxes[:, :2].min(axis=0), self.boxes[:, 2:].max(axis=0)
            scale = (np.array([self.width(), self.height()]) - 12) / (far - corner)
            scale = np.minimum(scale, 2 * scale.min())  # Stretched somewhat, to make room for text.
            offset = ([self.width(), self.height()] - scale * (far - corner)) / 2 - scale * corner
            shares = self._shares()
            boxes = self.boxes * np.tile(scale, 2) + np.tile(offset, 2)
            narrowest, lowest = (boxes[:, 2:] - boxes[:, :2]).min(axis=0)
            font = self.font()
            font.setPixelSize(int(np.clip(min(lowest / 2.7, narrowest / 2.2), 10, 20)))
            painter.setFont(font)
            for target, box in enumerate(boxes):
                area = QRectF(box[0], box[1], box[2] - box[0], box[3] - box[1])
                self._paint_target(painter, target, area, shares[target])

    def _shares(self) -> Floats:
        values = np.nan_to_num(
            self.spelling.values or np.zeros(len(self.boxes)), neginf=0, posinf=0
        )
        if self.spelling.are_probabilities:
            return np.asarray(values)
        # Scores have no natural zero, so they fill from the middle one up to the best.
        middle = np.median(values) if len(values) > 2 else min(0, values.min())
        return np.asarray(np.clip((values - middle) / max(values.max() - middle, 1e-9), 0, 1))

    def _paint_target(self, painter: QPainter, target: int, box: QRectF, share: float) -> None:
        spelling, text = self.spelling, self.spelling.face(target)
        painter.fillRect(box, theme.colour("window"))
        painter.fillRect(
            box.adjusted(0, (1 - share) * box.height(), 0, 0), theme.colour("selection")
        )
        painter.setPen(theme.colour("line"))
        sign = figure = ""
        if target == spelling.choice:
            right = spelling.cue in (target, NO_TARGET)
            sign = "✔" if right else "✖"
            painter.setPen(QPen(theme.colour("good" if right else "bad"), 3))
        elif target == spelling.cue:
            painter.setPen(QPen(theme.colour("doubtful"), 2, Qt.PenStyle.DashLine))
        painter.drawRect(box)
        if spelling.values:
            value = spelling.values[target]
            figure = f"{value:.0%}" if spelling.are_probabilities else f"{value:.2f}"
        painter.setPen(theme.colour("text"))
        self._write(painter, box, sign, text, "" if figure == "0%" else figure)

    def _write(self, painter: QPainter, box: QRectF, sign: str, name: str, figure: str) -> None:
        """As much as the box has room for."""
        font, metrics, width = painter.font(), painter.fontMetrics(), int(box.width())

        def first_to_fit(*texts: str) -> str:
            stripped = (each.strip() for each in texts)
            return next((each for each in stripped if metrics.horizontalAdvance(each) < width), "")

        if len(name) > 3:
            wraps = metrics.horizontalAdvance(name) > width and box.height() > 4 * font.pixelSize()
            words = name.split(" ", 1) if wraps else [name]
            name = "\n".join(
                metrics.elidedText(e, Qt.TextElideMode.ElideRight, width) for e in words
            )
        if box.height() > 2.3 * font.pixelSize():
            lines = [name, first_to_fit(f"{sign} {figure}", sign or figure)]
        else:
            lines = [first_to_fit(f"{sign} {name} {figure}", f"{sign} {name}") or name]
        painter.drawText(box, _CENTRE | Qt.TextFlag.TextDontClip, "\n".join(filter(None, lines)))


class TargetsPanel(Panel):
    title, news, every = "Targets", _NEWS, 0.1

    def __init__(self) -> None:
        super().__init__()
        self.map, self.verdict = TargetMap(), ElidedLabel()
        self.setLayout(column(self.verdict, (self.map, 1), spacing=4))
        self._laid_out: object = None

    def show_run(self, model: RunModel) -> None:
        spelling = self.map.spelling = model.spelling
        shown = (model.stimulus, spelling.labels, spelling.layout and spelling.layout.trial)
        if self._laid_out != shown:
            self._laid_out, self.map.boxes = shown, _boxes(model)
        self.map.update()
        self.verdict.setText(_verdict(spelling))


class GrowthPanel(Panel):
    title, news, every = "Growth", _NEWS, 0.1

    def __init__(self) -> None:
        super().__init__()
        self.plot, self.legend = Plot("Score", "s"), ElidedLabel("", "faint")
        self.others = self.plot.curve("disabled")
        self.leader = self.plot.curve("leader", width=5)
        self.cued = self.plot.curve("text", width=2, style=Qt.PenStyle.DashLine)
        self.setLayout(column(self.legend, (self.plot, 1), spacing=4))
        self._longest, self._are_probabilities = 1.0, False

    def show_run(self, model: RunModel) -> None:
        spelling = model.spelling
        times = np.array([seconds for seconds, _ in spelling.growth])
        values = (
            np.array([each for _, each in spelling.growth])
            .reshape(len(times), len(spelling.labels))
            .T
        )
        values = np.where(np.isfinite(values), values, np.nan)
        leader = [int(np.nan_to_num(values[:, -1], nan=-np.inf).argmax())] if len(times) else []
        cued = [spelling.cue] if spelling.cue != NO_TARGET else []
        for curve, lines in (
            (self.others, values),
            (self.leader, values[leader]),
            (self.cued, values[cued]),
        ):
            several(curve, times, lines)
        self._longest = max(self._longest if spelling.selections else 1.0, times.max(initial=0))
        known = values[np.isfinite(values)]
        low, high = np.floor(4 * known.min(initial=0)) / 4, np.ceil(4 * known.max(initial=0.5)) / 4
        span = (0, 1.02) if spelling.are_probabilities else (low, high)
        self.plot.frame((0, math.ceil(2 * self._longest - 1e-6) / 2), span)
        if spelling.are_probabilities != self._are_probabilities:
            self._are_probabilities = spelling.are_probabilities
            self.plot.setLabel("left", "Probability" if spelling.are_probabilities else "Score")
        named = ((f"Dashed: {spelling.cue_word.lower()}", cued), ("Thick: leading", leader))
        key = ". ".join(f"{word} “{spelling.face(each[0])}”" for word, each in named if each)
        self.legend.setText(key if len(times) else "Each target's score, once trials are decoded")


def _verdict(spelling: DecodingState) -> str:
    known = spelling.cue != NO_TARGET
    cued = f"{spelling.cue_word} “{spelling.face(spelling.cue)}”. " if known else ""
    if spelling.choice == NO_TARGET:
        return f"{cued}No selection: {spelling.reason}"
    if not spelling.growth:
        return cued + (f"Decoder: {spelling.decoder}" if spelling.decoder else "")
    after = f"after {spelling.growth[-1][0]:.1f} s"
    if spelling.choice is not None:
        return f"{cued}Chose “{spelling.face(spelling.choice)}” {after}"
    return f"{cued}{'Probabilities' if spelling.are_probabilities else 'Scores'} {after}"


def _boxes(model: RunModel) -> Floats:
    """The stimulus's own, enlarged until they nearly touch; or a grid, if that is unknown."""
    count = len(model.spelling.labels)
    rows, columns = np.divmod(np.arange(count), max(1, math.ceil(math.sqrt(count))))
    boxes = np.column_stack([columns, rows, columns + 0.9, rows + 0.9]).astype(float)
    if model.stimulus is not None and len(model.stimulus.labels) == count:
        with suppress(InputError):
            boxes = model.stimulus.boxes(model.canvas)
        if model.stimulus.scene and (placed := model.spelling.layout):
            boxes = placed.boxes(model.canvas.size)
    if count < 2:
        return boxes
    middles, sizes = (boxes[:, :2] + boxes[:, 2:]) / 2, boxes[:, 2:] - boxes[:, :2]
    for axes in ([0, 1], [0], [1]):
        apart = np.abs(middles[:, None] - middles) / ((sizes[:, None] + sizes) / 2)
        # Only those can get in the way that the other axis does not keep apart.
        rivals = ~np.eye(count, dtype=bool) & (np.delete(apart, axes, axis=2) < 1).all(axis=2)
        sizes[:, axes] *= np.clip(
            0.92 * apart[..., axes].max(axis=2)[rivals].min(initial=9), 1, 2.5
        )
    half = sizes / 2
    return np.hstack([middles - half, middles + half])
