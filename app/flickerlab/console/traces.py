"""Rows of EEG with their events, for the live signal and for a session alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt, Signal
from PySide6.QtGui import QImage, QPainter, QPen
from PySide6.QtWidgets import QCheckBox, QWidget

from flickerlab.coding.arrays import Floats
from flickerlab.console import theme
from flickerlab.console.live import raster
from flickerlab.console.live.filtering import Band
from flickerlab.console.live.scope import Mark
from flickerlab.console.plots import Plot
from flickerlab.console.widgets import Choice, ElidedLabel, column, having, row
from flickerlab.system.interval import Interval

_BANDS = ((1, 40), (0.1, 40), (1, 100), (5, 30), (1, 0), (0, 0))
_SPACINGS = (10, 20, 50, 100, 200, 500, 1000, 5000)
_PART = 16
_MARK_ROLES = {"trial": "text", "note": "doubtful", "gap": "bad", "event": "faint"}


class _TraceView(pg.ViewBox):
    """Paints the traces in its own pixels."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.rows: Floats = np.empty((0, 0))
        self.position, self.spacing = 0, 100.0
        self.roles: Sequence[str] = ()
        self.marks: Sequence[Mark] = ()
        self.notice = ""
        self.source: object = None
        self._image = raster.ScrollingImage()

    def paint(self, painter: QPainter, *_: Any) -> None:
        area, ratio = self.rect(), painter.device().devicePixelRatioF()
        width, height = round(area.width() * ratio), round(area.height() * ratio)
        painter.setClipRect(area)
        if min(width, height, len(self.rows) - 1, self.rows.shape[1]) <= 0:
            painter.setPen(theme.colour("faint"))
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter, self.notice)
            return
        for mark in (each for each in self.marks if each.kind == "trial"):
            first, last = (max(0, round(self._x(at))) for at in (mark.start, mark.end))
            painter.fillRect(first + 1, 0, max(0, last - first - 2), height, theme.colour("shade"))
        colours = {role: theme.colour(role).rgb() for role in set(self.roles)}
        inks = [colours[role] for role in self.roles]
        pixels = self._image.update(
            self.rows, self.position, (width, height), self.spacing, inks, self.source
        )
        image = QImage(pixels.data, width, height, QImage.Format.Format_ARGB32_Premultiplied)
        image.setDevicePixelRatio(ratio)
        painter.drawImage(0, 0, image)
        self._paint_marks(painter, area)

    def _paint_marks(self, painter: QPainter, area: QRectF) -> None:
        """Trials are named along the top, and all else along the bottom where there is room."""
        metrics, taken = painter.fontMetrics(), {True: -1.0, False: -1.0}
        for mark in sorted(self.marks, key=lambda each: each.start)[-200:]:
            x, trial, ink = self._x(mark.start), mark.kind == "trial", _MARK_ROLES[mark.kind]
            style = Qt.PenStyle.SolidLine if mark.kind == "gap" else Qt.PenStyle.DashLine
            painter.setPen(QPen(theme.colour(ink), 2 if mark.kind == "gap" else 0, style))
            if not trial:
                painter.drawLine(QLineF(x, 0, x, area.height()))
            text = metrics.elidedText(mark.label, Qt.TextElideMode.ElideRight, 220)
            width = metrics.horizontalAdvance(text) + 6
            top = 0 if trial else area.height() - metrics.height()
            box = QRectF(min(max(x, 0) + 1, area.width() - width), top, width, metrics.height())
            if text and (box.left() > taken[trial] or mark.kind in ("gap", "note")):
                taken[trial] = box.right()
                painter.fillRect(box, theme.colour("control"))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def _x(self, time: float) -> float:
        first, last = self.state["viewRange"][0]
        return float((time - first) / (last - first) * self.rect().width())


class Traces(QWidget):
    """``changed`` tells that another filter or length has been chosen."""

    changed = Signal()

    def __init__(self, lengths: Sequence[int], notice: str) -> None:
        super().__init__()
        self.view = _TraceView()
        self.view.notice = notice
        self.plot = Plot(bottom="s", view=self.view)
        self.filter = Choice("Display filter", [(_band_name(*each), each) for each in _BANDS])
        self.filter.setToolTip("For display only. Recording and decoding get the raw signal")
        self.notch = having(
            QCheckBox("Notch"), checked=True, toolTip="Take the mains out of the display"
        )
        self.scale = Choice("Scale", [("Auto scale", None), *((f"{n} µV", n) for n in _SPACINGS)])
        self.scale.setToolTip("Microvolts from one row to the next")
        self.length = Choice("Seconds shown", [(f"{n} s", n) for n in lengths], 10)
        self.part = Choice("Channels shown")
        self.part.hide()
        self.legend = ElidedLabel("", "faint")
        self.tools = row(
            self.filter, self.notch, self.scale, self.length, self.part, (self.legend, 1)
        )
        self.setLayout(column(self.tools, (self.plot, 1), spacing=4))
        for signal in (
            self.filter.chosen,
            self.notch.clicked,
            self.scale.chosen,
            self.length.chosen,
            self.part.chosen,
        ):
            signal.connect(lambda *_: self.changed.emit())
        self._labelled: object = None
        self._count, self._rescale = -1, Interval(0.5)

    @property
    def band(self) -> Band:
        low, high = self.filter.value
        return Band(low, high, self.notch.isChecked())

    def show_rows(
        self,
        rows: Floats,
        span: tuple[float, float],
        names: Sequence[str],
        marks: Sequence[Mark] = (),
        roles: Sequence[str | None] = (),
        position: int = 0,
        source: object = None,
    ) -> None:
        """(samples, channels) over ``span``. A channel with a role is drawn in its colour.

        While the ``source`` is the same, rows that have been shown are taken not to change.
        """
        view, part = self.view, self._part_of(len(names))
        rows, names, roles = rows[:, part], names[part], roles[part]
        view.rows, view.marks, view.position = rows, marks, position
        view.source = source and (source, part)
        usual = ["second" if number % 2 else "accent" for number in range(len(names))]
        view.roles = [own or each for own, each in zip(roles or usual, usual, strict=True)]
        if self.scale.value or not source or self._rescale.is_due():
            view.spacing = self.scale.value or raster.fitting_spacing(rows, view.spacing)
        self.legend.setText(f"{view.spacing:g} µV a row" if names else "")
        self.plot.frame(span, (-len(names), 1))
        room = max(1, int(self.plot.height() - 50) // (self.fontMetrics().height() - 2))
        every = max(1, -(-len(names) // room))
        if (names, every) != self._labelled:
            self._labelled = (list(names), every)
            self.plot.getAxis("left").setTicks(
                [[(-n, name) for n, name in enumerate(names)][::every]]
            )
            widest = max(map(self.fontMetrics().horizontalAdvance, names), default=0)
            self.plot.getAxis("left").setWidth(min(widest, 140) + 14)
        view.update()

    def _part_of(self, count: int) -> slice:
        """A wide montage can be looked at a few channels at a time."""
        if count != self._count:
            self._count = count
            firsts = range(0, count, _PART)
            parts = [(f"{n + 1} to {min(n + _PART, count)}", slice(n, n + _PART)) for n in firsts]
            self.part.offer([("All", slice(None)), *parts], slice(None))
            self.part.setVisible(count > _PART)
        part: slice = self.part.value
        return part

    def show_nothing(self) -> None:
        self.show_rows(np.empty((0, 0)), (0, self.length.value), [])


def _band_name(low: float, high: float) -> str:
    return f"{low:g} to {high:g} Hz" if high else f"Above {low:g} Hz" if low else "Unfiltered"
