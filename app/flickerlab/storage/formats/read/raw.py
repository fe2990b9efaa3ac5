"""What the formats that MNE reads have in common."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from flickerlab.acquisition.description import StreamDescription
from flickerlab.coding.arrays import Floats
from flickerlab.storage.formats.cells import unguard
from flickerlab.storage.formats.imported import (
    PADDING,
    ImportedRecording,
    check_size,
    library_reading,
    marker,
)


def declared_type(mne_type: str) -> str:
    return {"eeg": "eeg", "stim": "trigger"}.get(mne_type, "other")


def in_volts(raw: Any, path: Path, what: str, rate: float | None = None) -> ImportedRecording:
    """For a format of which MNE knows the units."""
    volt = mne.io.constants.FIFF.FIFF_UNIT_V
    units = ["V" if channel["unit"] == volt else "" for channel in raw.info["chs"]]
    types = list(map(declared_type, raw.get_channel_types()))
    return from_raw(raw, path, what, units=units, types=types, rate=rate)


def from_raw(
    raw: Any,
    path: Path,
    what: str,
    *,
    units: Sequence[str],
    types: Sequence[str],
    to_file_units: Callable[[Floats], Floats] = lambda values: values,
    rate: float | None = None,
    device: str = "",
) -> ImportedRecording:
    """Nothing is loaded yet. Time counts from the first sample."""
    rate = rate or float(f"{raw.info['sfreq']:.12g}")
    count, annotations = int(raw.n_times), raw.annotations
    check_size(path, channels=len(units), samples=count, rate=rate, events=len(annotations))
    events = []
    for onset, duration, text in zip(
        (annotations.onset - raw.first_time).tolist(),
        annotations.duration.tolist(),
        annotations.description,
        strict=True,
    ):
        label = str(text).removeprefix("Comment/") if what == "BrainVision" else str(text)
        if label == PADDING and round((onset + duration) * rate) >= count:
            count = round(onset * rate)
        else:
            lasting = {"duration": duration} if duration * rate > 1.5 else {}
            events.append(marker(onset, label, **lasting))

    def rows(start: int, stop: int) -> Floats:
        if stop <= start:
            return np.empty((0, len(units)))
        with library_reading(path, what):
            return to_file_units(raw.get_data(start=start, stop=stop, verbose="error").T)

    stream = StreamDescription(
        name=device or what,
        n_channels=len(units),
        rate=rate,
        dtype="float64",
        type="EEG",
        labels=tuple(map(unguard, raw.ch_names)),
        units=tuple(units),
        types=tuple(types),
    )
    foreign = ImportedRecording(what.lower(), stream, rows, np.arange(count) / rate, events)
    foreign.bad_channels = tuple(raw.info["bads"])
    if raw.info["line_freq"]:
        foreign.facts["mains"] = float(raw.info["line_freq"])
    return foreign
