"""The form that chooses stream, protocol and participant, and turns them into a job."""

import os
import secrets
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from flickerlab.console import theme
from flickerlab.engine.job import SIMULATED, ReplayJob, RunJob, WatchJob
from flickerlab.errors import InputError
from flickerlab.protocol.library import load_protocol, shipped_files
from flickerlab.protocol.protocol import Protocol
from flickerlab.system.places import data_folder, new_session_path


class SetupForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.stream, self.protocol = QComboBox(), QComboBox()
        self.search = QPushButton("Search")
        self.participant = QLineEdit(placeholderText="A code, such as P01")
        self.folder = QLineEdit(_shortened(data_folder()))
        self.changes = QLineEdit(placeholderText="Such as display.screen=1; source.mains=60")
        self.changes.setToolTip("Changes to the protocol: KEY=VALUE, with semicolons between them")
        self.quick = QCheckBox("Rehearsal, with few trials")
        self.screening = QCheckBox("Ask the screening question")
        self.advice, self._description = _note(), _note()
        open_protocol, choose_folder = QPushButton("Open…"), QPushButton("Choose…")

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        _add_row(layout, "&Stream", self.stream, self.search)
        layout.addWidget(self.advice)
        _add_row(layout, "&Protocol", self.protocol, open_protocol)
        layout.addWidget(self._description)
        _add_row(layout, "P&articipant", self.participant)
        _add_row(layout, "&Folder", self.folder, choose_folder)
        _add_row(layout, "&Changes", self.changes)
        layout.addWidget(self.quick)
        layout.addWidget(self.screening)

        for box in (self.stream, self.protocol):
            box.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
        self.protocol.currentIndexChanged.connect(self._describe_protocol)
        open_protocol.clicked.connect(self._open_protocol)
        choose_folder.clicked.connect(self._choose_folder)
        self.show_streams([], "")
        for name in shipped_files("protocols"):
            self.protocol.addItem(name, name)

    def show_streams(self, streams: list[dict[str, Any]], advice: str) -> None:
        chosen = self.stream.currentData()
        self.stream.clear()
        for each in streams:
            facts = f"{each['n_channels']} ch, {each['sfreq']:g} Hz, {each['host']}"
            self.stream.addItem(f"{each['source']} ({facts})", each["source"])
        self.stream.addItem("Simulated participant", SIMULATED)
        # An amplifier that turns up is likelier to be wanted than the simulation.
        self.stream.setCurrentIndex(
            0 if chosen == SIMULATED else max(0, self.stream.findData(chosen))
        )
        self.advice.setText(advice)
        self.advice.setVisible(bool(advice))

    def show_job(self, job: RunJob | ReplayJob) -> None:
        """Reflect a job that came from the command line."""
        self.folder.setText(_shortened(job.out.resolve().parent))
        if isinstance(job, RunJob):
            _select(self.stream, job.source, job.source)
            _select(self.protocol, job.protocol.name, job.protocol_file)
            self.participant.setText(job.participant)
            self.changes.setText("; ".join(job.changes))
            self.quick.setChecked(job.quick)
        else:
            for box in (self.stream, self.protocol):
                box.setPlaceholderText(f"Replay of {job.file.name}")
                box.setCurrentIndex(-1)

    def run_job(self) -> RunJob:
        """Raises ``InputError`` for what the operator has to mend first."""
        protocol = self._protocol()
        participant, source = self.participant.text().strip(), self.stream.currentData()
        if not participant and source != SIMULATED:
            raise InputError("Enter a code for the participant; it names the session.")
        participant = participant or "simulated"
        return RunJob(
            protocol=protocol,
            source=source,
            out=new_session_path(self._folder(), participant, protocol.name),
            participant=participant,
            seed=secrets.randbelow(2**31),
            quick=self.quick.isChecked(),
        )

    def watch_job(self) -> WatchJob:
        settings = self._protocol().source
        return WatchJob(source=self.stream.currentData(), settings=settings)

    def _protocol(self) -> Protocol:
        if min(self.stream.currentIndex(), self.protocol.currentIndex()) < 0:
            raise InputError("Choose a stream and a protocol.")
        return load_protocol(self.protocol.currentData(), self._changes())

    def _folder(self) -> Path:
        # Unlike Path.expanduser, this does not raise for the name of an unknown user.
        return Path(os.path.expanduser(self.folder.text().strip() or data_folder()))  # noqa: PTH111

    def _changes(self) -> list[str]:
        typed = [each.strip() for each in self.changes.text().split(";") if each.strip()]
        return ["screening=true"] * self.screening.isChecked() + typed

    def _describe_protocol(self) -> None:
        name = self.protocol.currentData()
        try:
            self._description.setText(load_protocol(name).description if name else "")
        except InputError as error:
            self._description.setText(str(error))

    def _open_protocol(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Open a protocol", "", "Protocols (*.toml)")
        if path:
            _select(self.protocol, Path(path).stem, path)

    def _choose_folder(self) -> None:
        path = QFileDialog.getExistingDirectory(self, "Folder for sessions", str(self._folder()))
        self.folder.setText(path or self.folder.text())


def _add_row(layout: QVBoxLayout, title: str, field: QWidget, *buttons: QWidget) -> None:
    label = QLabel(title)
    label.setBuddy(field)
    layout.addWidget(label)
    row = QHBoxLayout()
    row.addWidget(field, 1)
    for button in buttons:
        row.addWidget(button)
    layout.addLayout(row)


def _shortened(folder: Path) -> str:
    at_home = folder.is_relative_to(Path.home())
    return str("~" / folder.relative_to(Path.home()) if at_home else folder)


def _note() -> QLabel:
    label = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
    label.setStyleSheet(f"color: {theme.FAINT}")
    return label


def _select(box: QComboBox, text: str, data: str) -> None:
    if box.findData(data) < 0:
        box.addItem(text, data)
    box.setCurrentIndex(box.findData(data))
