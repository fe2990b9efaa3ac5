"""Copying what is whole in a damaged session into a new one."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from flickerlab.errors import InputError
from flickerlab.storage.appender import Appender
from flickerlab.storage.formats.staging import publish, staging
from flickerlab.storage.records import FORMAT, FORMAT_VERSION
from flickerlab.storage.session import MAX_BYTES, READ_ERRORS, Session
from flickerlab.storage.snapshot import Snapshot
from flickerlab.system.paths import check_new_file, check_space
from flickerlab.system.textfile import check_readable
from flickerlab.system.words import counted, listed

Flags = NDArray[np.bool_]

_BYTES_AT_ONCE = 2**24
_TABLES = {
    "flips": {"time": "f8", "frame": "i8", "trial": "i4", "draw_time": "f4", "levels": "f4"},
    "events": {"time": "f8", "kind": "O", "data": "O"},
    "trials": {
        "index": "i4", "onset": "f8", "duration": "f8", "target": "i4", "block": "i4", "role": "O",
        "condition": "O",
    },
    "decisions": {
        "time": "f8", "trial": "i4", "prediction": "i4", "window": "f8", "scores": "f8",
        "reason": "O",
    },
}  # fmt: skip


def salvage(path: Path, out: Path) -> list[str]:
    """Returns what was lost. The damaged file is not changed."""
    check_readable(path, MAX_BYTES)
    check_new_file(out)
    check_space(out, 2 * path.stat().st_size)
    with staging(out.parent) as scratch, Snapshot.newest(path) as view:
        damaged, losses = _repair(view), []
        if view.checksums and not damaged:
            with (scratch / out.name).open("wb") as copy:
                for at in range(0, view.size, _BYTES_AT_ONCE):
                    copy.write(view.read_at(at, min(_BYTES_AT_ONCE, view.size - at)))
        else:
            if view.checksums is None:
                losses.append("It had no checksums, so damaged numbers may remain.")
            view.checksums, view.frozen = None, True
            try:
                with h5py.File(view) as file:
                    _Copy(file, damaged, losses).write(scratch / out.name)
            except READ_ERRORS as error:
                raise InputError(
                    f"{path} cannot be salvaged, since the index of its EEG is lost ({error}); "
                    "restore it from a backup."
                ) from None
        Session(scratch / out.name).close()
        publish(scratch, out.parent)
    return losses


def _repair(view: Snapshot) -> list[tuple[int, int]]:
    """Mend in memory what the parity can, and return the bytes that are still damaged."""
    if (sums := view.checksums) is None:
        return []
    blocks = [each for each in sums.blocks(0, sums.size) if not sums.is_whole(each)]
    for offset, page in (sums.repairs(blocks) if blocks else {}).items():
        view.seek(offset)
        view.write(page)
    return [sums.span(each) for each in blocks if not sums.is_whole(each)]


class _Copy:
    """Damaged samples become NaN. A table's damaged rows are left out, and so are their trials."""

    def __init__(self, file: h5py.File, damaged: list[tuple[int, int]], losses: list[str]) -> None:
        self._file, self._damaged, self._losses = file, damaged, losses
        self._spoiled: list[tuple[float, float]] = []  # Times without sound flips.

    def write(self, path: Path) -> None:
        samples = self._file["eeg/samples"]
        count, width = min(len(samples), len(self._file["eeg/timestamps"])), samples.shape[1]
        stamps, bad = self._column("eeg/timestamps", count)
        bad |= ~np.isfinite(stamps) | (stamps == 0) & (np.arange(count) > 0)
        stamps[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), stamps[~bad])
        usual = {
            "name": "salvaged", "type": "EEG", "xml": "", "ignored": [], "reference": "none",
            "labels": [f"ch{n + 1}" for n in range(width)], "kinds": ["eeg"] * width,
            "scales": np.ones(width), "profile": "generic",
        }  # fmt: skip
        root = {"status": "recording"} | self._attributes("/")
        root |= {"format": FORMAT, "format_version": FORMAT_VERSION}
        attributes = {"/": root, "eeg": usual | self._attributes("eeg")}
        kind = np.result_type(samples.dtype, np.float32)
        rows = {"eeg/samples": np.empty((0, width), kind), "eeg/timestamps": stamps}
        for name in ("arrivals", "offsets", "lost"):
            rows[f"eeg/{name}"] = np.empty((0, 2))
            rows |= self._table("eeg", [name], needed=name != "lost")
        for group, columns in _TABLES.items():
            rows |= {f"{group}/{name}": np.empty(0, own) for name, own in columns.items()}
            rows |= self._table(group, list(columns))
        self._extras(rows, attributes)
        self._write(path, rows, attributes, bad)

    def _write(self, path: Path, rows: dict[str, Any], facts: dict[str, Any], bad: Flags) -> None:
        trials = {name: rows[name] for name in rows if name.startswith("trials/")}
        writer = Appender(path, rows | {name: each[:0] for name, each in trials.items()}, facts)
        try:
            for start, piece, spoiled in self._pieces("eeg/samples", len(bad)):
                bad[start : start + len(piece)] |= spoiled
                piece = piece.astype(rows["eeg/samples"].dtype)
                piece[bad[start : start + len(piece)]] = np.nan
                writer.add({"eeg/samples": piece})
            writer.commit()
            with writer.held, Session(path) as session:
                lost = np.append(session.clock.time_of(np.flatnonzero(bad).astype(float)), np.inf)
            onsets = trials["trials/onset"]
            ends = onsets + trials["trials/duration"]
            whole = lost[np.searchsorted(lost, onsets)] > ends
            for first, last in self._spoiled:
                whole &= (ends < first) | (onsets > last)
            if bad.any():
                self._losses.append(f"{counted(int(bad.sum()), 'sample')} of EEG became NaN.")
            if not whole.all():
                self._losses.append(f"Left out: {counted(int((~whole).sum()), 'spoiled trial')}.")
            told = [f"Salvaged from a damaged file. {each}" for each in self._losses]
            writer.add({n: each[whole] for n, each in trials.items()}, {"/": {"salvaged": told}})
        finally:
            writer.close()
        if writer.failure:
            raise InputError(f"Cannot write {path.name}: {writer.failure}. Choose another folder.")

    def _extras(self, rows: dict[str, Any], attributes: dict[str, Any]) -> None:
        """Layouts, other streams, the position and the saved models."""
        try:
            names = list(self._file)
            if "layouts" in names:
                rows |= self._table("layouts", list(self._file["layouts"]))
            for name in (each for each in names if each.startswith(("model", "positions"))):
                values, bad = self._column(name, len(self._file[name]))
                rows |= {} if bad.any() else {name: values}
            for group in (f"streams/{each}" for each in self._file.get("streams", ())):
                parts = (["samples", "timestamps"], ["arrivals"], ["offsets"])
                own = {k: v for each in parts for k, v in self._table(group, each).items()}
                facts = self._attributes(group)
                if len(own) == 4 and {"name", "type", "sfreq"} <= facts.keys():
                    rows |= own
                    attributes[group] = facts
        except READ_ERRORS:
            self._losses.append("Some of its layouts, other streams or models are lost.")

    def _attributes(self, group: str) -> dict[str, Any]:
        found, lost = {}, []
        for name in self._file[group].attrs:
            try:
                value = self._file[group].attrs[name]
                if isinstance(value, str) and value.startswith("{"):
                    json.loads(value)
                is_text = getattr(value, "dtype", None) == np.dtype(object)
                found[name] = [each.encode().decode() for each in value] if is_text else value
            except READ_ERRORS:
                lost.append(name)
        if lost:
            self._losses.append(f"Lost of what describes it: {listed(lost)}.")
        return found

    def _table(self, group: str, names: list[str], *, needed: bool = True) -> dict[str, Any]:
        try:
            count = min(len(self._file[group][name]) for name in names)
            columns = {name: self._column(f"{group}/{name}", count) for name in names}
        except READ_ERRORS:
            self._losses += [f"All of its {group} are lost."] * needed
            return {}
        bad = np.any([spoiled for _, spoiled in columns.values()], axis=0)
        if group == "events":
            bad |= np.array([not _is_json(each) for each in columns["data"][0]], bool)
        if bad.any():
            self._losses.append(f"Lost of its {group}: {counted(int(bad.sum()), 'row')}.")
        if group == "flips":
            kept = np.flatnonzero(np.concatenate([[True], ~bad, [True]]))
            times = np.concatenate([[-np.inf], columns["time"][0], [np.inf]])[kept]
            self._spoiled += [(times[n], times[n + 1]) for n in np.flatnonzero(np.diff(kept) > 1)]
        return {f"{group}/{name}": values[~bad] for name, (values, _) in columns.items()}

    def _column(self, name: str, count: int) -> tuple[NDArray[Any], Flags]:
        dataset, pieces = self._file[name], list(self._pieces(name, count))
        values = np.concatenate([np.empty((0, *dataset.shape[1:]), dataset.dtype)]
                                + [each[1] for each in pieces])  # fmt: skip
        return values, np.concatenate([np.zeros(0, bool), *(each[2] for each in pieces)])

    def _pieces(self, name: str, count: int) -> Iterator[tuple[int, NDArray[Any], Flags]]:
        """Chunk by chunk: its first row's number, its rows, and which of them are damaged."""
        dataset = self._file[name]
        is_text, step = dataset.dtype == object, dataset.chunks[0]
        for start in range(0, count, step):
            size = min(step, count - start)
            rows = np.full((size, *dataset.shape[1:]), "" if is_text else 0, dataset.dtype)
            bad = np.ones(size, bool)
            with suppress(*READ_ERRORS):
                chunk = dataset.id.get_chunk_info_by_coord((start, *[0] * (dataset.ndim - 1)))
                edges = chunk.byte_offset + chunk.size // step * np.arange(size + 1)
                hit = [(edges[:-1] < last) & (edges[1:] > first) for first, last in self._damaged]
                sound = ~np.any([np.zeros(size, bool), *hit], axis=0)
                if not is_text:
                    rows, bad = dataset[start : start + size], ~sound
                for row in np.flatnonzero(sound) if is_text else ():  # They lie in several heaps.
                    with suppress(*READ_ERRORS):
                        rows[row], bad[row] = dataset.asstr()[start + row], False
            yield start, rows, bad


def _is_json(text: str) -> bool:
    with suppress(ValueError):
        return isinstance(json.loads(text), dict)
    return False
