"""Recordings as text: a table with a row for each sample."""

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
from flickerlab.storage.formats.read.headers import Header
from flickerlab.storage.formats.read.stamps import SECONDS_PER, Timing, timing
from flickerlab.storage.formats.read.table import Column, read_table
from flickerlab.storage.formats.read.unnamed import without_first_row
from flickerlab.storage.formats.read.vendors import PLAIN, Vendor, recognise
from flickerlab.storage.markers import marker_label

SEVERAL = " | "  # Between markers that fall on one row.

_TIME = re.compile(r"((lsl|unix|date|elapsed)[ _]?)?time[ _]?(stamps?)?|t|ts|sec(ond)?s", re.I)
_MARKERS = re.compile(
    r"(label|class|target|condition|annotation|comment|code|element|freq(uency)?)s?", re.I
)
_NO_SIGNAL = re.compile(
    r"(epoch|trial|block|run|session|subject|participant|row|id)s?|not used.*", re.I
)
_RATE = re.compile(r"sampl(e|ing)[ _]?(rate|frequency)|s_?rate|sfreq|fs", re.I)
_OPENVIBE_EVENTS = ("event id", "event date", "event duration")


def read_text_recording(path: Path, rate: float | None = None) -> ImportedRecording:
    table = read_table(path, _may_hold_text)
    columns = [_split_unit(column) for column in table.columns]
    if not any(not column.is_text for column in columns) or not (len(columns[0].values) or rate):
        raise InputError(
            f"{path} holds no rows of numbers; give a table with one row for each sample, or a "
            "file of another format that `flickerlab import --help` lists."
        )
    notes, header = table.notes, Header.of(path, table.preamble)
    own = Header(table.preamble)
    said = {"rate": None if rate else header.rate, "unit": header.unit, "mains": header.mains}
    if beside := [
        f"{key} {value}" for key, value in said.items() if value and not getattr(own, key)
    ]:
        notes.append(f"From the file of the same name beside it: {', '.join(beside)}.")
    vendor, columns = recognise(path, header, _without_numbered_header(columns, notes))
    if vendor is PLAIN:
        columns = _name_first(columns, notes)
    elif vendor.format == "muse":
        spelled = {label.casefold(): label for label in profiles()["muse"].labels}
        columns = [replace(c, name=spelled.get(c.name.casefold(), c.name)) for c in columns]
    if vendor.event_rows:
        columns = _without_event_rows(columns, vendor)
    time = _time_column(columns)
    timed = _timing(path, time, columns, rate or header.rate or _rate_column(columns), vendor)
    named = {column.name.lower(): column for column in columns if vendor.format == "openvibe"}
    listed = [named[name] for name in _OPENVIBE_EVENTS if name in named]
    columns = [c for c in columns if not any(c is other for other in (time, *listed))]
    signals = [column for column in columns if not column.is_text]
    check_size(path, channels=len(signals), samples=len(timed.stamps), rate=timed.rate)
    stream = StreamDescription(
        name=vendor.device,
        n_channels=len(signals),
        rate=timed.rate,
        dtype="float64",
        type="EEG",
        source_id="openbcigui" if vendor.format == "openbci" else "",
        labels=tuple(column.name for column in signals),
        units=tuple(column.unit or header.unit or vendor.unit for column in signals),
        types=tuple(_declared_type(column.name, vendor) for column in signals),
    )
    foreign = ImportedRecording(
        vendor.format,
        stream,
        lambda start, stop: np.column_stack([column.values[start:stop] for column in signals]),
        timed.stamps,
        notes=notes + timed.notes,
        facts={"mains": header.mains} if header.mains else {},
        rate_is_guess=timed.is_guess,
        unstored={time.name: "time"} if time else {},
    )
    _add_text(foreign, [_as_text(c) for c in columns if c.is_text or _labels_every_row(c)])
    _add_listed_events(path, foreign, listed)
    return foreign


def _timing(
    path: Path, time: Column | None, columns: list[Column], rate: float | None, vendor: Vendor
) -> Timing:
    if time is not None:
        try:
            return timing(path, time, rate, vendor.rates)
        except InputError:
            if not vendor.event_rows:
                raise
            raise InputError(
                f"{path} has no row for each sample; in Mind Monitor, set the recording interval "
                'to "Constant", and record again.'
            ) from None
    if rate := rate or (float(vendor.rates[0]) if len(vendor.rates) == 1 else None):
        return Timing(np.arange(len(columns[0].values)) / rate, rate, [])
    raise InputError(
        f'{path} has no column called "time", so its sampling rate is unknown; give it with --rate.'
    )


def _rate_column(columns: list[Column]) -> float | None:
    stated = (c.values[:1] for c in columns if _RATE.fullmatch(c.name) and not c.is_text)
    return next((float(each[0]) for each in stated if len(each) and each[0] > 0), None)


def _is_markers(name: str) -> bool:
    return bool(_MARKERS.fullmatch(name)) or profiles()["generic"].kind_of(name, "") == "trigger"


def _may_hold_text(name: str) -> bool:
    return _is_markers(name) or name.lower() in _OPENVIBE_EVENTS


def _declared_type(name: str, vendor: Vendor) -> str:
    if _is_markers(name):
        return "trigger"
    is_other = _NO_SIGNAL.fullmatch(name) or _RATE.fullmatch(name)
    return "other" if is_other or not re.fullmatch(vendor.eeg, name, re.I | re.S) else ""


def _without_numbered_header(columns: list[Column], notes: list[str]) -> list[Column]:
    """pandas heads columns that have no names with 0, 1, 2 and so on."""
    if len(columns) < 3 or any(c.name or c.is_text or len(c.values) < 2 for c in columns):
        return columns
    first = [column.values[0] for column in columns]
    has_index = bool(np.isnan(first[0]))
    if first[has_index:] != list(range(len(columns) - has_index)):
        return columns
    notes.append("The first row only numbers the columns, so it is taken for a header.")
    return without_first_row(columns[has_index:])


def _without_event_rows(columns: list[Column], vendor: Vendor) -> list[Column]:
    """Their text goes to the next sample."""
    eeg = [c.values for c in columns if not c.is_text and re.fullmatch(vendor.eeg, c.name, re.I)]
    samples = np.flatnonzero(np.isfinite(eeg).any(axis=0)) if eeg else np.arange(0)
    if not len(samples):
        return columns
    kept = [replace(column, values=column.values[samples]) for column in columns]
    for old, new in zip(columns, kept, strict=True):
        if old.is_text and _is_markers(old.name):
            for row in np.setdiff1d(np.flatnonzero(old.values != ""), samples):
                at = min(int(np.searchsorted(samples, row)), len(samples) - 1)
                new.values[at] = SEVERAL.join(filter(None, [new.values[at], old.values[row]]))
    return kept


def _add_listed_events(path: Path, foreign: ImportedRecording, columns: list[Column]) -> None:
    """OpenViBE gives each event its own time, with colons between those of one row."""
    foreign.unstored |= dict.fromkeys((column.name for column in columns), "markers")
    for cells in zip(*(_as_text(column).values for column in columns[:2]), strict=True):
        if len(cells) == 2 and cells[0] not in ("", "nan"):
            try:
                pairs = zip(*(cell.split(":") for cell in cells), strict=True)
                foreign.events += [marker(float(time), label) for label, time in pairs]
            except ValueError:
                raise InputError(
                    f"{path}: the event {cells[0][:40]!r} lacks its date; mend or remove it."
                ) from None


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
            foreign.unstored[column.name] = "text"
            continue
        foreign.unstored[column.name] = "markers"
        # A label on every row of a trial marks its start only.
        if filled.sum() > 0.2 * len(filled):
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
