"""Each channel's quality, in a list and on a map of the head."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPen, QPolygonF, QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QMenu, QToolButton, QWidget

from flickerlab.acquisition.quality import CURES, Grade, Verdict
from flickerlab.acquisition.scalp import position
from flickerlab.console import theme
from flickerlab.console.state.run import RunModel
from flickerlab.console.watch.panel import Panel
from flickerlab.console.widgets import TableWidget, Text, column, having, row
from flickerlab.messages.console import SignalQuality, UseChannel

_REACH = 1.16  # Of the map, in radii of the head.
# Each grade's outline around its electrode, in radii; a circle for none.
_SHAPES = {
    Grade.DOUBTFUL: ((0, -1.25), (1.2, 0.9), (-1.2, 0.9)),
    Grade.BAD: ((-1, -1), (1, -1), (1, 1), (-1, 1)),
}


def verdict_text(verdict: Verdict) -> str:
    word = f"{theme.SIGNS[verdict.grade]} {verdict.grade.name.capitalize()}"
    return f"{word}: {verdict.reason}" if verdict.grade else word


class HeadMap(QWidget):
    """Good channels are circles, doubtful ones triangles and bad ones squares."""

    def __init__(self) -> None:
        super().__init__()
        self.electrodes: dict[str, tuple[float, float]] = {}
        self.grades: dict[str, Grade] = {}
        self.named: set[str] = set()  # Those that are named even where there is little room.
        self.has_head = True
        self.setMinimumSize(90, 90)
        self.setAccessibleName("Head map")

    def show_channels(self, names: list[str]) -> None:
        self.electrodes = {name: place for name in names if (place := position(name))}
        self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        radius = min(self.width(), self.height()) / 2 / _REACH
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.colour("panel"))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(self.width() / 2, self.height() / 2)
            painter.setPen(QPen(theme.colour("faint"), 1))
            if self.has_head:
                _paint_head(painter, radius)
            if not self.electrodes:
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                box = QRectF(-0.8 * radius, -radius, 1.6 * radius, 2 * radius)
                painter.drawText(box, flags, "Channels with 10-20 labels appear here")
                return
            places = np.array(list(self.electrodes.values())) * [radius, -radius]
            apart = np.linalg.norm(places[:, None] - places, axis=2)
            size = float(np.clip(0.46 * apart[apart > 1].min(initial=radius), 3, 0.11 * radius + 3))
            for paint in (self.paint_electrode, self.paint_label):
                for name, (x, y) in zip(self.electrodes, places.tolist(), strict=True):
                    paint(painter, name, QPointF(x, y), size)

    def paint_electrode(self, painter: QPainter, name: str, at: QPointF, size: float) -> None:
        grade = self.grades.get(name)
        painter.setPen(QPen(theme.colour("faint"), 1) if grade is None else Qt.PenStyle.NoPen)
        painter.setBrush(theme.colour("panel" if grade is None else theme.role_of(grade)))
        if grade in _SHAPES:
            painter.drawPolygon(QPolygonF([at + QPointF(x, y) * size for x, y in _SHAPES[grade]]))
        else:
            painter.drawEllipse(at, size, size)

    def paint_label(self, painter: QPainter, name: str, at: QPointF, size: float) -> None:
        if size >= 10:
            self.write(painter, name, at, 0.8 * size, "panel" if name in self.grades else "faint")
        elif name in self.named:
            width = painter.fontMetrics().horizontalAdvance(name) + 4
            painter.fillRect(
                QRectF(at.x() - width / 2, at.y() - size - 14, width, 12), theme.colour("panel")
            )
            self.write(painter, name, at - QPointF(0, size + 8), 10, "text")

    def write(self, painter: QPainter, text: str, at: QPointF, size: float, role: str) -> None:
        font = self.font()
        font.setPixelSize(round(size))
        painter.setFont(font)
        painter.setPen(theme.colour(role))
        painter.drawText(
            QRectF(at.x() - 40, at.y() - 10, 80, 20), Qt.AlignmentFlag.AlignCenter, text
        )


def _paint_head(painter: QPainter, radius: float) -> None:
    painter.drawEllipse(QPointF(), radius, radius)
    nose = ((-0.1, -0.995), (0, -1.12), (0.1, -0.995))
    painter.drawPolyline([QPointF(x, y) * radius for x, y in nose])
    for side in (-1, 1):
        painter.drawEllipse(QPointF(side * 1.04 * radius, 0), 0.04 * radius, 0.14 * radius)


class Quality(Panel):
    title, news = "Quality", frozenset({SignalQuality})
    asked = Signal(UseChannel)

    def __init__(self) -> None:
        super().__init__()
        self.head, self.table = HeadMap(), TableWidget("Channel quality", ("", ""), 1)
        self.table.horizontalHeader().hide()
        self.table.setSelectionMode(TableWidget.SelectionMode.NoSelection)
        self.table.setMinimumHeight(50)
        self.advice = Text("", "faint")
        self._pair = row((self.head, 2), (self.table, 3), spacing=4)
        self.channels, self._menu = having(QToolButton(), text="Decode  "), QMenu(self)
        self.channels.setToolTip("Leave a channel out, or take it back, from the next trial on")
        self.channels.setMenu(self._menu)
        self.channels.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._menu.aboutToShow.connect(self._offer_channels)
        self._used: dict[str, bool] = {}
        self.setLayout(column((self._pair, 1), row((self.advice, 1), self.channels), spacing=4))

    def _offer_channels(self) -> None:
        self._menu.clear()
        for label, used in self._used.items():
            action = self._menu.addAction(label.replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(used)
            action.triggered.connect(lambda on, label=label: self.asked.emit(UseChannel(label, on)))

    def resizeEvent(self, _: QResizeEvent) -> None:
        ways, upright = QBoxLayout.Direction, self.height() > self.width()
        self._pair.setDirection(ways.TopToBottom if upright else ways.LeftToRight)
        self._pair.setStretch(0, 4 if upright else 2)

    def show_run(self, model: RunModel) -> None:
        verdicts = model.verdicts.decoded() if model.verdicts else {}
        known = model.channel_map
        self._used = {n: n not in known.ignored for n in known.names(known.eeg)} if known else {}
        self.channels.setVisible(model.progress.seconds_left is not None and not model.ended)
        self.head.grades = {name: each.grade for name, each in verdicts.items()}
        self.head.show_channels(model.scope.channels if model.scope else [])
        # The worst come first, where they are seen without scrolling.
        ranked = sorted(verdicts.items(), key=lambda pair: -pair[1].grade)
        self.table.show_rows(
            [(name, verdict_text(each)) for name, each in ranked],
            [("text", theme.role_of(each.grade)) for _, each in ranked],
        )
        name, worst = ranked[0] if ranked else ("", Verdict())
        self.head.named = {name} if worst.grade else set()
        key = "On the map: ● good, ▲ doubtful, ■ bad"
        self.advice.setText(f"{name}: {CURES[worst.fault]}" if worst.grade else key)
