"""Text files, in the encodings that people's editors and spreadsheets save."""

import codecs
import os
import re
from contextlib import suppress
from pathlib import Path

from flickerlab.errors import InputError
from flickerlab.system.disk import flush_to_disk, replace_file

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In Western text, accented letters come singly or in pairs, and never spell a UTF-8 character.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|(?:[\x81-\x9f][\x40-\x7e]){3}")


def check_readable(path: Path, limit: int) -> None:
    """Refuse a path that is not a readable file of at most ``limit`` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it.")
        if not path.is_file():
            raise InputError(f"There is no file {path}; check the name.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    if size > limit:
        raise InputError(
            f"{path} holds {size / 2**20:,.0f} MiB, and the limit for such a file is "
            f"{limit / 2**20:,.0f} MiB; check that it is the right file, or split it."
        )


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that starts with these bytes. What is not Unicode is Windows-1252."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4:  # UTF-16 without its mark.
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: Path, limit: int) -> str:
    """The whole file, with every kind of line end turned into a newline."""
    check_readable(path, limit)
    content = path.read_bytes()
    encoding = detect_encoding(content + b"\n")
    if encoding == "cp1252" and b"\0" not in content and (odd := _NOT_WESTERN.search(content)):
        line = content.count(b"\n", 0, odd.start()) + 1
        raise InputError(
            f"{path}, line {line}: the text is neither Unicode nor Western European, or mixes "
            "the two; save the file as UTF-8."
        )
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file; check the name, or save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_text(path: Path, text: str, cure: str = "Choose another folder.") -> None:
    """Write UTF-8, making the folder if need be."""
    with suppress(OSError):  # Then the writing fails too, and says why.
        path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, text.encode(), cure)


def write_whole(path: Path, content: bytes, cure: str) -> None:
    """The old file stays until the new one is whole."""
    draft = path.parent / f".{path.name}.{os.getpid()}.new"
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            flush_to_disk(file.fileno())
        replace_file(draft, path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}. {cure}") from None
