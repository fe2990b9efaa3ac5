"""Opening and saving a draft, with the questions that keep edits from being lost."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from flickerlab.console.state.draft import Draft
from flickerlab.console.widgets import message
from flickerlab.errors import InputError

_BUTTONS = QMessageBox.StandardButton
_TOML = "TOML files (*.toml)"


def attempt(parent: QWidget, work: Callable[[], object]) -> bool:
    """Whether it was done. If not, the user has been told why."""
    try:
        work()
    except InputError as error:
        message(parent, str(error))
        return False
    return True


def choose(parent: QWidget, title: str, folder: Path) -> str:
    return QFileDialog.getOpenFileName(parent, title, str(folder), _TOML)[0]


def choose_new(parent: QWidget, title: str, suggestion: Path) -> Path | None:
    """The ending is added before the dialog asks about a file that exists."""
    with suppress(OSError):  # In place of a folder that is not there, the dialog shows any other.
        suggestion.parent.mkdir(parents=True, exist_ok=True)
    dialog = QFileDialog(parent, title, str(suggestion), _TOML)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix("toml")
    path = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
    dialog.deleteLater()
    return path


def save(parent: QWidget, draft: Draft, folder: Path, *, anew: bool = False) -> bool:
    path = draft.path
    if path is not None and not anew and draft.changed_on_disk():
        question = f"Another program has changed {path.name}. Overwrite its changes?"
        anew = message(parent, question, _BUTTONS.Yes | _BUTTONS.No) != _BUTTONS.Yes
    if path is None or anew:
        path = choose_new(parent, "Save the protocol", path or folder / f"my-{draft.name}.toml")
    return path is not None and attempt(parent, lambda: draft.save(path))


def may_leave(parent: QWidget, draft: Draft, folder: Path) -> bool:
    """False if the user wants to go on with unsaved edits, or they could not be saved."""
    if not draft.modified:
        return True
    question = f"Save the changes to the protocol {draft.name!r}?"
    buttons = _BUTTONS.Save | _BUTTONS.Discard | _BUTTONS.Cancel
    answer = message(parent, question, buttons, _BUTTONS.Save)
    return answer == _BUTTONS.Discard or (answer == _BUTTONS.Save and save(parent, draft, folder))
