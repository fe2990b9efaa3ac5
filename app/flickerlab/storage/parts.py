"""Finding the files of a session that was interrupted and resumed."""

import os
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from flickerlab.errors import InputError
from flickerlab.storage.corrections import correction_files
from flickerlab.storage.session import Session
from flickerlab.system.paths import file_stamp, files_under


@dataclass(frozen=True)
class _Part:
    path: Path
    id: str
    resumes: str  # The id of the part before,
    hint: str  # and its path then, from this one's folder.
    complete: bool
    created: str


def parts_of(path: Path) -> list[Path]:
    """In their order, with ``path`` among them. Those that are missing or damaged are left out."""
    if (own := _part(path)) is None:
        return [path]
    chain, folders = [own], {path.parent}
    while chain[0].resumes:
        hinted = Path(os.path.normpath(chain[0].path.parent / chain[0].hint))
        before = _find([hinted], folders, "id", chain[0].resumes)
        if before is None or before in chain:
            break
        chain.insert(0, before)
        folders.add(before.path.parent)
    while not chain[-1].complete:
        after = _find([], folders, "resumes", chain[-1].id)
        if after is None or after in chain:
            break
        chain.append(after)
    return [each.path for each in chain]


def without_other_parts(paths: list[Path]) -> list[Path]:
    """One path for each session: the first of those from which most of its parts are found."""
    chains = {path: [each.resolve() for each in parts_of(path)] for path in paths}
    taken: set[Path] = set()
    kept = set()
    for path in sorted(chains, key=lambda path: -len(chains[path])):
        if path.resolve() not in taken:
            kept.add(path)
            taken.update(chains[path] if len(chains[path]) > 1 else ())
    return [path for path in paths if path in kept]


def files_behind(path: Path) -> list[Path]:
    """All on which the content of a recording depends."""
    parts = parts_of(path)
    return [*parts, *correction_files(each.parent for each in parts)]


def _find(first: list[Path], folders: set[Path], key: str, wanted: str) -> _Part | None:
    """Of several, as a damaged file and its salvaged copy are, the oldest that is whole."""
    near = (path for folder in sorted(folders) for path in files_under(folder, (".h5",), depth=0))
    parts = filter(None, map(_part, dict.fromkeys([*first, *sorted(near)])))
    found = sorted((e for e in parts if getattr(e, key) == wanted), key=lambda each: each.created)
    if len({each.path.resolve() for each in found}) > 1:
        found = [each for each in found if _is_whole(each.path, file_stamp(each.path))] or found
    return found[0] if found else None


def _part(path: Path) -> _Part | None:
    return _read_part(path, file_stamp(path)) if path.suffix.lower() != ".npz" else None


@lru_cache(maxsize=10_000)
def _read_part(path: Path, _: object) -> _Part | None:
    with suppress(InputError), Session(path) as session:
        facts = session.facts
        before = str(facts.get("resumes", "")), str(facts.get("resumes_file", ""))
        complete = facts["status"] == "complete"
        return _Part(path, session.file_id, *before, complete, str(facts.get("created")))
    return None


@lru_cache(maxsize=1000)
def _is_whole(path: Path, _: object) -> bool:
    with suppress(InputError), Session(path) as session:
        session.verify()
        return True
    return False
