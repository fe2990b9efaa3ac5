"""One consistent state of an HDF5 file that may still be recorded.

A commit changes the file's index in place, and only appends to its rows. So the whole index is read
once, kept in memory, and compared with the file again. Rows can then be read at any later time.
"""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py

from flickerlab.errors import InputError
from flickerlab.storage.atomic import AtomicFile

_PAGE, _ATTEMPTS = 4096, 200


class _Snapshot(AtomicFile):
    """Until it is ``frozen``, it keeps each page that is read, and gives that from then on."""

    frozen = False
    pages: dict[int, bytes]

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(view)
        for at in range(start - start % _PAGE, start + count, _PAGE):
            if not (self.frozen or at in self.pages):
                self.pages[at] = self.page_now(at)
            if page := self.pages.get(at):
                first, last = max(at, start), min(at + len(page), start + count)
                view[first - start : last - start] = page[first - at : last - at]
        self.seek(start + count)
        return count

    def page_now(self, at: int) -> bytes:
        self.seek(at)
        content = bytearray(_PAGE)
        return bytes(content[: super().readinto(content)])

    def is_current(self, path: Path) -> bool:
        with _Snapshot.newest(path) as fresh:
            same_size = fresh.seek(0, os.SEEK_END) == self.seek(0, os.SEEK_END)
            return same_size and all(fresh.page_now(at) == page for at, page in self.pages.items())


def open_snapshot(path: Path, closing: ExitStack) -> h5py.File:
    """What a damaged file makes HDF5 raise is passed on."""
    for _ in range(_ATTEMPTS):
        with ExitStack() as attempt:
            view = attempt.enter_context(_Snapshot.newest(path))
            view.pages = {}
            try:
                file = attempt.enter_context(h5py.File(view))
                if unfinished := str(file.attrs.get("status")) == "recording":
                    file.visititems(_read_index)
            except Exception:
                if view.is_current(path):
                    raise
                continue
            view.frozen = view.is_current(path)
            if view.frozen and (unfinished or view.has_pending):
                closing.push(attempt.pop_all())
                return file
        if view.frozen:  # It changes no more, and HDF5 reads it faster by itself.
            return closing.enter_context(_open_unlocked(path))
    raise InputError(f"{path} is being recorded faster than it can be read; try again later.")


def _read_index(_: str, item: h5py.Group | h5py.Dataset) -> None:
    dict(item.attrs)
    if isinstance(item, h5py.Dataset) and item.chunks:
        item.id.get_num_chunks()
        if item.dtype == object:  # Its text lies in a heap, which changes too.
            item[:]


def _open_unlocked(path: Path) -> h5py.File:
    """Locks fail on network drives, and a reader needs none."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # This process already has it open, with a lock.
