"""Choosing the signal, and its channels."""

from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QFileDialog, QLineEdit, QPushButton, QTableWidgetItem, QWidget

from flickerlab.acquisition.boards import PREFIX
from flickerlab.acquisition.channels import ChannelMap
from flickerlab.console import theme
from flickerlab.console.setup.board import BoardForm
from flickerlab.console.state import channels
from flickerlab.console.state.setup import REPLAY, Setup
from flickerlab.console.state.wording import for_console
from flickerlab.console.watch.quality import verdict_text
from flickerlab.console.widgets import (
    Choice,
    TableWidget,
    Text,
    boxed,
    column,
    having,
    heading,
    row,
)
from flickerlab.errors import InputError
from flickerlab.messages.jobs import SIMULATED

_UNITS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_DECODE, _LABEL = 0, 1


class Sources(QWidget):
    changed = Signal()

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        self._setup = setup
        self._sources: list[str] = []
        self.table = TableWidget("Signal", ("Stream", "Host", "Rate", "Channels"), 0)
        self.advice = Text("", "faint", optional=True)
        self.file = having(
            QLineEdit(placeholderText="A session or a trial bundle"), accessibleName="File"
        )
        self.browse = QPushButton("Choose…")
        self.speed = Choice("Speed", [(f"Speed {n}", float(n)) for n in (1, 2, 5, 10)])
        self.replay = boxed(row((self.file, 1), self.browse, self.speed))
        self.board = BoardForm(setup)
        parts = (self.table, self.replay, self.board, self.advice)
        self.setLayout(column(heading("1  Signal"), *parts))
        self.board.chosen.connect(lambda source: self._choose(source=source))
        self.table.currentCellChanged.connect(self._pick)
        self.table.cellClicked.connect(self._pick)
        self.file.editingFinished.connect(
            lambda: self._choose(replay_file=self.file.text().strip())
        )
        self.speed.chosen.connect(lambda speed: self._choose(speed=speed))
        self.browse.clicked.connect(self._browse)

    def refresh(self) -> None:
        setup, chosen = self._setup, self._setup.choices.source
        rows = {
            each["source"]: (
                each["source"],
                each["host"],
                f"{each['sfreq']:g} Hz",
                str(each["n_channels"]),
            )
            for each in setup.search.streams
        }
        board = chosen if setup.board else PREFIX
        gone = chosen not in (*rows, "", SIMULATED, REPLAY, board)
        rows |= {chosen: (chosen, "not found", "", "")} if gone else {}
        rows |= {board: ("A board, through BrainFlow", "", "", "")}
        rows |= {SIMULATED: ("Simulated participant", "", "250 Hz", "8")}
        rows |= {REPLAY: ("Replay a file", "", "", "")}
        self._sources = list(rows)
        roles = [["bad" if gone and each == chosen else "text"] * 4 for each in rows]
        self.table.show_rows(list(rows.values()), roles)
        with QSignalBlocker(self.table):
            self.table.setCurrentCell(self._sources.index(chosen) if chosen else -1, 0)
        lines = min(max(len(rows), 3), 6) * self.table.verticalHeader().defaultSectionSize()
        self.table.setFixedHeight(lines + self.table.horizontalHeader().sizeHint().height() + 4)
        advice = for_console(setup.search.advice) or "Looking for streams…"
        self.advice.say("" if setup.search.streams or setup.board else advice)
        self.board.refresh()
        self.replay.setVisible(chosen == REPLAY)
        if not self.file.hasFocus():
            self.file.setText(setup.replay_file)
        self.speed.pick(setup.speed)

    def _pick(self, number: int, *_: int) -> None:
        if number >= 0:
            self._choose(source=self._sources[number])

    def _choose(self, **changes: Any) -> None:
        self._setup.choose(**changes)
        self.changed.emit()

    def _browse(self) -> None:
        kinds = "Recordings (*.h5 *.npz);;All files (*)"
        path, _ = QFileDialog.getOpenFileName(self, "Replay a file", str(self._setup.folder), kinds)
        if path:
            self.file.setText(path)
            self._choose(replay_file=path)


class Channels(QWidget):
    changed = Signal()

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        self._setup = setup
        self._map: ChannelMap | None = None  # With the operator's changes, before the engine's is.
        self._told: ChannelMap | None = None
        self.table = TableWidget("Channels", ("Decode", "Label", "Kind", "Quality"), 3)
        triggers = TableWidget.EditTrigger
        self.table.setEditTriggers(triggers.DoubleClicked | triggers.EditKeyPressed)
        self.unit, self.mains = Choice("Unit"), Choice("Mains")
        self.reset = having(
            QPushButton("Reset"), toolTip="Forget all changes to this stream's channels"
        )
        self.hint = Text("", "faint")
        tools = row((self.unit.narrow(), 1), (self.mains.narrow(), 1), self.reset)
        self.setLayout(column(heading("Channels"), (self.table, 1), self.hint, tools))
        self.table.itemChanged.connect(self._edited)
        self.unit.chosen.connect(lambda unit: self._change(unit=unit))
        self.mains.chosen.connect(lambda mains: self._change(mains=mains))
        self.reset.clicked.connect(lambda: self._change())
        self._complaint = ""

    def refresh(self) -> None:
        setup, model = self._setup, self._setup.controller.model
        told = model.channel_map if setup.watching or setup.controller.recording else None
        if told is not self._told:
            self._map = self._told = told
        self.setEnabled(told is not None)
        usual = "Double-click a label to change it; several may be typed with commas."
        replay = setup.choices.source == REPLAY
        absent = "A file keeps its own." if replay else "They appear once a signal has connected."
        hint = usual if told else absent
        self.hint.say(self._complaint or hint, "bad" if self._complaint else "faint")
        own, scales = setup.own_channels, {told.scales[n] for n in told.eeg} if told else set()
        found = next((name for name, scale in _UNITS.items() if scales == {scale}), "")
        found = f" ({found.replace('u', 'µ')})" if found and not own.unit else ""
        units = [(f"Unit: {name.replace('u', 'µ')}", name) for name in _UNITS]
        hum = f" ({model.scope.mains:g} Hz)" if told and model.scope and not own.mains else ""
        mains = [(f"Mains: {hertz} Hz", float(hertz)) for hertz in (50, 60)]
        if not (self.unit.view().isVisible() or self.mains.view().isVisible()):
            self.unit.offer([(f"Unit: auto{found}", None), *units], own.unit)
            self.mains.offer([(f"Mains: auto{hum}", None), *mains], own.mains)
        if self.table.state() != TableWidget.State.EditingState:
            self._fill()

    def _fill(self) -> None:
        known, model = self._map, self._setup.controller.model
        if known is None:
            self.table.show_rows([])
            return
        judged = model.verdicts.current if model.verdicts else []
        verdicts = dict(zip(self._told.eeg if self._told else (), judged, strict=False))
        rows, roles, decoded = [], [], set(known.decoded)
        for at, (label, kind) in enumerate(zip(known.labels, known.kinds, strict=True)):
            verdict = verdicts.get(at)
            quality = verdict_text(verdict) if verdict else ""
            rows.append((str(at + 1), label, "EEG" if kind == "eeg" else kind, quality))
            ink = "text" if at in decoded else "faint"
            roles.append(
                (ink, ink, ink, theme.role_of(verdict.grade) if verdict and at in decoded else ink)
            )
        self.table.show_rows(rows, roles)
        with QSignalBlocker(self.table):
            for at in range(len(rows)):
                ticked = Qt.CheckState.Checked if at in decoded else Qt.CheckState.Unchecked
                self.table.cell(at, _DECODE).setCheckState(ticked)
                for cell in (self.table.cell(at, n) for n in range(4) if n != _LABEL):
                    cell.setFlags(cell.flags() & ~Qt.ItemFlag.ItemIsEditable)

    def _edited(self, item: QTableWidgetItem) -> None:
        assert self._map is not None
        try:
            if item.column() == _DECODE:
                decode = item.checkState() == Qt.CheckState.Checked
                self._map = channels.chosen(self._map, item.row(), decode)
                changes = channels.choice_keys(self._map)
            else:
                self._map = channels.relabelled(self._map, item.row(), item.text())
                changes = channels.choice_keys(self._map) | {"labels": list(self._map.labels)}
        except InputError as error:
            self._complaint = str(error)
            self.table.forget()
            self.changed.emit()
        else:
            self.table.forget()
            self._change(**changes)

    def _change(self, **changes: object) -> None:
        self._complaint = ""
        self._setup.change_channels(**changes)
        self.changed.emit()
