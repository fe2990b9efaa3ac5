"""What the panels of the Watch page share."""

from typing import ClassVar

from PySide6.QtWidgets import QWidget

from flickerlab.console.state.run import RunModel
from flickerlab.console.widgets import Choice


class Panel(QWidget):
    """It is drawn anew after ``news`` of these kinds, though no more often than ``every``."""

    title: ClassVar[str]
    news: ClassVar[frozenset[type]]
    every: ClassVar[float] = 0.0

    def show_run(self, model: RunModel) -> None:
        raise NotImplementedError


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
