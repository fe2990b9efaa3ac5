"""BrainVision: a header (.vhdr) that names the samples (.eeg) and the markers (.vmrk)."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from flickerlab.errors import InputError
from flickerlab.storage.formats.imported import (
    MAX_BYTES,
    SIMULATED,
    ImportedRecording,
    cut_short,
    library_reading,
)
from flickerlab.storage.formats.read.raw import declared_type, from_raw
from flickerlab.system.textfile import check_readable, read_text

_MAX_TEXT_BYTES = 2**27
_UNITS = {1.0: "V", 1e-3: "mV", 1e-6: "uV", 1e-9: "nV"}
_BYTES = {"short": 2, "int": 4, "single": 4}


def read_brainvision(path: Path) -> ImportedRecording:
    header = read_text(path, _MAX_TEXT_BYTES)
    if not (data_name := _entry(header, "DataFile")):
        raise InputError(f"{path} is cut short or is no BrainVision header: it names no DataFile.")
    data = path.parent / data_name
    if not data.is_file():
        raise InputError(
            f"{path} names the data file {data_name}, which is not beside it; copy all three "
            "files, and keep their names."
        )
    check_readable(data, MAX_BYTES)
    markers = _marker_file(path, header)
    with library_reading(path, "BrainVision"):
        raw = mne.io.read_raw_brainvision(path, verbose="error")
        _check_whole(raw, header, data, markers)
    if not all(raw.ch_names):
        raise cut_short(path, "it lists fewer channels than it announces")
    sizes = np.array([channel["range"] for channel in raw.info["chs"]])
    foreign = from_raw(
        raw,
        path,
        "BrainVision",
        units=[_UNITS.get(size, "") for size in sizes.tolist()],
        types=list(map(declared_type, raw.get_channel_types())),
        to_file_units=lambda values: values / sizes,
    )
    foreign.facts["simulated"] = SIMULATED in header.partition("[Comment]")[2]
    return foreign


def _entry(header: str, key: str) -> str:
    found = re.search(rf"^{key} *=(.*)$", header, re.IGNORECASE | re.MULTILINE)
    return found[1].strip() if found else ""


def _marker_file(path: Path, header: str) -> Path | None:
    if not (name := _entry(header, "MarkerFile")):
        return None
    for each in (path.parent / name, path.with_suffix(".vmrk")):
        if each.is_file():
            check_readable(each, _MAX_TEXT_BYTES)
            return each
    raise InputError(
        f"{path} names the marker file {name}, which is not beside it; copy it there, or remove "
        "the MarkerFile line to import without markers."
    )


def _check_whole(raw: Any, header: str, data: Path, markers: Path | None) -> None:
    """MNE counts the samples by the size of the file, and drops markers that lie past its end."""
    is_binary = _entry(header, "DataFormat").upper() == "BINARY"
    if is_binary and data.stat().st_size % (_BYTES[raw.orig_format] * len(raw.ch_names)):
        raise cut_short(data, "it ends within a sample")
    promised = _entry(header, "DataPoints")
    if promised.isdecimal() and raw.n_times < int(promised):
        raise cut_short(data, f"it holds {raw.n_times:,} of its {int(promised):,} samples")
    if markers is not None:
        text = markers.read_bytes().lower()
        unended = text.rpartition(b"\n")[2].strip(b"\0\x1a\r ")
        if b"[marker infos]" not in text or not re.fullmatch(
            rb"(mk\d+=.*,\d+,\d*,\d+.*|\[.*\])?", unended
        ):
            raise cut_short(markers, "it stops before or within a marker")
        rate = raw.info["sfreq"]
        last = round(mne.read_annotations(markers, rate).onset.max(initial=0) * rate)
        if last > raw.n_times:
            raise cut_short(data, f"it holds {raw.n_times:,} samples, and has a marker at {last:,}")
