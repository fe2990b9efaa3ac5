"""The list of the study's sessions."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QFileDialog, QLineEdit, QPushButton, QWidget

from flickerlab.console.state.review import Review
from flickerlab.console.state.wording import clock
from flickerlab.console.widgets import TableWidget, Text, column, heading, row
from flickerlab.system.words import counted

_MOST_ROWS = 500


class Browser(QWidget):
    opened = Signal(str)

    def __init__(self, review: Review) -> None:
        super().__init__()
        self._review = review
        self.found: list[str] = []  # All that pass the filter.
        self._paths: list[str] = []
        self.filter = QLineEdit(placeholderText="Filter", clearButtonEnabled=True)
        self.table = TableWidget("Sessions", ("When", "Who", "Protocol", "Length", "Result"), 2)
        self.count, self.other = Text("", "faint"), QPushButton("Open a file…")
        top = row(heading("Sessions"), (self.filter, 1), self.other)
        self.setLayout(column(top, (self.table, 1), self.count))
        self.filter.textChanged.connect(lambda _: self.refresh())
        self.table.currentCellChanged.connect(self._pick)
        self.other.clicked.connect(self._browse)

    def refresh(self) -> None:
        review, words = self._review, self.filter.text().casefold().split()
        rows = {each["path"]: _cells(each) for each in review.rows}
        self.found = [
            path
            for path, cells in rows.items()
            if all(word in " ".join([Path(path).name, *cells]).casefold() for word in words)
        ]
        self._paths = self.found[:_MOST_ROWS]
        damaged = {each["path"] for each in review.rows if "error" in each}
        roles = [["bad" if path in damaged else "text"] * 5 for path in self._paths]
        self.table.show_rows([rows[path] for path in self._paths], roles)
        with QSignalBlocker(self.table):
            shown = review.path in self._paths
            self.table.setCurrentCell(self._paths.index(review.path) if shown else -1, 0)
        if review.reader.busy("sessions"):
            self.count.setText("Reading the study folder…")
        elif not rows:
            self.count.setText("The study folder has no session yet. It is chosen under Set up.")
        elif len(self._paths) < len(rows):
            self.count.setText(f"{len(self._paths)} of {counted(len(rows), 'session')} are shown.")
        else:
            simulated = " * marks simulated EEG." * any(
                each.get("simulated") for each in review.rows
            )
            self.count.setText(f"{counted(len(rows), 'session')} in the study folder.{simulated}")

    def _pick(self, number: int, *_: int) -> None:
        if number >= 0:
            self.opened.emit(self._paths[number])

    def _browse(self) -> None:
        start = str(self._review.folder)
        title, kinds = "Open a session, or import a recording", "All files (*);;Sessions (*.h5)"
        if path := QFileDialog.getOpenFileName(self, title, start, kinds)[0]:
            self.opened.emit(path)


def _cells(facts: dict[str, Any]) -> tuple[str, ...]:
    if "error" in facts:
        return "", "", Path(facts["path"]).name, "", "✖ unreadable"
    status = {"complete": "", "recording": "unfinished"}.get(facts["status"], facts["status"])
    accuracy = (
        "" if facts["accuracy"] is None else f"{facts['accuracy']:.0%}{'*' * facts['simulated']}"
    )
    when = facts["created"][:16].replace("T", " ")
    result = " ".join(filter(None, [accuracy, status]))
    return when, facts["participant"][:16], facts["protocol"], clock(facts["seconds"]), result
