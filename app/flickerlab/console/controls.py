"""The commands that steer a run, as buttons, menu entries and shortcuts."""

import time
from typing import cast

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QLineEdit, QPushButton, QWidget

from flickerlab.console.state.controller import Controller
from flickerlab.console.widgets import Primary, Text, having, row
from flickerlab.messages.console import Action, AddNote

# Each command's name, its shortcut, and what it does.
COMMANDS = {
    "start": ("Start", "Ctrl+Return", "Start the run that is set up"),
    "pause": ("Pause", "Ctrl+P", "Pause before the next trial"),
    "accept": ("Go on", "Ctrl+G", "Resume after a pause or break"),
    "repeat": ("Repeat trial", "Ctrl+R", "Show the latest trial again, in its place"),
    "redo": ("Redo block", "Ctrl+B", "Show the latest block again, in its place"),
    "skip": ("Skip block", "Ctrl+K", "Leave out the rest of this block, or end the writing"),
    "note": ("Note", "Ctrl+T", "Add a note, timed by this moment"),
    "stop": ("Stop", "Esc", "Stop the flicker at once. What was recorded is kept"),
}
_PENDING = {
    "pause": "Pausing…",
    "repeat": "Will repeat…",
    "redo": "Will redo…",
    "skip": "Skipping…",
}


class NoteBar(QWidget):
    """A note is timed by when this opened, however long it takes to write."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._opened = controller, 0.0
        self.text = having(QLineEdit(maxLength=2000), accessibleName="Note")
        self.text.setPlaceholderText(
            "Enter saves it; an empty note is dropped. Escape stops the run"
        )
        self.add = QPushButton("Add note")
        self.setLayout(row(Text("Note", bold=True, wrap=False), (self.text, 1), self.add, margin=6))
        self.text.returnPressed.connect(self.submit)
        self.add.clicked.connect(self.submit)
        self.hide()

    def begin(self) -> None:
        if self.isHidden():
            self._opened = time.monotonic()
            self.text.clear()
        self.show()
        self.text.setFocus()

    def submit(self) -> None:
        if not self.isHidden() and (text := self.text.text().strip()):
            self._controller.send(AddNote(text, time.monotonic() - self._opened))
        self.hide()


class Controls(QWidget):
    start_wanted = Signal()

    def __init__(self, controller: Controller, note: NoteBar) -> None:
        super().__init__()
        self._controller, self._note = controller, note
        self.commands: dict[str, QAction] = {}
        self.buttons: dict[str, QPushButton] = {}
        for name, (title, keys, purpose) in COMMANDS.items():
            action = self.commands[name] = QAction(title, self, shortcut=QKeySequence(keys))
            action.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
            action.setAutoRepeat(False)
            action.triggered.connect(lambda _=False, name=name: self._command(name))
            self.addAction(action)
            role = {"start": "action", "stop": "alarm"}.get(name)
            button = self.buttons[name] = Primary(title, role) if role else QPushButton(title)
            shortcut = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            button.setToolTip(f"{purpose} ({shortcut})")
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.clicked.connect(action.trigger)
        self.commands["start"].setShortcuts(
            [QKeySequence("Ctrl+Return"), QKeySequence("Ctrl+Enter")]
        )
        self.buttons["stop"].setText("Stop (Esc)")
        self.setLayout(row(*self.buttons.values()))

    def listen_for_escape(self) -> None:
        """A dialog, a menu or an open list keeps Escape from the shortcut. Call this often."""
        popup = QApplication.activePopupWidget()
        if window := popup.windowHandle() if popup else QApplication.focusWindow():
            window.installEventFilter(self)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        pressed = event.type() == QEvent.Type.KeyPress
        if pressed and cast(QKeyEvent, event).key() == Qt.Key.Key_Escape:
            self._controller.stop_flicker()
        return False

    def refresh(self) -> None:
        possible, asked = self._controller.commands(), self._controller.model.pending
        for name, action in self.commands.items():
            action.setEnabled(name in possible)
            self.buttons[name].setEnabled(name in possible)
        paused = bool(self._controller.model.prompt.text)
        writing = self._controller.recording and self._controller.model.progress.writing
        for name, text in _PENDING.items():
            pending = name in asked and not (name == "pause" and paused)
            usual = "End writing" if name == "skip" and writing else COMMANDS[name][0]
            self.buttons[name].setText(text if pending else usual)

    def _command(self, name: str) -> None:
        if name == "start":
            self.start_wanted.emit()
        elif name == "note":
            self._note.begin()
        else:
            if name == "stop":
                self._note.submit()
            self._controller.tell(cast(Action, name))
