"""The finished parts of a long job, kept on disk until the whole of it is done."""

import hashlib
import json
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import flickerlab
from flickerlab.system.paths import file_stamp

_LIBRARIES = ("flickerlab", "numpy", "scipy", "scikit-learn", "mne", "torch")
_KEPT_SECONDS = 30 * 86_400


@cache
def program_digest() -> str:
    """Of the source itself, since a clone's version number outlasts many changes."""
    digest = hashlib.sha256()
    for path in sorted(Path(flickerlab.__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def _versions() -> list[str]:
    return [each.version for name in _LIBRARIES for each in metadata.distributions(name=name)]


class Store:
    """A result is found again only for the same work, file contents, program and libraries.

    Nothing here is worth failing for: what cannot be read or written is worked out again.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[Path, tuple[object, str]] = {}

    def key(self, work: str, files: Iterable[Path]) -> str:
        """Take it before the work begins."""
        parts = [work, program_digest(), _versions(), [self._digest(each) for each in files]]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def get(self, key: str) -> Any:
        with suppress(OSError, ValueError):
            return json.loads(self._path(key).read_bytes())
        return None

    def put(self, key: str, files: Iterable[Path], result: Any) -> None:
        """Not if a file has changed since the key was taken."""
        if all(file_stamp(each) == self._files[each][0] for each in files):
            with suppress(OSError):
                self._folder.mkdir(parents=True, exist_ok=True)
                self._path(key).write_text(json.dumps(result))

    def drop(self, keys: Iterable[str]) -> None:
        """These, and what other jobs left a month ago."""
        names = set(keys)
        for path in self._folder.glob("*.json"):
            with suppress(OSError):
                if path.stem in names or path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    path.unlink()

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"

    def _digest(self, path: Path) -> str:
        stamp = file_stamp(path)
        if path not in self._files or self._files[path][0] != stamp:
            self._files[path] = stamp, ""
            with suppress(OSError), path.open("rb") as file:
                self._files[path] = stamp, hashlib.file_digest(file, "sha256").hexdigest()
        return self._files[path][1]
