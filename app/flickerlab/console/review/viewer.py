"""Scrolling through one session, with its events beside it."""

from typing import Any

from PySide6.QtCore import QAbstractListModel, QEvent, QModelIndex, QObject, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QCheckBox, QListView, QScrollBar, QSplitter, QWidget

from flickerlab.console.layout_map import LayoutMap
from flickerlab.console.state.review import Review
from flickerlab.console.traces import Traces
from flickerlab.console.widgets import boxed, column, having, tooltip
from flickerlab.storage.layouts import TrialLayout

_STEPS = 10  # Of the scroll bar, in a second.


class _Events(QAbstractListModel):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.rows: list[Any] = []

    def show(self, rows: list[Any]) -> None:
        self.beginResetModel()
        self.rows = rows
        self.endResetModel()

    def rowCount(self, *_: Any) -> int:
        return len(self.rows)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return None
        time, *_, line = self.rows[index.row()]
        text = f"{time:.1f} s   {' '.join(line.split())}"
        return tooltip(text) if role == Qt.ItemDataRole.ToolTipRole else text


class Viewer(QWidget):
    def __init__(self, review: Review) -> None:
        super().__init__()
        self._review = review
        self.traces = Traces((2, 5, 10, 20, 60), "Choose a session from the list.")
        self.position = having(QScrollBar(Qt.Orientation.Horizontal), accessibleName="Time")
        self.position.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.events = having(QListView(uniformItemSizes=True), accessibleName="Events")
        self.events.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.events.setLayoutMode(QListView.LayoutMode.Batched)
        self.listed = _Events(self)
        self.events.setModel(self.listed)
        self.steps = QCheckBox("List cues, rests and keys too")
        self.scene = LayoutMap("")
        self.scene.hide()
        parts = QSplitter(childrenCollapsible=False)
        parts.addWidget(boxed(column((self.traces, 1), self.position, spacing=2)))
        parts.addWidget(boxed(column(self.steps, (self.events, 1), (self.scene, 1))))
        parts.setSizes([7000, 3000])
        self.setLayout(column(parts))
        self.traces.plot.viewport().installEventFilter(self)
        self.traces.changed.connect(self._look)
        self.position.valueChanged.connect(self._look)
        self.steps.clicked.connect(self._list_events)
        self.events.selectionModel().currentChanged.connect(self._jump)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        if isinstance(event, QWheelEvent):
            turn = (event.angleDelta().y() or event.angleDelta().x()) / 120
            self.position.setValue(self.position.value() - round(turn * self.position.singleStep()))
        return isinstance(event, QWheelEvent)

    def show_session(self) -> None:
        self.position.setValue(0)
        self._list_events()
        self._look()
        self.show_excerpt()

    def show_excerpt(self) -> None:
        review = self._review
        scene = review.excerpt.scene if review.excerpt else None
        self.scene.setVisible(scene is not None)
        if scene is not None:
            layout = TrialLayout.from_plain(scene["layout"])
            self.scene.show_layout(layout, scene["labels"], scene["aspect"], scene["cued"])
        if review.session is None or review.excerpt is None:
            notice = "Choose a session from the list."
            self.traces.view.notice = "Reading…" if review.reader.busy() and review.path else notice
            self.traces.show_nothing()
            return
        start, seconds = review.excerpt.start, review.excerpt.seconds
        span, ignored = (start, start + seconds), review.session["ignored_channels"]
        names = [f"({each})" if each in ignored else each for each in review.session["channels"]]
        self.traces.show_rows(review.excerpt.rows, span, names, review.marks())

    def _look(self, *_: object) -> None:
        session, seconds = self._review.session, self.traces.length.value
        self.position.setPageStep(seconds * _STEPS)
        self.position.setSingleStep(seconds)
        rest = session["duration"] - seconds if session else 0
        self.position.setMaximum(min(max(0, round(rest * _STEPS) + 1), 2**30))
        self._review.look(self.position.value() / _STEPS, seconds, self.traces.band)

    def _list_events(self, *_: object) -> None:
        events = self._review.session["events"] if self._review.session else []
        self.listed.show([each for each in events if each[2] != "step" or self.steps.isChecked()])

    def _jump(self, index: QModelIndex, _: QModelIndex) -> None:
        if index.isValid():
            start = self.listed.rows[index.row()][0] - self.traces.length.value / 5
            self.position.setValue(round(min(max(start * _STEPS, 0), self.position.maximum())))
