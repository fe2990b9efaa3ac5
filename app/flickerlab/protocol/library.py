"""Finding and loading protocols and their stimuli."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from flickerlab.errors import InputError, choices
from flickerlab.protocol.codefile import read_code_file
from flickerlab.protocol.documents import Document, parse_changes, put, read_toml, validate
from flickerlab.protocol.protocol import Protocol
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.system.resources import shipped
from flickerlab.system.textfile import check_readable

Folder = Literal["protocols", "stimuli"]

_FILE_KEYS = (
    ("code", "file"),
    ("pattern", "file"),
    ("appearance", "background_image"),
    ("appearance", "font"),
)
_MAX_FILE_BYTES = 2**28


def shipped_files(folder: Folder) -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped(folder).glob("*.toml"))}


def load_protocol(name: str, changes: Sequence[str] = ()) -> Protocol:
    """A shipped protocol or a file, with KEY=VALUE changes made to it."""
    path = _locate(name, "protocols", Path())
    origin = path.name if name in shipped_files("protocols") else str(path)
    document = {"name": path.stem} | read_toml(path)
    pairs = parse_changes(changes)
    beside = Path() if "stimulus" in dict(pairs) else path.parent
    stimulus = dict(pairs).get("stimulus", document.get("stimulus"))
    if isinstance(stimulus, str):
        file = _locate(stimulus, "stimuli", beside)
        stimulus = read_toml(file)
        _resolve_files(stimulus, file.parent)
        validate(Stimulus, stimulus, str(file))
    if stimulus is not None:
        document["stimulus"] = stimulus
    for each in _stimuli_in(document):
        _resolve_files(each, path.parent)
    if isinstance(document.get("decoder"), str):
        document["decoder"] = {"name": document["decoder"]}
    for key, value in pairs:
        if key != "stimulus":
            put(document, "decoder.name" if key == "decoder" else key, value)
            _drop_rival(document, key)
    for each in _stimuli_in(document):
        _resolve_files(each, Path())
    return validate(Protocol, document, origin + (" with --set" if pairs else ""))


def _stimuli_in(document: Document) -> list[Any]:
    conditions = document.get("conditions")
    owners = [document, *(conditions if isinstance(conditions, list) else ())]
    return [each.get("stimulus") for each in owners if isinstance(each, dict)]


def _resolve_files(stimulus: Any, folder: Path) -> None:
    """Make paths absolute, and take a code file in, so that the session holds the code itself."""
    for table, key in _FILE_KEYS if isinstance(stimulus, dict) else ():
        values = stimulus.get(table)
        if not isinstance(values, dict) or not isinstance(values.get(key), str) or not values[key]:
            continue
        asset = shipped("assets") / "backgrounds" / f"{values[key].lower()}.jpg"
        path = asset if asset.is_file() else (folder / values[key]).absolute()
        if table == "code":
            del values[key]
            values["sequences"] = read_code_file(path)
        else:
            check_readable(path, _MAX_FILE_BYTES)
            values[key] = str(path)


def _drop_rival(document: Document, key: str) -> None:
    """Setting a phase's duration replaces its cycles, and the other way round."""
    parent, _, last = key.rpartition(".")
    rival = {"duration": "cycles", "cycles": "duration"}.get(last)
    if rival and parent.startswith("phases."):
        put(document, f"{parent}.{rival}", None)
        for phase in document["phases"]:
            if isinstance(phase, dict) and phase.get(rival, 0) is None:
                del phase[rival]


def _locate(name: str, folder: Folder, beside: Path) -> Path:
    known = shipped_files(folder)
    if name.lower() in known:
        return known[name.lower()]
    path = beside / name
    if path.suffix or len(Path(name).parts) > 1 or path.is_file():
        return path
    kind = "protocol" if folder == "protocols" else "stimulus"
    raise InputError(f"No {kind} is named {name!r}; give a TOML file, or {choices(name, known)}")
