"""BrainVision: a header (.vhdr) that names the samples (.eeg) and the markers (.vmrk)."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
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
    unfinished,
)
from flickerlab.storage.formats.read.raw import declared_type, from_raw
from flickerlab.system.textfile import check_readable, read_text

_MAX_TEXT_BYTES = 2**27
_UNITS = {1.0: "V", 1e-3: "mV", 1e-6: "uV", 1e-9: "nV"}
_LAST_LINE = rb"(mk\d+=.*,\d+,\d*,\d+.*|\[.*\])?"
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
        raw, cuts = _open(path, header, data, markers)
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
    foreign.notes += map(unfinished, cuts[:1])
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


def _open(path: Path, header: str, data: Path, markers: Path | None) -> tuple[Any, list[str]]:
    """With the signs of a cut. MNE reads what the size of the file allows, and says nothing."""
    text, cuts = markers.read_bytes() if markers else b"[Marker Infos]\n", []
    whole, _, unended = text.rpartition(b"\n")
    if markers and b"[marker infos]" not in text.lower():
        raise cut_short(markers, "it stops before its markers")
    with TemporaryDirectory() as folder:
        if markers and not re.fullmatch(_LAST_LINE, unended.strip(b"\0\x1a\r ").lower()):
            cuts.append(f"{markers.name} stops within a marker")
            (markers := Path(folder, "whole.vmrk")).write_bytes(whole + b"\n")
            names = {"datafile": data.absolute(), "markerfile": markers, "codepage": "UTF-8"}
            (path := Path(folder, "whole.vhdr")).write_text(
                re.sub(
                    rf"(?im)^({'|'.join(names)}) *=.*",
                    lambda found: f"{found[1]}={names[found[1].lower()]}",
                    header,
                ),
                "utf-8",
            )
        raw = mne.io.read_raw_brainvision(path, verbose="error")
        rate = raw.info["sfreq"]
        onsets = mne.read_annotations(markers, rate).onset if markers else np.zeros(0)
    is_binary = _entry(header, "DataFormat").upper() == "BINARY"
    promised, short = _entry(header, "DataPoints"), []
    if is_binary and data.stat().st_size % (_BYTES[raw.orig_format] * len(raw.ch_names)):
        short.append("it ends within a sample")
    if promised.isdecimal() and raw.n_times < int(promised):
        short.append(f"it holds {raw.n_times:,} of its {int(promised):,} samples")
    if (last := round(onsets.max(initial=0) * rate)) > raw.n_times:
        short.append(f"it holds {raw.n_times:,} samples, and has a marker at {last:,}")
    # Where one channel follows another, a cut shifts them all.
    if short and (_entry(header, "DataOrientation").upper() == "VECTORIZED" or not raw.n_times):
        raise cut_short(data, short[0])
    return raw, cuts + short
