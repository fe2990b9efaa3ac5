"""Names for the columns of makers' files that have none. Each function gives None for another's."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from flickerlab.acquisition.boards import fitting_boards, recognise_rows
from flickerlab.errors import InputError
from flickerlab.storage.formats.read.headers import Header
from flickerlab.storage.formats.read.table import Column

Columns = list[Column]

_UNIX_TIMES = (3e8, 1e13)  # In seconds or milliseconds.
_MOTION_CHANNELS = 3
_FIRST_ROWS = 5000


def openbci(path: Path, header: Header, columns: Columns) -> Columns:
    """Under the names of the GUI's latest version."""
    numbers = [column for column in columns if not column.is_text]
    texts = [column for column in columns if column.is_text]  # The time of day.
    if len(numbers[0].values) > 1 and not any(column.values[0] for column in numbers):
        # Version 5 has a row of zeros where the names would be.
        numbers, texts = without_first_row(numbers), without_first_row(texts)
    if not numbers[0].name:
        times = (at for at, column in enumerate(numbers) if _is_time(column))
        before = max(times, default=len(numbers))
        stated = header.find(r"number of channels\s*=\s*(\d+)")
        count = int(stated[1]) if stated else before - 1 - _MOTION_CHANNELS
        _check_count(path, count, before - 1)
        names = ["Sample Index", *(f"EXG Channel {n}" for n in range(count))]
        names += [f"Accel Channel {n}" for n in range(_MOTION_CHANNELS)]
        names = [*names, *(f"Other {n}" for n in range(len(numbers)))][:before]
        numbers = _named(numbers, [*names, "Timestamp", "Marker Channel"])
    if not any(column.name.lower() == "timestamp" for column in numbers):
        numbers += _named(texts[:1], ["Timestamp"])
    return numbers


def neuroelectrics(path: Path, header: Header, columns: Columns) -> Columns:
    """The EEG, any other sensors, the marker and the time."""
    stated, before = header.find(r"number of eeg channels: *(\d+)"), len(columns) - 2
    count = int(stated[1]) if stated else max((n for n in (8, 20, 32) if n <= before), default=0)
    _check_count(path, count, before)
    labels = dict(re.findall(r"(?m)^\s*Channel (\d+): *(\S+)", header.text))
    names = [labels.get(str(n), f"ch{n}") for n in range(1, count + 1)]
    others = [f"Other {n}" for n in range(before - count)]
    return _named(columns, [*names, *others, "Marker", "Timestamp"])


def emotiv(path: Path, header: Header, columns: Columns) -> Columns:
    """Early versions list the names in the first line, among other facts."""
    listed = header.find(r"labels:(.*?) +chan:")
    return _named(columns, listed[1].split()) if listed else columns


def brainflow(path: Path, header: Header, columns: Columns) -> Columns | None:
    """Its boards' default electrode names say nothing of where the electrodes were."""
    if any(column.is_text or column.name for column in columns) or len(columns[0].values) < 2:
        return None
    values = np.column_stack([column.values[:_FIRST_ROWS] for column in columns])
    if not (boards := fitting_boards(values)):
        return None
    time = boards[0]["timestamp_channel"]
    rate = (len(values) - 1) / max(np.ptp(values[:, time]), 1e-3)
    if (kinds := recognise_rows(values, rate)) is None:
        return None
    words = {"eeg": "ch", "trigger": "Marker ", "counter": "Counter ", "motion": "Motion "}
    names = [
        f"{words.get(kind, 'Other ')}{kinds[: at + 1].count(kind)}" for at, kind in enumerate(kinds)
    ]
    names[time] = "Timestamp"
    return _named(columns, names)


def unicorn(path: Path, header: Header, columns: Columns) -> Columns | None:
    """The EEG, motion, battery and counter in either order, validity, and perhaps a trigger."""
    if not 17 <= len(columns) <= 19 or any(column.is_text or column.name for column in columns):
        return None
    counts = [np.count_nonzero(np.diff(each.values) == 1) for each in columns[14:16]]
    if 2 * max(counts) <= len(columns[0].values) or not np.isin(columns[16].values, (0, 1)).all():
        return None
    names = [f"EEG {n}" for n in range(1, 9)]
    names += [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    names += ["Counter", "Battery"] if counts[0] > counts[1] else ["Battery", "Counter"]
    return _named(columns, [*names, "Validity", *["Other"] * (len(columns) - 18), "Trigger"])


def without_first_row(columns: Columns) -> Columns:
    return [replace(column, values=column.values[1:]) for column in columns]


def _named(columns: Columns, names: list[str]) -> Columns:
    names = [*names, *["Other"] * len(columns)]
    return [replace(column, name=name) for column, name in zip(columns, names, strict=False)]


def _is_time(column: Column) -> bool:
    fits = (column.values > _UNIX_TIMES[0]) & (column.values < _UNIX_TIMES[1])
    return bool(2 * fits.sum() >= len(fits))


def _check_count(path: Path, count: int, most: int) -> None:
    if not 0 < count <= most:
        raise InputError(
            f"{path} has too few columns for the channels of its device; copy it again from where "
            "it was recorded."
        )
