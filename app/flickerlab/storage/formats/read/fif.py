"""Continuous recordings in MNE's own format."""

import gzip
from html import unescape
from pathlib import Path

import mne

from flickerlab.storage.formats.imported import (
    MAX_BYTES,
    SIMULATED,
    ImportedRecording,
    cut_short,
    library_reading,
    marker,
)
from flickerlab.storage.formats.read.raw import in_volts
from flickerlab.system.textfile import check_readable


def read_fif(path: Path) -> ImportedRecording:
    check_readable(path, MAX_BYTES)
    with library_reading(path, "continuous FIF") as warnings:
        if path.suffix.lower() == ".gz":
            with gzip.open(path) as file:
                file.seek(MAX_BYTES)  # Raises if the end is missing.
        # A warning is all that MNE says of a missing end. Its log would repeat it on the screen.
        with mne.utils.catch_logging():
            raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="warning")
    if any("Invalid tag" in str(each.message) for each in warnings):
        raise cut_short(path, "its last part is missing")
    rate = float(f"{raw.info['sfreq']:.7g}")  # It is stored in single precision.
    foreign = in_volts(raw, path, "FIF", rate)
    for at, event in enumerate(foreign.events):
        if "&#" in event.label:  # MNE writes letters beyond Latin-1 so, and leaves them so.
            foreign.events[at] = marker(event.time, **event.data | {"label": unescape(event.label)})
    foreign.facts["simulated"] = SIMULATED in (raw.info["description"] or "")
    return foreign
