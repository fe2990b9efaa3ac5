"""A protocol that is being edited. It may be invalid, and can be saved all the same."""

import re
from copy import deepcopy
from pathlib import Path
from typing import Any

from flickerlab.errors import InputError
from flickerlab.protocol.documents import MAX_BYTES, Document, problems, read_toml
from flickerlab.protocol.library import (
    RIVALS,
    anchor_files,
    in_language,
    locate,
    named_files,
    read_stimulus,
    shipped_files,
    stimuli_in,
    with_files,
)
from flickerlab.protocol.protocol import Protocol
from flickerlab.protocol.writing import to_toml
from flickerlab.system.resources import shipped
from flickerlab.system.textfile import read_text, write_text

_UNDO_STEPS = 100


def starters() -> dict[str, Path]:
    """What a new protocol begins as. They hold no setting from any paper."""
    titles = {"Frequency tagging": "frequency-tagging", "c-VEP": "c-VEP", "Speller": "speller"}
    return {
        title: shipped("assets") / "starters" / f"{stem}.toml" for title, stem in titles.items()
    }


class Draft:
    """In ``document``, the stimulus and the decoder are always tables, and paths are absolute.

    Keys are dotted, with the entries of a list counted from 1.
    """

    def __init__(self, name: str) -> None:
        """``name`` is a shipped protocol's, or a path. Raises ``InputError``."""
        file = locate(name, "protocols", Path()).absolute()
        self.name, self.document = file.stem, read_toml(file)
        self.is_new = file in starters().values()
        self.path = None if self.is_new or file in shipped_files("protocols").values() else file
        self._original = read_text(file, MAX_BYTES)
        # The name or path that a stimulus came from, and its tables.
        self._borrowed: tuple[str, Document] | None = None
        self._undo: list[Document] = []
        self._last_key: str | None = None
        for each in stimuli_in(self.document):
            anchor_files(each, file.parent)
        self._unloaded = ""
        if isinstance(stimulus := self.document.get("stimulus"), str):
            try:
                self._borrow(stimulus, file.parent)
            except InputError as error:  # The editor is the place to mend that.
                self._unloaded = str(error)
        self._decoder_is_table = isinstance(self.document.get("decoder"), dict)
        if isinstance(self.document.get("decoder"), str):
            self.document["decoder"] = {"name": self.document["decoder"]}
        self._saved = deepcopy(self.document)
        self._check()

    @property
    def modified(self) -> bool:
        return self.document != self._saved

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    def get(self, key: str) -> Any:
        """None where the key is not set."""
        value: Any = self.document
        for part in filter(None, key.split(".")):
            if isinstance(value, list) and part.isdecimal() and 0 < int(part) <= len(value):
                value = value[int(part) - 1]
            else:
                value = value.get(part) if isinstance(value, dict) else None
        return value

    def set(self, key: str, value: Any, *, typing: bool = False) -> None:
        """None takes the key out. While ``typing`` in one key, all is one step to undo."""
        if self.get(key) == value and type(self.get(key)) is type(value):
            return
        if not (typing and key == self._last_key):
            self._undo = [*self._undo[1 - _UNDO_STEPS :], deepcopy(self.document)]
        self._last_key = key if typing else None
        _put(self.document, key.split("."), deepcopy(value))
        parent, _, last = key.rpartition(".")
        if key == "language" and self._borrowed == ("keyboard", self.get("stimulus")):
            self._borrow("keyboard", Path())
        if last in ("labels", "symbols") and self.get(f"{parent}.appearance.label_size") == 0:
            _put(self.document, f"{parent}.appearance.label_size".split("."), None)  # To be seen.
        if value is not None and last in RIVALS:
            self.get(parent).pop(RIVALS[last], None)
        self._check()

    def undo(self) -> None:
        self.document, self._last_key = self._undo.pop(), None
        self._check()

    def use_stimulus(self, name: str) -> None:
        """A shipped stimulus or a file. It stays a reference for as long as it is not edited."""
        before = deepcopy(self.document)
        self._borrow(name, Path())
        self._undo.append(before)
        self._last_key = None
        self._check()

    def text(self, folder: Path | None = None) -> str:
        """The file as it would be saved in that folder."""
        folder = folder or (self.path.parent if self.path else None)
        document = deepcopy(self.document)
        if self._borrowed and document.get("stimulus") == self._borrowed[1]:
            document["stimulus"] = _from(folder, self._borrowed[0])
        for each in stimuli_in(document):
            _relate_files(each, folder)
        decoder = document.get("decoder")
        if isinstance(decoder, dict) and list(decoder) == ["name"] and not self._decoder_is_table:
            document["decoder"] = decoder["name"]
        return to_toml(document, self._original)

    def changed_on_disk(self) -> bool:
        """Whether saving would undo what another program has written since."""
        try:
            return self.path is not None and read_text(self.path, MAX_BYTES) != self._original
        except InputError:
            return False

    def save(self, path: Path) -> None:
        path = _outside_library(path)
        text = self.text(path.parent)
        write_text(path, text)
        self.path, self.name, self._original, self.is_new = path, path.stem, text, False
        self._saved = deepcopy(self.document)
        self._check()

    def save_stimulus(self, path: Path) -> None:
        """As a file of its own, which the protocol then names."""
        path, stimulus = _outside_library(path), self.get("stimulus")
        if not isinstance(stimulus, dict):
            raise InputError("There is no stimulus to save; choose one first.")
        written = deepcopy(stimulus)
        _relate_files(written, path.parent)
        write_text(path, to_toml(written, read_text(path, MAX_BYTES) if path.exists() else ""))
        self._borrowed = (str(path), deepcopy(stimulus))

    def _borrow(self, name: str, beside: Path) -> None:
        meant = in_language(name, self.get("language"))
        file = locate(meant, "stimuli", beside).absolute()
        tables = read_stimulus(file)
        self._borrowed = (name if meant.lower() in shipped_files("stimuli") else str(file), tables)
        self.document["stimulus"] = deepcopy(tables)

    def _check(self) -> None:
        """Sets ``protocol``, or else ``problems``: what is wrong, by key."""
        self.protocol: Protocol | None = None
        try:
            if isinstance(self.get("stimulus"), str):
                raise InputError(self._unloaded)
            document = with_files({"name": self.name} | self.document)
        except InputError as error:
            self.problems = {self._key_of_file(str(error)): str(error)}
            return
        self.problems = dict(_placed(*each) for each in problems(Protocol, document).items())
        if not self.problems:
            self.protocol = Protocol.model_validate(document)

    def _key_of_file(self, complaint: str) -> str:
        for number, stimulus in enumerate(stimuli_in(self.document)):
            owner = f"conditions.{number}.stimulus" if number else "stimulus"
            for name, values, key in named_files(stimulus):
                if values[key] in complaint:
                    return f"{owner}.{name}"
        return "stimulus"


def _placed(key: str, message: str) -> tuple[str, str]:
    """A check of several keys names the one at fault in its message."""
    while named := re.match(r"([a-z_]+(?:\.\w+)*): ", message):
        key, message = f"{key}.{named[1]}".lstrip("."), message[named.end() :]
    if key.endswith("stimulus") and (named := re.match(r"(\w+\.\w+|labels|symbols) ", message)):
        key = f"{key}.{named[1]}"
    return key, message[:1].upper() + message[1:] if " " in message[:12] else message


def _put(place: Any, parts: list[str], value: Any) -> None:
    """Tables are made on the way, and go again when their last key does."""
    at: Any = int(parts[0]) - 1 if isinstance(place, list) else parts[0]
    if len(parts) > 1:
        inner = place[at] if isinstance(place, list) else place.get(at)
        if not isinstance(inner, list if parts[1].isdecimal() else dict):
            inner = {}
        _put(inner, parts[1:], value)
        # An empty [photodiode] or [scene] table is what asks for one.
        keep = inner or at in ("photodiode", "scene") or (isinstance(place, list))
        value = inner if keep else None
    if value is not None:
        place[at] = value
    elif isinstance(place, list) or at in place:
        del place[at]


def _relate_files(stimulus: Any, folder: Path | None) -> None:
    for _, values, key in named_files(stimulus):
        values[key] = _from(folder, values[key])


def _from(folder: Path | None, name: str) -> str:
    """A path within the folder counts from it, so that the folder can be moved as a whole."""
    inside = folder is not None and Path(name).is_relative_to(folder)
    return Path(name).relative_to(folder).as_posix() if folder and inside else name


def _outside_library(path: Path) -> Path:
    path = path.absolute()
    if path in (*shipped_files("protocols").values(), *shipped_files("stimuli").values()):
        raise InputError(f"{path.name} ships with flickerlab; save your own in another folder.")
    return path
