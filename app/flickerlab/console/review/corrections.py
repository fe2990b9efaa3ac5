"""The open session's corrections: making, listing and undoing them."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QPushButton, QWidget

from flickerlab.console.state.review import Review
from flickerlab.console.widgets import Choice, TableWidget, Text, column, row

# Each kind's name, and what is typed for it.
_KINDS = {
    "channel": ("Exclude a channel", "Its label"),
    "trials": ("Exclude trials", "Such as 3, 5-8"),
    "session": ("Exclude the session", ""),
    "participant": ("Correct the code", "The true code"),
    "note": ("Add a note", "For the report"),
}


class Corrections(QWidget):
    changed = Signal()

    def __init__(self, review: Review) -> None:
        super().__init__()
        self._review = review
        self.kind = Choice("Correction", ((name, kind) for kind, (name, _) in _KINDS.items()))
        self.typed, self.reason = QLineEdit(), QLineEdit(placeholderText="The reason")
        self.typed.setAccessibleName("What to correct")
        self.add, self.undo = QPushButton("Add"), QPushButton("Undo")
        self.table = TableWidget("Corrections", ("What", "Why", ""), 1)
        self.table.setFixedHeight(5 * self.table.verticalHeader().defaultSectionSize() + 6)
        self.outcome = Text()
        making = row(self.kind, (self.typed, 2), (self.reason, 3), self.add)
        self.setLayout(column(making, self.table, row((self.outcome, 1), self.undo)))
        self.kind.chosen.connect(lambda _: self.refresh())
        self.table.currentCellChanged.connect(lambda *_: self.refresh())
        self.add.clicked.connect(self._add)
        self.undo.clicked.connect(lambda: review.undo(self.table.currentRow() + 1))
        for button in (self.add, self.undo):
            button.clicked.connect(self.changed)

    def refresh(self) -> None:
        review, kind, idle = self._review, self.kind.value, not self._review.processor.busy()
        made = review.session["corrections"] if review.session else []
        self.table.show_rows(
            [(each["what"], each["text"], "undone" * bool(each["undone"])) for each in made],
            [["faint" if each["undone"] else "text"] * 3 for each in made],
        )
        self.typed.setPlaceholderText(_KINDS[kind][1])
        self.typed.setVisible(kind != "session")
        self.reason.setVisible(kind != "note")
        self.add.setEnabled(idle and review.session is not None)
        at = self.table.currentRow()
        self.undo.setEnabled(idle and 0 <= at < len(made) and not made[at]["undone"])
        usual = "The recording is never altered. Every command honours these."
        self.outcome.say(review.outcome or usual, "bad" if review.outcome_failed else "faint")

    def _add(self) -> None:
        self._review.correct(self.kind.value, self.typed.text(), self.reason.text())
