"""The OpenBCI GUI's columns. Only its later versions name them."""

import re
from dataclasses import replace
from pathlib import Path

from flickerlab.errors import InputError
from flickerlab.storage.formats.read.table import Column

_UNIX_TIMES = (3e8, 1e13)  # In seconds or milliseconds.
_MOTION_CHANNELS = 3


def is_openbci(preamble: str, columns: list[Column]) -> bool:
    return "%openbci" in preamble.lower() or any(
        column.name.lower() == "exg channel 0" for column in columns
    )


def openbci_columns(
    path: Path, preamble: str, columns: list[Column]
) -> tuple[list[Column], float | None]:
    """The columns under the names of the latest version, and the rate if the file states it."""
    stated = re.search(r"sample rate\s*=\s*(\d+([.,]\d+)?)", preamble, re.IGNORECASE)
    rate = float(stated[1].replace(",", ".")) if stated else None
    numbers = [column for column in columns if not column.is_text]
    texts = [column for column in columns if column.is_text]  # The time of day.
    if len(numbers[0].values) > 1 and not any(column.values[0] for column in numbers):
        # Version 5 has a row of zeros where the names would be.
        numbers, texts = (
            [replace(column, values=column.values[1:]) for column in each]
            for each in (numbers, texts)
        )
    if not numbers[0].name:
        numbers = _named(path, preamble, numbers)
    if not any(column.name.lower() == "timestamp" for column in numbers):
        numbers += [replace(column, name="Timestamp") for column in texts[:1]]
    return numbers, rate


def _named(path: Path, preamble: str, columns: list[Column]) -> list[Column]:
    def is_time(column: Column) -> bool:
        fits = (column.values > _UNIX_TIMES[0]) & (column.values < _UNIX_TIMES[1])
        return bool(2 * fits.sum() >= len(fits))

    time = next((at for at in reversed(range(len(columns))) if is_time(columns[at])), None)
    before = len(columns) if time is None else time
    stated = re.search(r"number of channels\s*=\s*(\d+)", preamble, re.IGNORECASE)
    count = int(stated[1]) if stated else before - 1 - _MOTION_CHANNELS
    if not 0 < count < before:
        raise InputError(
            f"{path} has too few columns for the channels of an OpenBCI board; copy it again from "
            "where it was recorded."
        )
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(count))]
    names += [f"Accel Channel {n}" for n in range(_MOTION_CHANNELS)]
    names = [*names, *(f"Other {n}" for n in range(len(columns)))][:before]
    names += ["Timestamp", "Marker Channel", *["Other"] * len(columns)]
    return [replace(column, name=name) for column, name in zip(columns, names, strict=False)]
