"""Pictures handed from one process to another through shared memory. Neither ever waits."""

import mmap
import os
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]

_SLOTS = 4  # The one being read is written again only after three others.
_HEADER = 128
_IN_MEMORY = Path("/dev/shm")


class SharedFrames:
    """Holds the count of pictures so far, each slot's height and width, and the slots' RGBA."""

    def __init__(self, path: Path) -> None:
        # Windows cannot remove a file that is mapped, but removes such a one with its last handle.
        with os.fdopen(os.open(path, os.O_RDWR | getattr(os, "O_TEMPORARY", 0)), "r+b") as file:
            memory = mmap.mmap(file.fileno(), 0)
        self.path = path
        self._count = np.frombuffer(memory, np.int64, 1)
        self._shapes = np.frombuffer(memory, np.int64, 2 * _SLOTS, 8).reshape(_SLOTS, 2)
        self._slots = np.frombuffer(memory, np.uint8, offset=_HEADER).reshape(_SLOTS, -1)

    @classmethod
    def create(cls, size: tuple[int, int]) -> "SharedFrames":
        """For pictures up to that width and height. Whoever makes it removes its file."""
        length = _HEADER + _SLOTS * 4 * size[0] * size[1]
        try:
            return cls(_zeros(length, _IN_MEMORY))
        except OSError:
            return cls(_zeros(length, None))

    @property
    def count(self) -> int:
        return int(self._count[0])

    def put(self, rgba: Pixels) -> None:
        slot = (self.count + 1) % _SLOTS
        self._slots[slot, : rgba.size] = rgba.ravel()
        self._shapes[slot] = rgba.shape[:2]
        self._count[0] += 1

    def picture(self, count: int) -> Pixels:
        """(height, width, 4): the one that brought the count to that, not copied."""
        height, width = self._shapes[count % _SLOTS]
        return self._slots[count % _SLOTS, : 4 * height * width].reshape(height, width, 4)


def _zeros(length: int, folder: Path | None) -> Path:
    """Written out, since a hole that a full disk cannot fill would crash whoever maps it."""
    handle, name = tempfile.mkstemp(".frames", "flickerlab-", folder)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(bytes(length))
    except OSError:
        Path(name).unlink()
        raise
    return Path(name)
