"""A file that changes from one whole state to the next, whenever the process or the power dies.

HDF5 writes its bookkeeping in many small pieces, and a file caught between two of them may not
open. So HDF5 writes to this object instead, which holds the pieces back until ``commit``:

1. New bytes and checksums go after the old end, followed by a record of the changes to old bytes.
   HDF5 ignores whatever lies past the end that it knows, so the old state is still whole.
2. After an fsync, the old bytes are changed.
3. After another, the record is cut off.

A reader that finds a complete record lays it over the file in memory, and changes nothing on disk.
"""

import io
import os
import struct
import sys
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from flickerlab.storage.checksums import PAGE, WHILE_RECORDING, RunningChecksums
from flickerlab.system.disk import Result, flush_to_disk, once_unlocked

_MAGIC = b"flickerlab-redo\n"
_PATCH = struct.Struct("<QQ")  # Offset, length; then the bytes.
_TRAILER = struct.Struct("<QQI16s")  # Old end, new end, CRC-32 of all after the old end, magic.
_READ = 2**24
_LOCKED_BYTE = 2**43  # Past the end of any session.


class AtomicFile(io.RawIOBase):
    """The file object that h5py is given."""

    def __init__(self, file: io.FileIO, size: int, pending: list[tuple[int, bytes]]) -> None:
        self._file = file
        self._committed = self._size = size
        self._pending = pending
        self._position = 0
        self._sums = RunningChecksums()
        self.patience = 0.0  # Seconds to wait for another program's lock on the file.

    @classmethod
    def create(cls, path: Path, content: bytes) -> "AtomicFile":
        """A new file that begins as ``content``. Raises FileExistsError rather than overwrite."""
        atomic = cls(io.FileIO(path, "x+"), len(content), [])
        try:
            atomic._put(0, content)
            pages = content + bytes(-len(content) % PAGE)
            atomic._sums.change(0, bytes(len(pages)), pages)
            flush_to_disk(atomic._file.fileno())
        except OSError:
            atomic.close()
            path.unlink()
            raise
        if sys.platform == "win32":
            import msvcrt

            # HDF5's lock on a whole file would block our writes. With this one it is refused.
            with suppress(OSError):
                atomic._file.seek(_LOCKED_BYTE)
                msvcrt.locking(atomic._file.fileno(), msvcrt.LK_NBLCK, 1)
        with suppress(OSError):  # Makes the name durable. Windows cannot, and need not.
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                flush_to_disk(folder)
            finally:
                os.close(folder)
        return atomic

    @classmethod
    def newest(cls, path: Path) -> Self:
        """A read-only view of the file's newest state, even if its writer is within a commit."""
        file = io.FileIO(path)
        return cls(file, *(_read_record(file) or (file.seek(0, os.SEEK_END), [])))

    @property
    def size(self) -> int:
        return self._size

    def commit(self, most_checksums: int = WHILE_RECORDING) -> None:
        """Put all that was written on the disk. If this fails, the file is still whole."""
        if (self._pending, self._size, most_checksums) == ([], self._committed, WHILE_RECORDING):
            return
        old_end = self._committed
        tail = bytearray(self._size - old_end)
        patches = []
        for offset, data in self._pending:
            old = max(0, min(len(data), old_end - offset))
            if old:
                patches.append((offset, data[:old]))
            if old < len(data):
                tail[offset + old - old_end : offset + len(data) - old_end] = data[old:]
        self._update_sums([(old_end, len(tail)), *((at, len(data)) for at, data in patches)])
        tail += self._sums.trailer(self._size, most_checksums)
        new_end = old_end + len(tail)
        for offset, data in patches:
            tail += _PATCH.pack(offset, len(data)) + data
        tail += _TRAILER.pack(old_end, new_end, zlib.crc32(tail), _MAGIC)
        try:
            self._put(old_end, tail)
        except OSError:
            with suppress(OSError):
                self._file.truncate(old_end)
            raise
        flush_to_disk(self._file.fileno())
        for offset, data in patches:
            self._put(offset, data)
        flush_to_disk(self._file.fileno())
        self._unlocked(lambda: self._file.truncate(new_end))
        self._committed, self._pending = self._size, []

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        start = self._position
        count = max(0, min(len(view), self._size - start))
        view[:count] = self.read_at(start, count)
        self._position += count
        return count

    def read_at(self, start: int, count: int) -> bytes:
        """With zeros past the end."""
        stored = self._stored(start, count)
        if not self._pending:
            return stored
        content = bytearray(stored)
        for offset, data in self._pending:
            first, last = max(offset, start), min(offset + len(data), start + count)
            if first < last:
                content[first - start : last - start] = data[first - offset : last - offset]
        return bytes(content)

    def write(self, buffer: Any) -> int:
        data = bytes(buffer)
        self._pending.append((self._position, data))
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        # Never shorter: the last committed state may still need those bytes.
        self._size = max(self._size, self._position if size is None else size)
        return self._size

    def close(self) -> None:
        self._file.close()
        super().close()

    def _stored(self, start: int, count: int) -> bytes:
        self._file.seek(start)
        there = max(0, min(count, self._committed - start))
        return self._unlocked(lambda: self._file.read(there)).ljust(count, b"\0")

    def _update_sums(self, written: list[tuple[int, int]]) -> None:
        """``written`` has offsets and lengths."""
        done = 0
        for offset, length in sorted(written):
            first, stop = max(done, offset // PAGE), -(-(offset + length) // PAGE)
            if first < stop:
                span, done = (PAGE * first, PAGE * (stop - first)), stop
                self._sums.change(first, self._stored(*span), self.read_at(*span))

    def _put(self, offset: int, data: bytes | bytearray) -> None:
        self._file.seek(offset)
        left = memoryview(data)
        while left:
            left = left[self._unlocked(partial(self._file.write, left)) :]

    def _unlocked(self, action: Callable[[], Result]) -> Result:
        began = time.monotonic()
        return once_unlocked(action, lambda: time.monotonic() - began >= self.patience)


def _read_record(file: io.FileIO) -> tuple[int, list[tuple[int, bytes]]] | None:
    """The new size and the patches of a complete record at the end of the file."""
    end = file.seek(0, os.SEEK_END) - _TRAILER.size
    file.seek(max(0, end))
    trailer = file.read(_TRAILER.size)
    if len(trailer) < _TRAILER.size:
        return None
    old_end, size, expected, magic = _TRAILER.unpack(trailer)
    if magic != _MAGIC or not old_end <= size <= end:
        return None
    file.seek(old_end)
    checksum = 0
    for start in range(old_end, size, _READ):
        checksum = zlib.crc32(file.read(min(_READ, size - start)), checksum)
    body = file.read(end - size)
    if zlib.crc32(body, checksum) != expected:
        return None
    patches, at = [], 0
    while at < len(body):
        offset, length = _PATCH.unpack_from(body, at)
        at += _PATCH.size + length
        patches.append((offset, body[at - length : at]))
    return size, patches
