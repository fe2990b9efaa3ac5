"""Decoding a session again, and exporting it."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDoubleSpinBox, QFileDialog, QLineEdit, QPushButton, QWidget

from flickerlab.console.state.review import Review
from flickerlab.console.widgets import Choice, TableWidget, TaskBar, Text, column, row
from flickerlab.system.words import counted

_FORMATS = {
    "BIDS": "bids",
    "BrainVision": "brainvision",
    "EDF": "edf",
    "BDF": "bdf",
    "EEGLAB": "eeglab",
    "FIF": "fif",
    "CSV": "csv",
}
_SPLITS = (("Leave one block out", "block"), ("Use no labels", "none"))


class Tasks(QWidget):
    changed = Signal()

    def __init__(self, review: Review) -> None:
        super().__init__()
        self._review = review
        self.decoder, self.split = Choice("Decoder").narrow(10), Choice("Training", _SPLITS)
        self.seconds = QDoubleSpinBox(maximum=120, singleStep=0.25, prefix="First ", suffix=" s")
        self.seconds.setSpecialValueText("Whole trial")
        self.seconds.setAccessibleName("Window")
        self.seconds.setToolTip("How much of each trial is decoded")
        self.settings = QLineEdit(placeholderText="Settings, such as n_harmonics=3")
        self.decode, self.export = QPushButton("Decode again"), QPushButton("Export…")
        self.form = Choice("Format", _FORMATS.items())
        self.results = TableWidget(
            "Results", ("Decoder", "Window", "Accuracy", "bit/min", "Selected"), 4
        )
        self.results.setFixedHeight(5 * self.results.verticalHeader().defaultSectionSize() + 6)
        self.bar, self.outcome = TaskBar(), Text(optional=True)
        self.setLayout(
            column(
                row(
                    Text("Decoder", wrap=False),
                    self.decoder,
                    self.seconds,
                    self.split,
                    (self.settings, 1),
                    self.decode,
                ),
                self.results,
                row((column(self.bar, self.outcome), 1), self.form, self.export),
            )
        )
        self.decode.clicked.connect(self._decode)
        self.export.clicked.connect(self._export)
        self.bar.cancel.clicked.connect(self._cancel)

    def refresh(self, decoders: list[str]) -> None:
        review, session, worker = self._review, self._review.session, self._review.processor
        if not self.decoder.view().isVisible():
            self.decoder.offer([(name, name) for name in decoders or ["auto"]], self.decoder.value)
        if not self.split.view().isVisible():
            blocks = range(1, min(session["n_blocks"], 20) if session else 0)
            firsts = [(f"Train on {counted(n, 'block')}", n) for n in blocks]
            self.split.offer([*_SPLITS, *firsts], self.split.value)
        self.export.setEnabled(session is not None and not worker.busy())
        self.decode.setEnabled(self.export.isEnabled() and bool(session and session["trials"]))
        doing = (
            "Decoding" if worker.busy("decode") else "Exporting" if worker.busy("export") else ""
        )
        self.bar.show_task(doing, worker.progress)
        self.outcome.say(review.outcome, "bad" if review.outcome_failed else "text")
        rows = [_cells(each, _how(each)) for each in review.decodings.get(review.path, [])]
        live = [_cells(session, "as recorded")] if session and session.get("n_trials") else []
        self.results.show_rows(live + rows[::-1])

    def _decode(self) -> None:
        window = self.seconds.value() or None
        self._review.decode(self.decoder.value, window, self.settings.text(), self.split.value)
        self.changed.emit()

    def _export(self) -> None:
        session, title = Path(self._review.path), f"Export as {self.form.currentText()} into"
        # The files are named after the session, and none is ever overwritten.
        if folder := QFileDialog.getExistingDirectory(self, title, str(session.parent)):
            self._review.export(self.form.value, folder)
            self.changed.emit()

    def _cancel(self) -> None:
        self._review.cancel()
        self.changed.emit()


def _how(request: dict[str, Any]) -> str:
    cv = request["cv"]
    training = {"block": "", "none": "no labels"}.get(cv, f"trained on {cv}")
    return "; ".join(filter(None, [training, request["settings"].strip()]))


def _cells(result: dict[str, Any], remark: str) -> tuple[str, ...]:
    return (
        result["decoder"] + (f" ({remark[:44]})" if remark else ""),
        f"{result['mean_time']:.2f} s",
        f"{result['accuracy']:.0%} of {result['n_trials']}",
        f"{result['itr']:.1f}",
        result.get("spelled", ""),
    )
