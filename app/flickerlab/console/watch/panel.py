"""What the panels of the Watch page share."""

from typing import ClassVar

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from flickerlab.console import theme
from flickerlab.console.state.run import RunModel
from flickerlab.console.widgets import Choice


class Panel(QWidget):
    """It is drawn anew after ``news`` of these kinds, though no more often than ``every``."""

    title: ClassVar[str]
    news: ClassVar[frozenset[type]]
    every: ClassVar[float] = 0.0

    def show_run(self, model: RunModel) -> None:
        raise NotImplementedError


class Grip(QWidget):
    """A slim title bar. Its dock handles the mouse."""

    def __init__(self, dock: QWidget) -> None:
        super().__init__(dock)
        self.setToolTip("Drag to move this panel; double-click to float it")
        self.setCursor(Qt.CursorShape.OpenHandCursor)
        self.hide()

    def sizeHint(self) -> QSize:
        return QSize(40, 9)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.width() // 2 - 20, 3, 40, 3, theme.colour("line"))


class FocusChoice(Choice):
    """The channel whose spectra are shown. All panels follow a change in one."""

    def __init__(self) -> None:
        super().__init__("Channel")
        self.narrow(10)
        self._model: RunModel | None = None
        self.chosen.connect(self._focus)

    def show_run(self, model: RunModel) -> None:
        self._model = model
        if model.scope is None:
            self.offer([], None)
        elif not self.view().isVisible():
            channels = [(name, at) for at, name in enumerate(model.scope.channels)]
            self.offer([*channels, ("Mean signal", None)], model.scope.focus)

    def _focus(self, channel: int | None) -> None:
        if self._model and self._model.scope:
            self._model.scope.focus = channel
