"""Finding and loading protocols and their stimuli."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, Literal

from flickerlab.errors import InputError, choices
from flickerlab.protocol.codefile import read_code_file
from flickerlab.protocol.documents import (
    Document,
    parse_changes,
    put,
    read_toml,
    table_at,
    validate,
)
from flickerlab.protocol.protocol import Protocol
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.protocol.texts import language_of
from flickerlab.system.resources import shipped
from flickerlab.system.textfile import check_readable

Folder = Literal["protocols", "stimuli"]

FILE_KEYS = (
    ("code", "file"),
    ("pattern", "file"),
    ("pattern", "files"),
    ("appearance", "background_image"),
    ("appearance", "font"),
    ("scene", "file"),
    ("scene", "curves"),
    ("scene", "bandit"),
)
RIVALS = {"duration": "cycles", "cycles": "duration", "sequences": "file", "file": "sequences"}
_MAX_FILE_BYTES, _MAX_VIDEO_BYTES = 2**28, 2**42


def shipped_files(folder: Folder) -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped(folder).glob("*.toml"))}


def load_protocol(name: str, changes: Sequence[str] = ()) -> Protocol:
    """A shipped protocol or a file, with KEY=VALUE changes made to it."""
    path = locate(name, "protocols", Path())
    origin = path.name if name in shipped_files("protocols") else str(path)
    return protocol_from({"name": path.stem} | read_toml(path), path.parent, origin, changes)


def protocol_from(
    document: Document, folder: Path, origin: str, changes: Sequence[str] = ()
) -> Protocol:
    """``document`` is a protocol file's, with paths that count from ``folder``."""
    pairs = parse_changes(changes)
    document = deepcopy(document)
    for each in stimuli_in(document):
        anchor_files(each, folder)
    stimulus, file = dict(pairs).get("stimulus", document.get("stimulus")), None
    if isinstance(stimulus, str):
        stimulus = in_language(stimulus, dict(pairs).get("language", document.get("language")))
        file = locate(stimulus, "stimuli", Path() if "stimulus" in dict(pairs) else folder)
        stimulus = read_stimulus(file)
    if stimulus is not None:
        document["stimulus"] = deepcopy(stimulus)
    if isinstance(document.get("decoder"), str):
        document["decoder"] = {"name": document["decoder"]}
    for key, value in pairs:
        if key != "stimulus":
            put(document, "decoder.name" if key == "decoder" else key, value)
            _drop_rival(document, key)
    try:
        return validate(Protocol, with_files(document), origin + (" with --set" if pairs else ""))
    except InputError:
        if file is not None:  # A fault of the stimulus file is told as that file's.
            validate(Stimulus, with_files({"stimulus": stimulus})["stimulus"], str(file))
        raise


def in_language(stimulus: str, language: Any) -> str:
    """The name "keyboard" stands for that of the protocol's language."""
    own = f"keyboard-{language_of(str(language))}"
    if stimulus.lower() != "keyboard":
        return stimulus
    return own if own in shipped_files("stimuli") else "keyboard-en"


def read_stimulus(path: Path) -> Document:
    """A stimulus file's tables, with their paths made absolute."""
    stimulus = read_toml(path)
    anchor_files(stimulus, path.parent)
    return stimulus


def stimuli_in(document: Document) -> list[Any]:
    conditions = document.get("conditions")
    owners = [document, *(conditions if isinstance(conditions, list) else ())]
    return [each.get("stimulus") for each in owners if isinstance(each, dict)]


def named_files(stimulus: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each path in a stimulus: its dotted key, and the table or list with its place there.

    A shipped picture's name is no path.
    """
    return (each for each in _filled_file_keys(stimulus) if _asset(each[1][each[2]]) is None)


def anchor_files(stimulus: Any, folder: Path) -> None:
    for _, values, key in named_files(stimulus):
        values[key] = str((folder / values[key]).absolute())


def with_files(document: Document) -> Document:
    """Check a protocol's files, and take code files in, so that the session holds the code."""
    document = deepcopy(document)
    for stimulus in stimuli_in(document):
        for name, values, key in list(_filled_file_keys(stimulus)):
            table = name.partition(".")[0]
            path = _asset(values[key]) or Path(values[key]).absolute()
            if table == "code":
                del values[key]
                values["sequences"] = read_code_file(path)
            else:
                check_readable(path, _MAX_VIDEO_BYTES if table == "scene" else _MAX_FILE_BYTES)
                values[key] = str(path)
    return document


def _filled_file_keys(stimulus: Any) -> Iterator[tuple[str, Any, Any]]:
    for table, key in FILE_KEYS if isinstance(stimulus, dict) else ():
        values = stimulus.get(table)
        value = values.get(key) if isinstance(values, dict) else None
        if isinstance(value, list) and key == "files":
            named = (n for n, each in enumerate(value) if isinstance(each, str) and each)
            yield from ((f"{table}.{key}.{n + 1}", value, n) for n in named)
        elif isinstance(value, str) and value:
            yield f"{table}.{key}", values, key


def _asset(name: str) -> Path | None:
    pictures = (shipped("assets") / "backgrounds").glob("*.jpg")
    return next((path for path in pictures if path.stem == name.lower()), None)


def _drop_rival(document: Document, key: str) -> None:
    """Setting a phase's duration replaces its cycles, and a code's sequences its file."""
    parent, _, last = key.rpartition(".")
    if last in RIVALS and (parent.startswith("phases.") or parent.endswith("stimulus.code")):
        table_at(document, key).pop(RIVALS[last], None)


def locate(name: str, folder: Folder, beside: Path) -> Path:
    known = shipped_files(folder)
    if name.lower() in known:
        return known[name.lower()]
    path = beside / name
    if path.suffix or len(Path(name).parts) > 1 or path.is_file():
        return path
    kind = "protocol" if folder == "protocols" else "stimulus"
    raise InputError(f"No {kind} is named {name!r}; give a TOML file, or {choices(name, known)}")
