"""The checksums and parity that follow a session's HDF5 bytes.

HDF5 ignores them, and cuts them off if another program changes the file through it.
"""

import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

Read = Callable[[int, int], bytes]  # From an offset, a count of bytes; zeros past the end.

PAGE = 4096
# The most checksums. While recording, they are written anew with each commit.
WHILE_RECORDING, AT_THE_END = 2**10, 2**16
_STRIPE = 4  # A page's parity is that of all whose numbers leave the same remainder by this.
_MAGIC = b"flickerlab-sums\n"
_FOOTER = struct.Struct("<QQI16s")  # Bytes of HDF5, pages in a block, CRC-32 of the table, magic.
_PAGES_AT_ONCE = 1024


def page_sums(content: bytes | bytearray) -> NDArray[np.uint32]:
    view = memoryview(content)
    return np.array([zlib.crc32(view[at : at + PAGE]) for at in range(0, len(view), PAGE)], "<u4")


def _add_to_parity(parity: NDArray[np.uint8], first: int, content: bytes) -> None:
    pages = np.frombuffer(content, np.uint8).reshape(-1, PAGE)
    for n in range(min(_STRIPE, len(pages))):
        parity[(first + n) % _STRIPE] ^= np.bitwise_xor.reduce(pages[n::_STRIPE])


class RunningChecksums:
    """Of a file that is being written."""

    def __init__(self) -> None:
        self._pages = np.zeros(0, "<u4")
        self._parity = np.zeros((_STRIPE, PAGE), np.uint8)
        self._blocks: dict[int, int] = {}
        self._per_block, self._length = 1, 0

    def change(self, first: int, old: bytes, new: bytes) -> None:
        """Whole pages, from number ``first`` on."""
        stop = first + len(new) // PAGE
        if stop > len(self._pages):
            self._pages = np.resize(self._pages, 2 * stop)
        self._pages[first:stop] = page_sums(new)
        for content in (old, new):
            _add_to_parity(self._parity, first, content)
        for block in range(first // self._per_block, (stop - 1) // self._per_block + 1):
            self._blocks.pop(block, None)

    def trailer(self, size: int, most: int) -> bytes:
        """It never gets shorter, so that it always covers the last one."""
        pages = self._pages[: -(-size // PAGE)]
        per_block = 1 << ((len(pages) - 1) // most).bit_length()
        known = self._blocks if per_block == self._per_block else {}
        self._per_block = per_block
        self._blocks = {
            block: known.get(block) or zlib.crc32(pages[first : first + per_block].data)
            for block, first in enumerate(range(0, len(pages), per_block))
        }
        table = np.array(list(self._blocks.values()), "<u4").tobytes()
        footer = _FOOTER.pack(size, per_block, zlib.crc32(table), _MAGIC)
        trailer = (self._parity.tobytes() + table + footer).rjust(self._length, b"\0")
        self._length = len(trailer)
        return trailer


@dataclass(frozen=True)
class Checksums:
    """Those that a file holds. A block is one page, or in a large file several."""

    size: int
    per_block: int
    table: NDArray[np.uint32]
    parity_at: int
    source: Read

    @classmethod
    def of(cls, read: Read, end: int) -> "Checksums | None":
        """None if the file, which is ``end`` bytes long, has none that are whole."""
        end -= _FOOTER.size
        size, per_block, expected, magic = _FOOTER.unpack(read(max(0, end), _FOOTER.size))
        if magic != _MAGIC or not 0 < per_block <= size:
            return None
        length = 4 * -(-size // (PAGE * per_block))
        parity_at = end - length - _STRIPE * PAGE
        if parity_at < size or zlib.crc32(table := read(end - length, length)) != expected:
            return None
        return cls(size, per_block, np.frombuffer(table, "<u4"), parity_at, read)

    def blocks(self, start: int, stop: int) -> range:
        """Those that hold these bytes."""
        length = PAGE * self.per_block
        return range(start // length, -(-min(stop, self.size) // length))

    def span(self, block: int) -> tuple[int, int]:
        length = PAGE * self.per_block
        return block * length, min((block + 1) * length, self.size)

    def is_whole(self, block: int) -> bool:
        return bool(zlib.crc32(self._sums(block).data) == self.table[block])

    def repairs(self, damaged: list[int]) -> dict[int, bytes]:
        """By offset, the true content of those pages of the blocks that the parity restores."""
        wrong = np.frombuffer(self.source(self.parity_at, _STRIPE * PAGE), np.uint8)
        wrong = wrong.reshape(_STRIPE, PAGE).copy()
        for first in range(0, -(-self.size // PAGE), _PAGES_AT_ONCE):
            _add_to_parity(wrong, first, self._pages(first, _PAGES_AT_ONCE))
        found: dict[int, bytes] = {}
        for block in damaged:
            sums, first = self._sums(block), block * self.per_block
            for start, count in product(range(len(sums)), range(1, _STRIPE + 1)):
                numbers = range(first + start, first + min(start + count, len(sums)))
                pages = {
                    PAGE * n: (np.frombuffer(self._pages(n, 1), np.uint8) ^ wrong[n % _STRIPE])
                    for n in numbers
                }
                tried = sums.copy()
                tried[start : start + len(pages)] = [zlib.crc32(p.data) for p in pages.values()]
                if zlib.crc32(tried.data) == self.table[block]:
                    found |= {at: page.tobytes()[: self.size - at] for at, page in pages.items()}
                    break
        return found

    def _sums(self, block: int) -> NDArray[np.uint32]:
        start, stop = self.span(block)
        return page_sums(self._pages(start // PAGE, -(-(stop - start) // PAGE)))

    def _pages(self, first: int, count: int) -> bytes:
        start = PAGE * first
        return self.source(start, min(PAGE * count, self.size - start)).ljust(PAGE * count, b"\0")
