"""Corrections to sessions. They lie in a file beside them, since recorded data is never altered."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import msgspec

from flickerlab.errors import InputError
from flickerlab.system.textfile import read_text, write_text
from flickerlab.system.words import counted, listed

FILE_NAME = "flickerlab-corrections.json"
FORMAT_VERSION = 1
_MAX_BYTES = 2**26
_FOLDERS_ABOVE = 3  # A session keeps its corrections when it is sorted into folders so deep.

Kind = Literal["channel", "trials", "session", "participant", "note"]


class Correction(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The first three kinds exclude something."""

    session: str  # Its id, which outlasts a change of name.
    kind: Kind
    text: str = ""  # The reason, or the note.
    value: str = ""  # A channel's label, or the participant's true code.
    trials: list[int] = []
    made: str = ""
    undone: str = ""

    @classmethod
    def of(
        cls, session: str, kind: Kind, text: str, value: str = "", trials: Iterable[int] = ()
    ) -> "Correction":
        """One that is made now."""
        plain = (each.encode(errors="replace").decode() for each in (text, value))
        return cls(session, kind, next(plain), next(plain), list(trials), _now())

    @property
    def what(self) -> str:
        numbers = listed(map(str, self.trials))
        return {
            "channel": f"Channel {self.value} is excluded",
            "trials": f"{counted(len(self.trials), 'trial')} excluded: {numbers}",
            "session": "The session is excluded",
            "participant": f"The participant is {self.value}",
            "note": "Note",
        }[self.kind]

    def __str__(self) -> str:
        return self.what + f": {self.text}" * bool(self.text)


class _File(msgspec.Struct):
    format_version: int
    corrections: list[Correction]


def corrections_of(session: str, folders: Iterable[Path]) -> list[Correction]:
    """The oldest first, and those that were undone too."""
    found = (each for path in correction_files(folders) for each in _read(path))
    own = {repr(each): each for each in found if each.session == session}  # A copy counts once.
    return sorted(own.values(), key=lambda each: each.made)


def correction_files(folders: Iterable[Path]) -> list[Path]:
    """Those that apply to sessions in these folders."""
    near = ((each, *each.parents[:_FOLDERS_ABOVE]) for each in map(Path.resolve, folders))
    paths = dict.fromkeys(folder / FILE_NAME for each in near for folder in each)
    return [path for path in paths if path.is_file()]


def add_corrections(folder: Path, corrections: list[Correction]) -> None:
    path = folder / FILE_NAME
    _write(path, (_read(path) if path.exists() else []) + corrections)


def undo_correction(folders: Iterable[Path], correction: Correction) -> None:
    """It stays on record."""
    undone = msgspec.structs.replace(correction, undone=_now())
    _change(folders, lambda each: undone if each == correction else each)


def forget_corrections(folders: Iterable[Path], sessions: set[str]) -> None:
    _change(folders, lambda each: None if each.session in sessions else each)


def _change(folders: Iterable[Path], change: Callable[[Correction], Correction | None]) -> None:
    for path in correction_files(folders):
        old = _read(path)
        if (new := [each for each in map(change, old) if each]) != old:
            _write(path, new)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def _read(path: Path) -> list[Correction]:
    text = read_text(path, _MAX_BYTES)
    try:
        if msgspec.json.decode(text, type=dict).get("format_version") != FORMAT_VERSION:
            raise InputError(f"{path} is not of version {FORMAT_VERSION}; upgrade flickerlab.")
        return msgspec.json.decode(text, type=_File).corrections
    except (msgspec.MsgspecError, RecursionError) as error:
        raise InputError(
            f"{path} cannot be read ({error}), so it is not known what is excluded; mend or "
            "restore it."
        ) from None


def _write(path: Path, corrections: list[Correction]) -> None:
    content = msgspec.json.encode(_File(FORMAT_VERSION, corrections))
    write_text(path, msgspec.json.format(content).decode() + "\n", "Nothing was changed.")
