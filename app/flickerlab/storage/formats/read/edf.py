"""EDF, EDF+ and BDF."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from flickerlab.acquisition.channels import microvolts_per
from flickerlab.acquisition.profiles import profiles
from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError
from flickerlab.storage.formats.imported import (
    MAX_BYTES,
    SIMULATED,
    ImportedRecording,
    cut_short,
    library_reading,
    marker,
    unfinished,
)
from flickerlab.storage.formats.read.raw import declared_type, from_raw
from flickerlab.system.textfile import check_readable

# What MNE multiplies by, on its way to volts. It takes every other unit to be volts already.
_MNE_GAINS = {"uV": 1e-6, "µV": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}
_ANNOTATIONS = re.compile(r"([+-][\d.]+)(?:\x15([\d.]+))?\x14(.*?)\0", re.S)
_TRIGGER_BITS = 2**16  # The bits above these are the amplifier's state.


@dataclass(frozen=True)
class _Header:
    """The fields that MNE reads but does not hand on."""

    what: str
    recording: str
    may_pause: bool
    units: list[str]
    mixed_rates: bool
    records: range  # Where each whole one's annotations begin.
    annotation_bytes: int
    notes: list[str]


def read_edf(path: Path) -> ImportedRecording:
    check_readable(path, MAX_BYTES)
    with library_reading(path, "EDF or BDF"):
        header = _whole_header(path)
        raw = _open(path, header)
        if len(raw.ch_names) != len(header.units):
            raise ValueError("the label of its annotations is damaged")
    mne_types = raw.get_channel_types()
    status = np.array([each == "stim" for each in mne_types], bool)
    gains = np.where(status, 1.0, [_MNE_GAINS.get(unit, 1.0) for unit in header.units])
    units = ["uV" if _MNE_GAINS.get(unit) == 1e-6 else unit for unit in header.units]
    types = [
        declared_type("misc" if kind == "eeg" and _is_no_voltage(unit) else kind)
        for kind, unit in zip(mne_types, units, strict=True)
    ]
    kind_of = profiles()["generic"].kind_of
    triggers = [kind_of(*pair) == "trigger" for pair in zip(raw.ch_names, types, strict=True)]

    def to_file_units(values: Floats) -> Floats:
        values = values / gains
        values[:, status] %= _TRIGGER_BITS
        # Scaling from 16 bits leaves a code such as 3 at 2.9998.
        codes = values[:, triggers]
        values[:, triggers] = np.where(abs(codes - codes.round()) < 0.02, codes.round(), codes)
        return values

    foreign = from_raw(
        raw,
        path,
        header.what,
        units=units,
        types=types,
        to_file_units=to_file_units,
        device="BioSemi" if header.what == "BDF" and "Status" in raw.ch_names else "",
    )
    foreign.facts["simulated"] = SIMULATED in header.recording
    foreign.notes += header.notes
    if header.may_pause and header.annotation_bytes:
        with library_reading(path, header.what):
            _add_pauses(path, header, foreign)
    if header.mixed_rates:
        foreign.notes.append(
            f"The channels have different rates; all are resampled to {foreign.stream.rate:g} Hz."
        )
    return foreign


def _is_no_voltage(unit: str) -> bool:
    return bool(unit) and microvolts_per(unit) is None and not unit.lower().endswith("v")


def _whole_header(path: Path) -> _Header:
    """MNE reads a file that is cut short as if it were whole, so its size is checked here."""
    with path.open("rb") as file:
        fixed = file.read(256).decode("latin-1").replace("\0", " ")
        count = int(fixed[252:]) if len(fixed) == 256 else 1
        signals = file.read(256 * max(count, 0)).decode("latin-1").replace("\0", " ")
    if len(signals) < 256 * count:
        raise cut_short(path, "it ends within its header")

    def column(start: int, width: int) -> list[str]:
        cells = range(start * count, (start + width) * count, width)
        return [signals[at : at + width].strip() for at in cells]

    what = "BDF" if fixed.startswith("\xff") else "EDF"
    lengths = [int(cell) for cell in column(216, 8)]
    record_bytes = sum(lengths) * (3 if what == "BDF" else 2)
    whole, rest = divmod(path.stat().st_size - 256 * (count + 1), record_bytes)
    promised = int(fixed[236:244])  # -1 from a recorder that never finished the header.
    notes = []
    if whole < promised or (promised <= 0 and rest):
        if whole < 1:
            raise cut_short(path, "it ends within its first data record")
        of_all = f"it holds {whole:,} of its {promised:,} data records"
        notes.append(unfinished(of_all if promised > 0 else "it ends within a data record"))
    elif promised < whole:
        notes.append("The recorder did not close this file, so its end may be missing.")
    ordinary = [not label.endswith("DF Annotations") for label in column(0, 16)]
    if not any(ordinary):
        raise InputError(f"{path} holds only annotations; name the file that has the EEG.")
    units = [unit for unit, keep in zip(column(96, 8), ordinary, strict=True) if keep]
    rates = {length for length, keep in zip(lengths, ordinary, strict=True) if keep}
    size, at = record_bytes // sum(lengths), [*ordinary, False].index(False)
    first = 256 * (count + 1) + size * sum(lengths[:at])
    records = range(first, first + whole * record_bytes, record_bytes)
    may_pause, listed = fixed[195:197] == "+D", size * sum(lengths[at : at + 1])
    return _Header(what, fixed[88:168], may_pause, units, len(rates) > 1, records, listed, notes)


def _add_pauses(path: Path, header: _Header, foreign: ImportedRecording) -> None:
    """MNE joins the data records, and drops the annotations that then lie past the end."""
    starts, events = [], []
    with path.open("rb") as file:
        for at in header.records:
            file.seek(at)
            lists = _ANNOTATIONS.findall(
                file.read(header.annotation_bytes).decode(errors="replace")
            )
            starts.append(float(lists[0][0]))  # The first tells when the record begins.
            for onset, duration, texts in lists:
                lasting = {"duration": float(duration)} if duration and float(duration) else {}
                labels = filter(None, texts.split("\x14"))
                events += [marker(float(onset) - starts[0], each, **lasting) for each in labels]
    within = foreign.stamps[: len(foreign.stamps) // len(starts)]
    if not np.allclose(np.diff(starts), len(within) / foreign.stream.rate):
        foreign.stamps = np.add.outer(np.subtract(starts, starts[0]), within).ravel()
        foreign.events = events


def _open(path: Path, header: _Header) -> Any:
    read = mne.io.read_raw_bdf if header.what == "BDF" else mne.io.read_raw_edf
    # MNE masks the bits of a stimulus channel, which is right only for BDF's Status.
    options = {"stim_channel": "auto" if header.what == "BDF" else None, "verbose": "error"}

    def attempt(encoding: str) -> Any:
        if path.suffix.upper() == f".{header.what}":
            return read(path, preload=header.mixed_rates, encoding=encoding, **options)
        with path.open("rb") as file:  # MNE refuses a path with any other ending.
            return read(file, preload=True, encoding=encoding, **options)

    try:
        return attempt("utf8")
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    return attempt("latin1")
