"""An HDF5 file that grows on a thread of its own, so that a slow disk holds up nobody."""

import io
import math
import threading
import time
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from flickerlab.errors import InputError
from flickerlab.storage.atomic import AtomicFile
from flickerlab.storage.checksums import AT_THE_END, WHILE_RECORDING
from flickerlab.system.paths import check_new_file

Rows = Mapping[str, NDArray[Any]]
Attributes = Mapping[str, Mapping[str, Any]]

COMMIT_SECONDS = 0.25
# While another program has the file locked, what is added waits in memory.
_LOCK_SECONDS, _LOCK_SECONDS_AT_END = math.inf, 120.0
_CHUNK_BYTES = 2**18
_CHUNK_ROWS = 1024


class Appender:
    """What one call adds reaches the disk together or not at all.

    Nothing here raises for a failing disk. ``failure`` then says what happened, later additions
    are dropped, and the file stays as it was at the last commit.
    """

    def __init__(self, path: Path, rows: Rows, attributes: Attributes) -> None:
        self.failure: str | None = None
        check_new_file(path)
        # Built in memory, so that the file on disk is valid from its first moment.
        image = io.BytesIO()
        with h5py.File(image, "w") as first:
            _store(first, {}, {name: [values] for name, values in rows.items()}, attributes)
        try:
            self._disk = AtomicFile.create(path, image.getvalue())
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another.") from None
        self._disk.patience = _LOCK_SECONDS
        self._file = h5py.File(self._disk, "r+", rdcc_nbytes=0)
        self._datasets: dict[str, h5py.Dataset] = {}  # Finding one costs as much as adding to it.
        self._rows: defaultdict[str, list[NDArray[Any]]] = defaultdict(list)
        self._attributes: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        self.together = threading.RLock()  # What is added under it is in one commit.
        self.held = threading.RLock()  # Under it, the file stays as it is.
        self._saved_until = time.monotonic()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="flickerlab-writer", daemon=True)
        self._thread.start()

    def add(self, rows: Rows | None = None, attributes: Attributes | None = None) -> None:
        """Append rows to datasets and set attributes of groups, making those that are missing."""
        with self.together:
            if self.failure is None:
                for name, values in (rows or {}).items():
                    self._rows[name].append(values)
                for name, pairs in (attributes or {}).items():
                    self._attributes[name].update(pairs)

    @property
    def unsaved_seconds(self) -> float:
        """How much would be lost if the power went now."""
        return time.monotonic() - self._saved_until

    def commit(self, most_checksums: int = WHILE_RECORDING) -> None:
        """Wait until all that was added is on the disk."""
        with self.held:
            with self.together:
                taken = time.monotonic()
                rows, self._rows = self._rows, defaultdict(list)
                attributes, self._attributes = self._attributes, defaultdict(dict)
            if self.failure is not None:
                return
            try:
                _store(self._file, self._datasets, rows, attributes)
                self._file.flush()
                self._disk.commit(most_checksums)
                self._saved_until = taken
            except Exception as error:  # noqa: BLE001 - Whatever it is, the run must hear of it.
                self.failure = getattr(error, "strerror", None) or repr(error)

    def close(self) -> None:
        if self._closing.is_set():
            return
        self._disk.patience = _LOCK_SECONDS_AT_END
        self._closing.set()
        self._thread.join()
        self.commit(AT_THE_END)
        self._file.close()  # What this writes is never committed, and the file is whole without.
        self._disk.close()

    def _work(self) -> None:
        while not self._closing.wait(max(0.02, COMMIT_SECONDS - self.unsaved_seconds)):
            self.commit()


class NoFile:
    """In place of an ``Appender``, for a stream that is only watched."""

    failure, unsaved_seconds = None, 0.0
    together = held = threading.RLock()

    def add(self, rows: Rows | None = None, attributes: Attributes | None = None) -> None: ...
    def commit(self) -> None: ...
    def close(self) -> None: ...


def _store(
    file: h5py.File,
    datasets: dict[str, h5py.Dataset],
    rows: Mapping[str, list[NDArray[Any]]],
    attributes: Attributes,
) -> None:
    groups = {name: _group(file, name) for name in attributes}
    for name, parts in rows.items():
        values = np.concatenate(parts)
        if name not in datasets:
            datasets[name] = file[name] if name in file else _create(file, name, values)
        if values.size:
            dataset = datasets[name]
            count = len(dataset)
            dataset.resize(count + len(values), axis=0)
            if values.dtype == object:
                values = np.vectorize(_storable, otypes=[object])(values)
            dataset[count:] = values
    for name, pairs in attributes.items():
        stored = groups[name].attrs
        for key, value in pairs.items():
            if isinstance(value, list | tuple) and all(isinstance(each, str) for each in value):
                stored[key] = np.array([_storable(each) for each in value], h5py.string_dtype())
            elif value is not None:
                stored[key] = _storable(value) if isinstance(value, str) else value


def _group(file: h5py.File, name: str) -> h5py.Group:
    # Only a group that tracks order can hold attributes over 64 KiB, as thousands of labels are.
    return file[name] if name in file else file.create_group(name, track_order=True)


def _create(file: h5py.File, name: str, like: NDArray[Any]) -> h5py.Dataset:
    row = like.shape[1:]
    chunk_row = tuple(max(1, size) for size in row)
    count = np.clip(_CHUNK_BYTES // (like.itemsize * np.prod(chunk_row)), 16, _CHUNK_ROWS)
    return file.create_dataset(
        name,
        shape=(0, *row),
        maxshape=(None, *(size or None for size in row)),
        chunks=(int(count), *chunk_row),
        dtype=h5py.string_dtype() if like.dtype == object else like.dtype,
    )


def _storable(text: str | bytes) -> str:
    """Text as HDF5 can hold it. Bytes that are not UTF-8 are read as Latin-1."""
    if isinstance(text, bytes):
        try:
            return _storable(text.decode())
        except UnicodeDecodeError:
            return _storable(text.decode("latin-1"))
    return text.replace("\0", "\u2400").encode(errors="replace").decode()
