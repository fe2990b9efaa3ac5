"""How much of an XDF file is whole. pyxdf would fill in a chunk that is cut."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.acquisition.description import StreamDescription
from flickerlab.errors import InputError
from flickerlab.storage.formats.imported import cut_short

MAX_BYTES = 2**33  # Unpacked. pyxdf holds the whole file in memory.
_STREAM_HEADER, _SAMPLES = 2, 3
_PIECE = 2**16


def whole_chunks(path: Path, file: Any) -> tuple[dict[int, str], io.BytesIO | None]:
    """Each stream's XML, and if the file is cut short, the part of it that is whole."""
    if file.read(4) != b"XDF:":
        raise ValueError("it does not begin with XDF:")
    headers: dict[int, str] = {}
    whole, has_samples = 4, False
    while width := _read(file, 1):
        if width == b"\0" and not _read(file, MAX_BYTES).strip(b"\0"):  # After a power cut.
            chunk = b""
            break
        if width[0] not in (1, 4, 8):
            raise ValueError(f"no chunk begins at byte {whole:,}")
        length = int.from_bytes(_read(file, width[0]), "little")
        if whole + length > MAX_BYTES:
            raise InputError(
                f"{path} is damaged, or unpacks to over {MAX_BYTES >> 30} GiB; check that it is "
                "the right file."
            )
        if len(chunk := _read(file, length)) < max(2, length):
            break
        whole += 1 + width[0] + length
        has_samples |= chunk[0] == _SAMPLES
        if chunk[0] == _STREAM_HEADER and length > 6:
            headers[int.from_bytes(chunk[2:6], "little")] = chunk[6:].decode(errors="replace")
    else:
        if not hasattr(file, "is_cut"):
            return headers, None
        chunk = b""
    if not (last := _whole_samples(chunk, headers)) and not has_samples:
        raise cut_short(path, "it ends before its first sample")
    file.seek(0)
    return headers, io.BytesIO(_read(file, whole) + last)


def _read(file: Any, count: int) -> bytes:
    """As many as there are. gzip raises where its end is missing."""
    content = bytearray()
    try:
        while piece := file.read1(min(count - len(content), _PIECE)):
            content += piece
    except EOFError:
        file.is_cut = True
    return bytes(content)


def _whole_samples(chunk: bytes, headers: dict[int, str]) -> bytes:
    """A chunk of those samples that precede the cut, if they are numbers."""
    xml = headers.get(int.from_bytes(chunk[2:6], "little"))
    if len(chunk) < 7 or chunk[0] != _SAMPLES or xml is None:
        return b""
    stream = StreamDescription.from_xml(xml)
    if (kind := np.dtype(stream.dtype)).kind not in "fiu":
        return b""
    start = end = 7 + chunk[6]
    count, size = 0, 1 + kind.itemsize * stream.n_channels
    while end < len(chunk) and end + chunk[end] + size <= len(chunk):
        if chunk[end] not in (0, 8):
            raise ValueError("the length of a chunk is wrong")
        end, count = end + chunk[end] + size, count + 1
    if count > int.from_bytes(chunk[7:start], "little"):
        raise ValueError("the length of a chunk is wrong")
    body = chunk[:6] + b"\x08" + count.to_bytes(8, "little") + chunk[start:end]
    return b"\x08" + len(body).to_bytes(8, "little") + body if count else b""
