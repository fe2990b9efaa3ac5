"""Importing another program's recording: its channels and markers, to be corrected first."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDoubleSpinBox, QLineEdit, QPushButton, QTableWidgetItem, QWidget

from flickerlab.console.state.importing import STORED_ONLY
from flickerlab.console.state.review import Review
from flickerlab.console.state.wording import for_console, length
from flickerlab.console.widgets import Choice, ElidedLabel, Primary, TableWidget, Text, column, row
from flickerlab.system.words import counted

_KINDS = (("EEG", "eeg"), ("Markers", "trigger"), ("Not decoded", STORED_ONLY))
_MOST_MARKERS = 500


class ImportForm(QWidget):
    changed = Signal()

    def __init__(self, review: Review) -> None:
        super().__init__()
        self._state = state = review.importing
        self.title, self.facts, self.notes = ElidedLabel(bold=True), Text("", "faint"), Text()
        self.channels = TableWidget("Channels", ("Channel", "Is taken for"), 0)
        self.markers = TableWidget("Markers", ("Marker", "Count", "Hz, target or idle"), 0)
        self.markers.setEditTriggers(TableWidget.EditTrigger.AllEditTriggers)
        self.rate = QDoubleSpinBox(maximum=200_000, suffix=" Hz")
        self.duration = QDoubleSpinBox(maximum=3600, suffix=" s")
        self.rate.setSpecialValueText("Rate as found")
        self.duration.setSpecialValueText("Trials as marked")
        self.stimulus = QLineEdit(placeholderText="Stimulus file, for phases or c-VEP")
        self.axes = QLineEdit(placeholderText="An array's axes, such as trial,channel,sample")
        self.go, self.cancel = Primary("Import"), QPushButton("Cancel")
        fields: dict[str, QDoubleSpinBox | QLineEdit] = {
            "rate": self.rate,
            "duration": self.duration,
            "stimulus": self.stimulus,
            "axes": self.axes,
        }
        for name, field in fields.items():
            field.setAccessibleName(name.capitalize())
            field.editingFinished.connect(self._take_options)
        options = row(self.rate, self.duration, (self.stimulus, 1), (self.axes, 1))
        tables = row((self.channels, 2), (self.markers, 3))
        buttons = row(None, self.cancel, self.go)
        self.setLayout(column(self.title, self.facts, (tables, 1), options, self.notes, buttons))
        self.markers.itemChanged.connect(self._take_target)
        self.go.clicked.connect(self._take_options)
        self.go.clicked.connect(lambda: state.ask(review.folder))
        self.cancel.clicked.connect(lambda: state.begin(None))
        for button in (self.go, self.cancel):
            button.clicked.connect(self.changed)

    def begin(self, path: Path) -> None:
        for box in (self.rate, self.duration):
            box.setValue(0)
        for line in (self.stimulus, self.axes):
            line.clear()
        self._state.begin(path)
        self.show_found()

    def refresh(self) -> None:
        state, busy = self._state, self._state.worker.busy()
        self.title.setText(f"Import {state.path.name}" if state.path else "")
        self.go.setEnabled(state.found is not None)
        if busy or not (found := state.found):
            self.facts.setText("Reading…" * busy)
        else:
            seconds, trials = (
                found["n_samples"] / found["sfreq"],
                counted(found["n_trials"], "trial"),
            )
            channels = counted(len(found["channels"]), "channel")
            self.facts.setText(
                f"{length(seconds)} · {channels} at {found['sfreq']:g} Hz · {trials}"
            )
        if state.error:
            self.notes.say(f"✖ {for_console(state.error)}", "bad")
        else:
            self.notes.say(
                for_console("\n".join(state.found["notes"][:6] if state.found else ())), "text"
            )

    def show_found(self) -> None:
        state, kinds = self._state, self._state.channels
        self.channels.show_rows([(name, " " * 32) for name in kinds])
        for number, (name, kind) in enumerate(kinds.items()):
            choice = Choice(f"What {name} is", _KINDS, kind)
            choice.chosen.connect(partial(self._take_kind, name))
            self.channels.setCellWidget(number, 1, choice)
        markers = list(state.found["markers"].items())[:_MOST_MARKERS] if state.found else []
        self.markers.show_rows([(e, str(n), state.targets.get(e, "")) for e, n in markers])
        blocked = self.markers.blockSignals(True)
        for number in range(len(markers)):
            for cell in (self.markers.cell(number, 0), self.markers.cell(number, 1)):
                cell.setFlags(cell.flags() & ~Qt.ItemFlag.ItemIsEditable)
        self.markers.blockSignals(blocked)

    def _take_kind(self, name: str, kind: str) -> None:
        self._state.kinds[name] = kind
        self._ask()

    def _take_target(self, cell: QTableWidgetItem) -> None:
        self._state.targets[self.markers.cell(cell.row(), 0).text()] = cell.text().strip()
        self.markers.forget()
        self._ask()

    def _take_options(self) -> None:
        typed = {"rate": self.rate.value(), "duration": self.duration.value()}
        texts = {"stimulus": self.stimulus.text().strip(' "'), "axes": self.axes.text().strip()}
        if (options := {k: v for k, v in (typed | texts).items() if v}) != self._state.options:
            self._state.options = options
            self._ask()

    def _ask(self) -> None:
        if self._state.path:
            self._state.ask()
            self.refresh()
