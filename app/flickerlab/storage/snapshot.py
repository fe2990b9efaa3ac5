"""One consistent state of an HDF5 file that may be damaged, or still being recorded.

A commit changes the file's index in place, and only appends to its rows. So the whole index is read
once, kept in memory, and compared with the file again. Rows can then be read at any later time.
"""

import struct
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py

from flickerlab.errors import InputError
from flickerlab.storage.atomic import AtomicFile
from flickerlab.storage.checksums import PAGE, Checksums

_ATTEMPTS = 200
_HEAP, _HEAP_OBJECT = b"GCOL\x01", struct.Struct("<H6xQ")  # An object's index and length.
_HDF5_END = 40  # Where the first kind of superblock says how long the file is.


class Snapshot(AtomicFile):
    """What HDF5 reads through. It refuses damaged bytes, and ``fault`` then says which.

    Until it is ``frozen``, it keeps each page that is read, and gives that from then on.
    """

    frozen, fault = False, ""
    path: Path
    pages: dict[int, bytes]
    _checked: set[int]
    _heaps: set[int]

    @classmethod
    def newest(cls, path: Path) -> Self:
        view = super().newest(path)
        view.path, view.pages, view._checked, view._heaps = path, {}, set(), set()
        return view

    @cached_property
    def checksums(self) -> Checksums | None:
        return Checksums.of(self.read_at, self.size)

    @property
    def has_trailer(self) -> bool:
        """Whether anything follows the bytes that HDF5 knows."""
        head = self.read_at(0, _HDF5_END + 8)
        return head[8] == 0 and int.from_bytes(head[_HDF5_END:], "little") < self.size

    def check(self, start: int, stop: int) -> None:
        sums = self.checksums
        for block in sums.blocks(start, stop) if sums else ():
            if sums and block not in self._checked and not sums.is_whole(block):
                if self.frozen and not self.is_current():  # It is being recorded.
                    self.checksums = None
                    return
                self._refuse("bytes {:,} to {:,} fail their checksum".format(*sums.span(block)))
            self._checked.add(block)

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(view)
        for at in range(start - start % PAGE, start + count, PAGE):
            if not (self.frozen or at in self.pages):
                self.pages[at] = self.read_at(at, PAGE)
            if page := self.pages.get(at):
                first, last = max(at, start), min(at + PAGE, start + count)
                view[first - start : last - start] = page[first - at : last - at]
        self.check(start, start + count)
        if view[: len(_HEAP)] == _HEAP and start not in self._heaps:
            self._check_heap(start)
        return count

    def is_current(self) -> bool:
        with AtomicFile.newest(self.path) as fresh:
            kept = self.pages.items()
            return fresh.size == self.size and all(fresh.read_at(at, PAGE) == p for at, p in kept)

    def _check_heap(self, start: int) -> None:
        """HDF5 walks a heap of text by its objects' lengths, and a zeroed one stops it for good."""
        size = int.from_bytes(self.read_at(start + 8, 8), "little")
        heap, at = self.read_at(start, min(size, self.size - start)), _HEAP_OBJECT.size
        while at + _HEAP_OBJECT.size <= len(heap):
            index, length = _HEAP_OBJECT.unpack_from(heap, at)
            step = _HEAP_OBJECT.size + -(-length // 8) * 8 if index else length
            if not _HEAP_OBJECT.size <= step <= len(heap) - at:
                self._refuse(f"its text is spoiled at byte {start + at:,}")
            at += step
        self._heaps.add(start)

    def _refuse(self, fault: str) -> None:
        self.fault = fault
        raise OSError(fault)


def open_snapshot(path: Path, closing: ExitStack) -> tuple[h5py.File, Snapshot]:
    """Raises OSError for a damaged file."""
    for _ in range(_ATTEMPTS):
        with ExitStack() as attempt:
            view = attempt.enter_context(Snapshot.newest(path))
            try:
                file = attempt.enter_context(h5py.File(view))
                if str(file.attrs.get("status")) == "recording":
                    file.visititems(_read_index)
            except Exception as error:
                if view.is_current():
                    raise OSError(view.fault or str(error)) from error
                continue
            if view.is_current():
                view.frozen = True
                closing.push(attempt.pop_all())
                return file, view
    raise InputError(f"{path} is being recorded faster than it can be read; try again later.")


def _read_index(_: str, item: h5py.Group | h5py.Dataset) -> None:
    dict(item.attrs)
    if isinstance(item, h5py.Dataset) and item.chunks:
        item.id.get_num_chunks()
        if item.dtype == object:  # Its text lies in a heap, which changes too.
            item[:]
