"""Scratch folders and durable writes, where the standard library's differ between systems."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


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


def flush_to_disk(descriptor: int) -> None:
    """On macOS, ``fsync`` leaves the data in the drive's cache, which a power cut empties."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # Network and some removable disks have only fsync.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)
