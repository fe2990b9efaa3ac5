"""The report's folder. Only what an earlier report wrote, and nobody changed, is replaced."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path

from flickerlab.errors import InputError
from flickerlab.storage.formats.staging import publish, staging

FIGURES, TABLES = "figures", "tables"
_LEDGER = ".flickerlab-report.json"  # The digest of each file that the last report wrote.


class Folder:
    def __init__(self, path: Path) -> None:
        """Refuses a place that cannot be written, before any work is done."""
        self.path = path
        self._taken: set[str] = set()
        self._own: set[str] | None = None
        nearest = next(each for each in (path, *path.absolute().parents) if os.path.lexists(each))
        for each in (nearest, path / FIGURES, path / TABLES):
            if os.path.lexists(each) and not each.is_dir():
                raise InputError(
                    f"{each} is a file, and the report needs a folder; choose another."
                )
        with staging(nearest):
            pass

    def name(self, stem: str, suffix: str) -> str:
        """A name within the folder, with a number if the plain one is a user's or is given out."""
        if self._own is None:
            self._own = set(self._unchanged())
        for name in (f"{stem}{f'_{n}' * (n > 1)}{suffix}" for n in count(1)):
            free = name in self._own or not os.path.lexists(self.path / name)
            if free and name.casefold() not in self._taken:
                break
        self._taken.add(name.casefold())
        return name

    def write(self, files: Mapping[str, bytes]) -> list[Path]:
        """All of them in place of the last report, or else nothing changes."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make {self.path}: {error.strerror}. Choose another."
            ) from None
        with staging(self.path) as scratch, ExitStack() as undo:
            for name, content in (*files.items(), (_LEDGER, _ledger(files))):
                (scratch / "new" / name).parent.mkdir(parents=True, exist_ok=True)
                (scratch / "new" / name).write_bytes(content)
            for number, name in enumerate([*self._unchanged(), _LEDGER]):
                with suppress(FileNotFoundError):
                    aside = (self.path / name).replace(scratch / str(number))
                    undo.callback(aside.replace, self.path / name)
            publish(scratch / "new", self.path)
            undo.pop_all()
        return [self.path / name for name in files]

    def _unchanged(self) -> Iterator[str]:
        try:
            ledger = dict(json.loads((self.path / _LEDGER).read_bytes()))
        except (OSError, ValueError, TypeError):
            return
        for pattern in (
            "*.html",
            "*.bib",
            f"{FIGURES}/*.svg",
            f"{FIGURES}/*.pdf",
            f"{TABLES}/*.csv",
        ):
            for path in self.path.glob(pattern):
                name = path.relative_to(self.path).as_posix()
                with suppress(OSError):
                    if name in ledger and ledger[name] == _digest(path.read_bytes()):
                        yield name


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _ledger(files: Mapping[str, bytes]) -> bytes:
    return json.dumps({name: _digest(content) for name, content in files.items()}).encode()
