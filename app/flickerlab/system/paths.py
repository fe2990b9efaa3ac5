"""Where sessions go, and whether they can be written there."""

import glob
import os
import re
import shutil
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path

from flickerlab.errors import InputError
from flickerlab.system.disk import scratch_folder

# Left free for the rest of the computer, and for closing the session.
RESERVE = 50 * 2**20


def data_folder() -> Path:
    """The folder for sessions that were given no path."""
    return Path(os.environ.get("FLICKERLAB_DATA") or Path.home() / "flickerlab-data")


def config_folder() -> Path:
    """The folder for what is remembered for the user."""
    usual = {"win32": "AppData/Roaming", "darwin": "Library/Application Support"}
    own = Path.home() / usual.get(sys.platform, ".config") / "flickerlab"
    return Path(os.environ.get("FLICKERLAB_CONFIG") or own)


def file_stem(name: str) -> str:
    """A person's or protocol's name, reduced to what is harmless in a file name on any system."""
    stem = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", name)).strip("-_")
    return stem[:40] or "unnamed"


def new_session_path(folder: Path, participant: str, task: str) -> Path:
    """A path in ``folder`` that no file has yet. The folder is made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {folder}: {error.strerror}. Choose another.") from None
    stem = f"{file_stem(participant)}_{file_stem(task)}_{datetime.now():%Y-%m-%d_%H%M%S}"
    return unused_path(folder, stem, ".h5")


def unused_path(folder: Path, stem: str, suffix: str) -> Path:
    """With a number after the stem, if that is needed."""
    path, number = folder / f"{stem}{suffix}", 1
    while os.path.lexists(path):
        number += 1
        path = folder / f"{stem}_{number}{suffix}"
    return path


def check_new_file(path: Path) -> None:
    """Refuse a path that is taken, or whose folder cannot be written."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is never overwritten; choose another name.")
    try:
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent}; make it, or choose another.")
        with scratch_folder(path.parent) as folder:
            (folder / "probe").write_bytes(b"0")
    except OSError as error:
        raise InputError(
            f"Cannot write in {path.parent}: {error.strerror}. Choose another folder."
        ) from None


def check_space(path: Path, needed: float) -> None:
    """Refuse to start a file of ``needed`` bytes on a disk without room for it."""
    free = free_space(path)
    if free < needed + RESERVE:
        raise InputError(
            f"The disk of {path.parent} has {free / 2**20:,.0f} MiB free, and this needs "
            f"{(needed + RESERVE) / 2**20:,.0f} MiB; free some space, or choose another folder."
        )


def free_space(path: Path) -> int:
    return shutil.disk_usage(path.parent).free


def expand_wildcards(paths: Iterable[Path]) -> list[Path]:
    """As a Unix shell would, which those of Windows do not. A name that matches nothing stays."""
    expanded = []
    for path in paths:
        pattern = "" if os.path.lexists(path) else str(path).replace("[", "[[]")
        expanded += sorted(map(Path, glob.glob(pattern))) or [path]  # noqa: PTH207
    return expanded


def files_under(
    folder: Path,
    endings: tuple[str, ...],
    *,
    depth: int | None = None,
    on_error: Callable[[OSError], None] | None = None,
) -> Iterator[Path]:
    """Down to ``depth`` folders below this one. What is hidden is passed over."""
    for parent, folders, names in os.walk(folder, onerror=on_error):
        deepest = len(Path(parent).relative_to(folder).parts) == depth
        folders[:] = [] if deepest else [each for each in folders if not each.startswith(".")]
        shown = (each for each in names if each.lower().endswith(endings) and each[0] != ".")
        yield from (Path(parent, each) for each in shown)


def file_stamp(path: Path) -> tuple[int, int, int] | None:
    """What tells that a file has changed."""
    try:
        facts = path.stat()
    except OSError:
        return None
    return facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns


def relative_path(path: Path, folder: Path) -> str:
    """From that folder, with forward slashes. On another drive, only its name."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:
        return path.name
