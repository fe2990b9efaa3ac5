"""Scratch folders, locks and durable writes, where systems differ."""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

_SCAN_SECONDS = 3.0


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder with the usual permissions, which is removed whatever happens.

    On Windows, ``tempfile`` tries for ever where writing is not permitted, and what is moved out
    of its folders stays private to its owner.
    """
    folder = parent / f".flickerlab-{secrets.token_hex(4)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def once_unlocked(action: Callable[[], Result], give_up: Callable[[], bool]) -> Result:
    """On Windows and network shares, viewers, virus scanners and sync clients lock files."""
    while True:
        try:
            return action()
        except PermissionError:
            if give_up():
                raise
            time.sleep(0.05)


def replace_file(source: Path, target: Path) -> None:
    """A scanner holds a new file for a moment."""
    deadline = time.monotonic() + _SCAN_SECONDS * (sys.platform == "win32")
    once_unlocked(lambda: source.replace(target), lambda: time.monotonic() >= deadline)


def flush_to_disk(descriptor: int) -> None:
    """On macOS, ``fsync`` leaves the data in the drive's cache, which a power cut empties."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # Network and some removable disks have only fsync.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)
