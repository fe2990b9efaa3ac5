"""Participants against conditions and visits, and what to do next."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QFileDialog,
    QLineEdit,
    QMessageBox,
    QPushButton,
    QSpinBox,
    QTableWidgetItem,
    QWidget,
)

from flickerlab.console.state.setup import Setup
from flickerlab.console.state.wording import short_path
from flickerlab.console.widgets import (
    ElidedLabel,
    Primary,
    TableWidget,
    TaskBar,
    Text,
    column,
    having,
    heading,
    message,
    row,
)
from flickerlab.study.wording import next_text, study_table
from flickerlab.system.paths import unused_path
from flickerlab.system.words import counted, listed

_ROLES = {"done": "good", "partial": "doubtful", "due": "faint"}
_MOST_REMARKS = 6


class StudyPage(QWidget):
    """``chosen`` tells that a run has been set up."""

    chosen = Signal()

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        self._setup, self._study = setup, setup.study
        self.title, self.choose = ElidedLabel(), QPushButton("Another folder…")
        self.adopt = QPushButton()
        self.visits = having(QSpinBox(minimum=1, maximum=1000), keyboardTracking=False)
        self.reference = QLineEdit(placeholderText="Such as Cz")
        self.field, self.add_field = QLineEdit(placeholderText="Such as age"), QPushButton("Add")
        self.table = TableWidget("Participants", ("Participant",), -1)
        self.table.setEditTriggers(TableWidget.EditTrigger.DoubleClicked)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.remarks, self.outcome = Text("", "doubtful", optional=True), Text(optional=True)
        self.following, self.next = Text(bold=True), Primary("Set up the next")
        self.resume, self.due = QPushButton("Continue"), QPushButton("Set up what is due")
        self.withdraw, self.export = QPushButton("Withdraw…"), QPushButton("Export as BIDS…")
        self.bar = TaskBar()
        self._lay_out()

        self.choose.clicked.connect(self._browse)
        self.adopt.clicked.connect(lambda: self._study.change(protocol=setup.choices.protocol))
        self.visits.valueChanged.connect(lambda count: self._study.change(visits=count))
        self.reference.editingFinished.connect(self._name_reference)
        self.field.returnPressed.connect(self._add_field)
        self.add_field.clicked.connect(self._add_field)
        self.table.itemChanged.connect(self._fill_in)
        self.table.currentCellChanged.connect(lambda *_: self._enable())
        self.next.clicked.connect(lambda: self._set_up(None))
        self.due.clicked.connect(lambda: self._set_up(self._person))
        self.resume.clicked.connect(self._resume)
        self.withdraw.clicked.connect(lambda: self._study.withdraw(self._person["id"]))
        self.export.clicked.connect(self._export)
        self.bar.cancel.clicked.connect(self._study.worker.cancel)

    @property
    def _person(self) -> dict[str, Any]:
        people = self._study.overview["participants"] if self._study.overview else []
        return people[at] if 0 <= (at := self.table.currentRow()) < len(people) else {}

    def arrive(self) -> None:
        self._study.read(self._setup.folder)

    def refresh(self) -> None:
        study, about = self._study, self._study.overview or {}
        protocol = f", with the protocol “{about['protocol']}”" if about.get("protocol") else ""
        self.title.setText(short_path(study.folder) + protocol)
        chosen = self._setup.choices.protocol
        self.adopt.setText(f"Make “{Path(chosen).stem}” its protocol")
        self.adopt.setVisible(chosen != about.get("protocol_file"))
        self.outcome.say(study.outcome, "bad" if study.failed else "text")
        exporting = study.worker.busy("export")
        self.bar.show_task("Exporting" * exporting, study.worker.progress)
        reading = "Reading the folder…" if study.worker.busy() else "The folder has no study yet."
        self.following.setText(next_text(about) if about.get("protocol") else reading)
        if about and not study.worker.busy():
            self._show(about)
        elif not about:
            self.table.show_rows([])
            self.remarks.say("")
        self._enable()
        if withdrawal := study.withdrawal:
            study.withdrawal = None
            self._confirm(withdrawal)

    def _show(self, about: dict[str, Any]) -> None:
        self.visits.blockSignals(True)
        if not self.visits.hasFocus():
            self.visits.setValue(about["visits"])
        self.visits.blockSignals(False)
        if not self.reference.hasFocus():
            self.reference.setText(about["reference"])
        remarks = [f"▲ {each}" for each in about["warnings"]]
        remarks += [f"Not counted: {Path(e['file']).name}. {e['reason']}" for e in about["skipped"]]
        more = [f"… and {len(remarks) - _MOST_REMARKS} more."] * (len(remarks) > _MOST_REMARKS)
        self.remarks.say("\n".join(remarks[:_MOST_REMARKS] + more))
        if self.table.state() == TableWidget.State.EditingState:
            return
        (titles, rows), fields = study_table(about), range(1, 1 + len(about["fields"]))
        self.table.set_titles(titles)
        roles = [
            ["text" if n in fields else _ROLES.get(cell.split(",")[0], "text") for n, cell in each]
            for each in map(enumerate, rows)
        ]
        self.table.show_rows(rows, roles)
        self.table.blockSignals(True)
        for number in range(len(rows)):
            for place in set(range(len(titles))) - set(fields):
                cell = self.table.cell(number, place)
                cell.setFlags(cell.flags() & ~Qt.ItemFlag.ItemIsEditable)
        self.table.blockSignals(False)

    def _enable(self) -> None:
        about, person = self._study.overview or {}, self._person
        idle = not self._setup.controller.recording
        self.next.setEnabled(idle and bool(about.get("protocol_file")))
        self.due.setEnabled(self.next.isEnabled() and bool(person) and not person["complete"])
        self.resume.setEnabled(idle and bool(person.get("resume")))
        self.withdraw.setEnabled(idle and bool(person))
        self.export.setEnabled(idle and bool(about.get("participants")))

    def _set_up(self, person: dict[str, Any] | None) -> None:
        about = self._study.overview
        assert about
        open_ = [each for each in person["conditions"] if each["state"] != "done"] if person else []
        due = [each["condition"] for each in open_ if each["visit"] == open_[0]["visit"]]
        self._setup.choose(
            participant=(person or about["next"])["id"],
            protocol=about["protocol_file"],
            model_file="",
            interrupted=None,
        )
        self._setup.choose(conditions=due if len(due) < len(about["conditions"]) else [])
        self.chosen.emit()

    def _resume(self) -> None:
        self._setup.go_on_with(self._person["resume"])
        self.chosen.emit()

    def _fill_in(self, cell: QTableWidgetItem) -> None:
        if about := self._study.overview:
            code, name = about["participants"][cell.row()]["id"], about["fields"][cell.column() - 1]
            self.table.forget()
            self._study.change([(code, name, cell.text())])

    def _add_field(self) -> None:
        self._study.change([("", self.field.text(), "")])
        self.field.clear()

    def _name_reference(self) -> None:
        if (text := self.reference.text().strip()) != (self._study.overview or {}).get(
            "reference", ""
        ):
            self._study.change(reference=text)

    def _confirm(self, found: dict[str, Any]) -> None:
        files, buttons = counted(len(found["files"]), "file"), QMessageBox.StandardButton
        question = f"Delete {files} of {found['code']} for good?\n\n{listed(found['files'], 20)}"
        if message(self, question, buttons.Yes | buttons.No, buttons.No) == buttons.Yes:
            self._study.withdraw(found["code"], confirmed=True)

    def _export(self) -> None:
        folder = self._study.folder
        if into := QFileDialog.getExistingDirectory(self, "Export into", str(folder.parent)):
            self._study.export(unused_path(Path(into), f"{folder.name}-bids", ""))
            self.refresh()

    def _browse(self) -> None:
        if path := QFileDialog.getExistingDirectory(self, "Study folder", str(self._setup.folder)):
            self._setup.choose(folder=short_path(Path(path)))
            self.arrive()
            self.refresh()

    def _lay_out(self) -> None:
        settings: list[QWidget] = []
        named = {
            "Visits": self.visits,
            "Reference electrode": self.reference,
            "New field": self.field,
        }
        for name, widget in named.items():
            widget.setAccessibleName(name)
            settings += [Text(f"  {name}" if settings else name, wrap=False), widget]
        self.setLayout(
            column(
                row(heading("Study"), (self.title, 1), self.adopt, self.choose, spacing=12),
                row(*settings, self.add_field, None),
                self.remarks,
                (self.table, 1),
                row(self.resume, self.due, self.withdraw, None, self.export),
                self.bar,
                self.outcome,
                row((self.following, 1), self.next),
                margin=12,
                spacing=10,
            )
        )
