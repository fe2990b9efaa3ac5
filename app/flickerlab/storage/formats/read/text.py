"""Recordings as text: plain CSV, muse-lsl's CSV and the files of the OpenBCI GUI."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from flickerlab.acquisition.channels import microvolts_per
from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.profiles import profiles
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.errors import InputError
from flickerlab.storage.formats.imported import SIMULATED, ImportedRecording, check_size, marker
from flickerlab.storage.formats.read.openbci import is_openbci, openbci_columns
from flickerlab.storage.formats.read.stamps import SECONDS_PER, timing
from flickerlab.storage.formats.read.table import Column, read_table
from flickerlab.storage.markers import marker_label

SEVERAL = " | "  # Between markers that fall on one row.

_TIME = re.compile(r"((lsl|unix|date|elapsed)[ _]?)?time[ _]?(stamps?)?|t|ts|sec(ond)?s", re.I)
_MARKERS = re.compile(r"(label|class|target|condition|annotation|comment|code)s?", re.I)
_NO_SIGNAL = re.compile(r"(epoch|trial|block|run|session|subject|participant|row|id)s?", re.I)
_MUSE_RATE = 256.0


def read_text_recording(path: Path, rate: float | None = None) -> ImportedRecording:
    table = read_table(path, _is_markers)
    columns = [_split_unit(column) for column in table.columns]
    if not any(not column.is_text for column in columns) or not (len(columns[0].values) or rate):
        raise InputError(
            f"{path} holds no rows of numbers; give a table with one row for each sample, or an "
            "XDF, EDF, BDF, BrainVision or FIF file."
        )
    notes, form, device = table.notes, "csv", "CSV"
    if is_openbci(table.preamble, columns):
        form, device = "openbci", "OpenBCI"
        columns, stated = openbci_columns(path, table.preamble, columns)
        rate = rate or stated
    elif _is_muse(columns):
        form, device = "muse", "Muse"
        spelled = {label.casefold(): label for label in profiles()["muse"].labels}
        columns = [replace(c, name=spelled.get(c.name.casefold(), c.name)) for c in columns]
    else:
        columns = _name_first(columns, notes)

    time = _time_column(columns)
    columns = [column for column in columns if column is not time]
    if time is not None:
        stamps, rate, said = timing(path, time, rate)
        notes += said
    elif rate is not None:
        stamps = np.arange(len(columns[0].values)) / rate
    else:
        raise InputError(
            f'{path} has no column called "time", so its sampling rate is unknown; give it with '
            "--rate."
        )
    if form == "muse" and abs(rate / _MUSE_RATE - 1) < 0.01:
        rate = _MUSE_RATE

    signals = [column for column in columns if not column.is_text]
    check_size(path, channels=len(signals), samples=len(stamps), rate=rate)
    stream = StreamDescription(
        name=device,
        n_channels=len(signals),
        rate=rate,
        dtype="float64",
        type="EEG",
        source_id="openbcigui" if form == "openbci" else "",
        labels=tuple(column.name for column in signals),
        units=tuple(column.unit for column in signals),
        types=tuple(map(_declared_type, signals)),
    )
    foreign = ImportedRecording(
        form,
        stream,
        lambda start, stop: np.column_stack([column.values[start:stop] for column in signals]),
        stamps,
        notes=notes,
    )
    _add_text(foreign, [_as_text(c) for c in columns if c.is_text or _labels_every_row(c)])
    return foreign


def _is_markers(name: str) -> bool:
    return bool(_MARKERS.fullmatch(name)) or profiles()["generic"].kind_of(name, "") == "trigger"


def _is_muse(columns: list[Column]) -> bool:
    names = {column.name.casefold() for column in columns}
    return {"tp9", "af7", "af8", "tp10"} <= names and "timestamps" in names


def _declared_type(column: Column) -> str:
    if _is_markers(column.name):
        return "trigger"
    is_other = _NO_SIGNAL.fullmatch(column.name) or column.name.lower().startswith("not used")
    return "other" if is_other else ""


def _split_unit(column: Column) -> Column:
    """Takes the unit out of names such as "Oz (mV)", "time [ms]" and "time_ms"."""
    name = " ".join(column.name.split())
    found = re.fullmatch(r"(.+?)(?: ?[(\[\uff08]|[_/ ])([^\W\d_]+)([)\]\uff09]?)", name)
    if found and (
        found[2].casefold() in SECONDS_PER
        if _TIME.fullmatch(found[1])
        else len(found[2] + found[3]) > 1 and microvolts_per(found[2])
    ):
        return replace(column, name=found[1], unit=found[2])
    return replace(column, name=name)


def _name_first(columns: list[Column], notes: list[str]) -> list[Column]:
    """A first column without a name may be row numbers, as pandas writes them, or the time."""
    first = columns[0]
    if first.name or first.is_text or len(columns) < 2 or len(first.values) < 2:
        return columns
    steps = np.diff(first.values)
    if (steps == 1).all():
        return [replace(first, name="index"), *columns[1:]]
    if len(steps) >= 8 and (steps > 0).all() and _time_column(columns) is None:
        notes.append("The first column has no name and only goes up, so it is taken as the time.")
        return [replace(first, name="time"), *columns[1:]]
    return columns


def _time_column(columns: list[Column]) -> Column | None:
    found = [column for column in columns if _TIME.fullmatch(column.name)]
    return min(found, key=lambda column: column.is_text, default=None)


def _labels_every_row(column: Column) -> bool:
    """As a trigger channel, its commonest label would be taken for rest."""
    return bool(_MARKERS.fullmatch(column.name) and column.values.size and column.values.min() > 0)


def _as_text(column: Column) -> Column:
    return replace(column, values=np.array(list(map(marker_label, column.values.tolist())), object))


def _add_text(foreign: ImportedRecording, columns: list[Column]) -> None:
    """Columns of markers become events. A session has no place for other text."""
    left_out = []
    for column in columns:
        filled = (column.values != "") & (column.values != "0")
        if not _is_markers(column.name) and filled.sum() > 0.5 * len(filled):
            left_out.append(column.name or "one without a name")
            continue
        if filled.sum() > 0.2 * len(
            filled
        ):  # A label on every row of a trial marks its start only.
            filled[1:] &= column.values[1:] != column.values[:-1]
        rows = np.flatnonzero(filled)
        times = TimeModel(foreign.stamps, foreign.stream.rate).time_of(rows.astype(np.float64))
        for time, cell in zip(times.tolist(), column.values[rows], strict=True):
            for label in cell.split(SEVERAL):
                if label == SIMULATED:
                    foreign.facts["simulated"] = True
                else:
                    foreign.events.append(marker(time, label, source=column.name))
    if left_out:
        foreign.notes.append(
            f"Columns of text are left out: {', '.join(left_out[:8])}. To have one as events, "
            'call it "marker".'
        )
