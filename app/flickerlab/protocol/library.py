"""Finding and loading protocols and their stimuli."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from flickerlab.errors import InputError, choices
from flickerlab.protocol.documents import parse_changes, put, read_toml, validate
from flickerlab.protocol.protocol import Protocol
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.system.resources import shipped

Folder = Literal["protocols", "stimuli"]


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
        validate(Stimulus, stimulus, str(file))
    if stimulus is not None:
        document["stimulus"] = stimulus
    if isinstance(document.get("decoder"), str):
        document["decoder"] = {"name": document["decoder"]}
    for key, value in pairs:
        if key != "stimulus":
            put(document, "decoder.name" if key == "decoder" else key, value)
            _drop_rival(document, key)
    return validate(Protocol, document, origin + (" with --set" if pairs else ""))


def _drop_rival(document: dict[str, object], key: str) -> None:
    """Setting a phase's duration replaces its cycles, and the other way round."""
    parent, _, last = key.rpartition(".")
    rival = {"duration": "cycles", "cycles": "duration"}.get(last)
    if rival and parent.startswith("phases."):
        put(document, f"{parent}.{rival}", None)


def _locate(name: str, folder: Folder, beside: Path) -> Path:
    known = shipped_files(folder)
    if name.lower() in known:
        return known[name.lower()]
    path = beside / name
    if path.suffix or len(Path(name).parts) > 1 or path.is_file():
        return path
    kind = "protocol" if folder == "protocols" else "stimulus"
    raise InputError(f"No {kind} is named {name!r}; give a TOML file, or {choices(name, known)}")
