"""From a table's column of times to stamps in seconds, and the rate that they imply."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from flickerlab.acquisition.description import RATE_TOLERANCE
from flickerlab.acquisition.timing.breaks import read_seconds, usual_step
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError
from flickerlab.storage.formats.imported import check_size
from flickerlab.storage.formats.read.table import Column

SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
}
_USUAL_RATES = np.array(
    [100, 160, 220, 300, 600, 1200, 2400, 4800, 5000, 10000]
    + [base << doublings for base in (125, 128) for doublings in range(8)]
    + [200, 400]
)
_SLOWEST = 5.0  # Hertz. A column that implies less is probably not in seconds.
_DAY = 86400.0


class Timing(NamedTuple):
    stamps: Floats
    rate: float  # The nominal one.
    notes: list[str]
    is_guess: bool = False


def timing(path: Path, column: Column, rate: float | None, likely: Sequence[float] = ()) -> Timing:
    """``rate`` is the nominal rate if it is known, and ``likely`` are those of the device."""
    values = _from_text(path, column) if column.is_text else column.values
    known = values[np.isfinite(values)]
    values = _filled(values)
    pace = usual_step(values) if len(known) > 1 else 0.0
    if pace < 0 or (np.diff(known) < 0).sum() > max(2, 0.4 * len(known)):
        raise InputError(
            f"{path}: {column.name or 'the time'} runs backwards; put the rows in the order in "
            "which they were recorded."
        )
    size = 1.0 if column.is_text else _unit_size(column, known, pace, rate)
    if rate is not None and len(values) == len(known) < 2:
        return Timing(values * size, rate, [])
    # Spreadsheets round Unix times to six digits, which leaves many rows with the same one.
    is_coarse = len(known) < 2 or len(np.unique(known)) * 200 < len(known) or not pace
    if rate is not None and (is_coarse or abs(pace * size * rate - 1) > 0.5):
        note = (
            f"The column {column.name or 'of times'} does not fit {rate:g} Hz, so samples are "
            "taken to be evenly spaced, and any gap goes unseen."
        )
        return Timing(np.arange(len(values)) / rate, rate, [note])
    if is_coarse:
        raise InputError(
            f"{path}: {column.name or 'the time'} has too few different values to give the "
            "sampling rate; give it with --rate."
        )
    if rate is None and pace * size > 1 / _SLOWEST and column.unit.casefold() not in SECONDS_PER:
        raise InputError(
            f"{path}: {column.name or 'the time'} goes up by {pace:.4g} a row, so its unit is in "
            'doubt; name the column "time (ms)" or "time (s)", or give --rate.'
        )
    stamps = values * size
    rough = 1 / (pace * size)
    check_size(path, channels=1, samples=len(stamps), rate=rough)
    measured = _nominal_rate(read_seconds(stamps, 0, len(stamps)), rate or rough)
    if rate is not None and abs(measured / rate - 1) > RATE_TOLERANCE:
        return Timing(
            stamps, rate, [f"The times in the file imply {measured:g} Hz, not {rate:g} Hz."]
        )
    rate = rate or next((float(each) for each in likely if abs(measured / each - 1) < 0.01), None)
    if rate is not None or _is_even(stamps, measured):
        return Timing(stamps, rate or measured, [])
    faster = _USUAL_RATES[1.01 * measured < _USUAL_RATES]
    note = (
        f"The file states no sampling rate, and {measured:g} Hz is a guess from its uneven times."
    )
    if measured not in _USUAL_RATES:
        note += " That is no usual rate, so it is in doubt."
    if len(faster):
        note += f" Lost samples would lower it, as from {faster.min()} Hz."
    return Timing(stamps, measured, [f"{note} Give the amplifier's rate with --rate."], True)


def _is_even(stamps: Floats, rate: float) -> bool:
    """Whether each sample has a time of its own, so that lost ones show as gaps."""
    steps = np.diff(read_seconds(stamps, 0, len(stamps))) * rate
    return bool(np.mean(np.abs(steps - 1) < 0.5) > 0.98)


def _filled(values: Floats) -> Floats:
    """Rows without a time get the one that their neighbours imply."""
    known = np.flatnonzero(np.isfinite(values))
    if not 1 < len(known) < len(values):
        return values
    rows = np.arange(len(values))
    step = np.median(np.diff(values[known]) / np.diff(known))
    beyond = rows - np.clip(rows, known[0], known[-1])
    return np.asarray(np.interp(rows, known, values[known]) + step * beyond)


def _unit_size(column: Column, values: Floats, pace: float, rate: float | None) -> float:
    if column.unit.casefold() in SECONDS_PER:
        return SECONDS_PER[column.unit.casefold()]
    sizes = (1.0, 1e-3, 1e-6, 1e-9)
    if rate is not None and pace:
        return min(sizes, key=lambda size: abs(np.log(pace * size * rate)))
    # Unix time shows its unit by its size.
    usual = float(np.median(values)) if len(values) else 0.0
    return next((size for size in sizes if 3e8 < usual * size < 1e10), 1.0)


def _nominal_rate(stamps: Floats, rough: float) -> float:
    """The measured rate, or the usual one near it if the stamps are too rough to tell."""
    model = TimeModel(stamps, rough)
    rate = model.true_rate
    steps = np.diff(stamps)
    unevenness = float(np.quantile(np.abs(steps - np.median(steps)), 0.99))
    usual = float(_USUAL_RATES[np.abs(_USUAL_RATES - rate).argmin()])
    tolerance = 0.01 if unevenness * rate > 0.01 else 1e-5 + unevenness / np.ptp(stamps)
    if abs(usual / rate - 1) < tolerance:
        return usual
    return float(round(rate)) if abs(round(rate) / rate - 1) < tolerance else float(f"{rate:.6g}")


def _from_text(path: Path, column: Column) -> Floats:
    """Dates as ISO 8601 writes them, or times of day."""
    texts = pd.Series(column.values, dtype=str).str.replace(",", ".")
    if texts.str.fullmatch(r"(\d\d?:\d\d:\d\d(\.\d+)?)?").all():
        seconds = pd.to_timedelta(texts).dt.total_seconds().to_numpy(np.float64, copy=True)
        known = np.isfinite(seconds)
        seconds[known] = np.unwrap(seconds[known], period=_DAY)  # Past midnight.
        return np.asarray(seconds)
    dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if (wrong := dates.isna() & (texts != "")).any():
        raise InputError(
            f"{path}: {column.values[wrong.argmax()][:40]!r} in the column {column.name} is not a "
            "time; write seconds, or dates such as 2024-01-31 12:00:00.004."
        )
    return np.asarray((dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), np.float64)
