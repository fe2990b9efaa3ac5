"""All that the operator has been told, with the time of day."""

from PySide6.QtWidgets import QPlainTextEdit

from flickerlab.console.state.run import NOTICES_KEPT, RunModel
from flickerlab.console.watch.panel import Panel
from flickerlab.console.widgets import column
from flickerlab.messages import console as events


class LogPanel(Panel):
    title, news = "Log", frozenset({events.Notice})

    def __init__(self) -> None:
        super().__init__()
        self.text = QPlainTextEdit(readOnly=True, placeholderText="Notices and notes appear here")
        self.text.setMaximumBlockCount(NOTICES_KEPT)
        self.text.setMinimumHeight(40)
        self.setLayout(column(self.text))
        self._model: RunModel | None = None
        self._shown = -1

    def show_run(self, model: RunModel) -> None:
        if model is not self._model:
            self._model, self._shown = model, -1
            self.text.clear()
        for notice in (each for each in model.notices if each.number > self._shown):
            self.text.appendPlainText(f"{notice.time:%H:%M:%S}  {'✖ ' * notice.alarm}{notice.text}")
            self._shown = notice.number
