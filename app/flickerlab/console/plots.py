"""pyqtgraph's plots, in the theme's colours."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSize
from PySide6.QtWidgets import QGraphicsItem

from flickerlab.coding.arrays import Floats
from flickerlab.console import theme


class _Axis(pg.AxisItem):
    """Its figures carry their unit, which spares a line of text under them."""

    def __init__(self, unit: str) -> None:
        super().__init__("bottom")
        self._unit = unit

    def tickStrings(self, *ticks: Any) -> list[str]:
        return [f"{each} {self._unit}" for each in super().tickStrings(*ticks)]


class Plot(pg.PlotWidget):
    """A plot that a stray scroll or drag cannot upset. ``bottom`` is that axis's unit."""

    def __init__(self, left: str = "", bottom: str = "", view: Any = None) -> None:
        view = view or pg.ViewBox(enableMenu=False)
        super().__init__(enableMenu=False, viewBox=view, axisItems={"bottom": _Axis(bottom)})
        self._pens: list[tuple[Any, str, dict[str, Any]]] = []
        self._range: object = None
        self.setMouseEnabled(False, False)
        self.disableAutoRange()
        self.hideButtons()
        self.plotItem.setContentsMargins(0, 6, 10, 0)
        self.getAxis("left").enableAutoSIPrefix(False)
        self.getAxis("bottom").setStyle(maxTickLevel=1)
        self.getAxis("bottom").setHeight(self.fontMetrics().height() + 6)
        for side in ("left", "bottom"):  # Or each change of the data would draw their text again.
            self.getAxis(side).setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        if left:
            self.setLabel("left", left)
        self.restyle()

    def minimumSizeHint(self) -> QSize:
        return QSize(120, 70)

    def curve(self, role: str, connect: str = "finite", **pen: Any) -> Any:
        curve = pg.PlotCurveItem(connect=connect, pen=pg.mkPen(theme.colour(role), **pen))
        self.addItem(curve)
        self._pens.append((curve, role, pen))
        return curve

    def restyle(self) -> None:
        self.setBackground(theme.colour("panel"))
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(theme.colour("line"))
            self.getAxis(side).setTextPen(theme.colour("faint"))
        for curve, role, pen in self._pens:
            curve.setPen(pg.mkPen(theme.colour(role), **pen))

    def frame(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        """Setting the range draws the axes anew, so it is done only for a change."""
        if self._range != (x, y):
            self._range = x, y
            self.setRange(xRange=x, yRange=y, padding=0)


def uprights(curve: Any, places: Floats, low: Any, high: Any) -> None:
    """Vertical lines, on a curve that connects pairs."""
    ends = np.column_stack([np.broadcast_to(each, len(places)) for each in (low, high)])
    curve.setData(np.repeat(places, 2).astype(float), ends.ravel().astype(float))


def several(curve: Any, x: Floats, lines: Floats) -> None:
    """(lines, x) as one curve, with breaks between them."""
    apart = np.column_stack([lines, np.full(len(lines), np.nan)])
    curve.setData(np.tile([*x, np.nan], len(lines)), apart.ravel())
