"""Messages as bytes: a length, and then MessagePack, which is checked against their types."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, ClassVar

import msgspec
import numpy as np
from msgspec import msgpack

_ARRAY, _LENGTH_BYTES = 1, 4


class Message(msgspec.Struct, tag=True, frozen=True):
    """Fields may also hold dataclasses, arrays, paths and pydantic models."""

    expendable: ClassVar[bool] = False  # It is dropped if the receiver is far behind.


def encode(message: Message) -> bytes:
    try:
        data = msgpack.encode(message, enc_hook=_plain)
    except UnicodeEncodeError:  # Text can hold part of a file name that is not valid Unicode.
        kept = (bytes, msgpack.Ext)
        data = msgpack.encode(
            _valid(msgspec.to_builtins(message, enc_hook=_plain, builtin_types=kept))
        )
    return len(data).to_bytes(_LENGTH_BYTES) + data


def read_messages(pipe: IO[bytes], kinds: Any) -> Iterator[Any]:
    """Until the pipe ends. ``kinds`` is a union of messages."""
    decoder = msgpack.Decoder(kinds, dec_hook=_restored, ext_hook=_array)
    while size := int.from_bytes(pipe.read(_LENGTH_BYTES)):
        if len(data := pipe.read(size)) == size:  # A peer that is killed leaves half a message.
            yield decoder.decode(data)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return msgpack.Ext(_ARRAY, msgpack.encode((value.dtype.str, value.shape, value.tobytes())))
    if isinstance(value, np.generic):
        return value.item()
    return os.fsencode(value) if isinstance(value, Path) else value.model_dump(mode="json")


def _array(_: int, data: memoryview) -> Any:
    dtype, shape, content = msgpack.decode(data)
    return np.frombuffer(content, dtype).reshape(shape)


def _restored(kind: Any, value: Any) -> Any:
    if kind is Path:
        return Path(os.fsdecode(value))
    return value if isinstance(value, np.ndarray) else kind.model_validate(value)


def _valid(value: Any) -> Any:
    if isinstance(value, dict):
        return {_valid(key): _valid(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_valid(each) for each in value]
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
