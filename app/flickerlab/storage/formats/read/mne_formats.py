"""The formats that need nothing but MNE's reader."""

import struct
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

import h5py
import mne
import numpy as np
from scipy.io import loadmat

from flickerlab.storage.formats.imported import SIMULATED, ImportedRecording, library_reading
from flickerlab.storage.formats.read.epoched import Epoched, end_to_end
from flickerlab.storage.formats.read.raw import declared_type, in_volts

_CNT_HEADER, _CNT_CHANNEL = 900, 75  # Bytes.


def read_with_mne(path: Path, what: str) -> ImportedRecording:
    with library_reading(path, what), mne.utils.catch_logging(), mne.use_log_level("error"):
        found = _open(path, what)
        if isinstance(found, mne.BaseEpochs):
            return _from_epochs(found, path, what)
    foreign = in_volts(found, path, what)
    if what == "EEGLAB":  # MNE takes any channel's numbers for microvolts.
        comments = (
            str(loadmat(path, variable_names=["comments"]).get("comments"))
            if not h5py.is_hdf5(path)
            else ""
        )
        foreign.facts["simulated"] = SIMULATED in comments
        volts = foreign.rows
        foreign.rows = lambda start, stop: (volts(start, stop) * 1e6).astype(np.float32)
        foreign.stream = replace(foreign.stream, dtype="float32", units=("",) * len(found.ch_names))
    return foreign


def _open(path: Path, what: str) -> Any:
    if what == "Epochs":
        return mne.read_epochs(path, proj=False)
    if what == "EGI":
        return _with_each_event_once(mne.io.read_raw_egi(path, exclude=[]))
    if what == "CNT":
        return _open_cnt(path)
    if what != "EEGLAB":
        return mne.io.read_raw(path)
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError:  # How MNE says that it holds epochs.
        return mne.read_epochs_eeglab(path)


def _with_each_event_once(raw: Any) -> Any:
    """MNE gives EGI's events as channels, and also as an annotation on each of their samples."""
    listed = raw.annotations
    samples = np.round(listed.onset * raw.info["sfreq"]).tolist()
    places = list(zip(samples, listed.description, strict=True))
    marked = set(places)
    listed.delete([at for at, (sample, name) in enumerate(places) if (sample - 1, name) in marked])
    return raw.drop_channels([name for name in raw.ch_names if name in set(listed.description)])


def _open_cnt(path: Path) -> Any:
    """Neuroscan's header does not say how wide a sample is, and often miscounts the samples."""
    with path.open("rb") as file:
        head = file.read(_CNT_HEADER)
        if head.startswith((b"RIFF", b"RF64")):
            return mne.io.read_raw_ant(path)
        channels, count, end = struct.unpack_from("<370xH492xi18xI", head)
        size = end - file.seek(_CNT_HEADER + _CNT_CHANNEL * channels)
        first = np.fromfile(file, "<i4", channels * min(2000, size // (4 * channels)))
    if size in (2 * channels * count, 4 * channels * count):
        is_wide = size == 4 * channels * count
    else:  # Two samples of 16 bits, read as one of 32, leap by 2**16 and more.
        steps = np.diff(first.reshape(-1, channels).astype(float), axis=0)
        is_wide = np.mean(np.abs(steps) < 2**15) > 0.9
    options: dict[str, Any] = {"data_format": "int32" if is_wide else "int16"}
    if "recompute_n_samples" in signature(mne.io.read_raw_cnt).parameters:
        options["recompute_n_samples"] = path.stat().st_size < 2e9  # MNE's limit for it.
    return mne.io.read_raw_cnt(path, **options)


def _from_epochs(epochs: Any, path: Path, what: str) -> ImportedRecording:
    names = {number: name for name, number in epochs.event_id.items()}
    types = list(map(declared_type, epochs.get_channel_types()))
    found = Epoched(
        np.where(np.equal(types, "eeg"), 1e6, 1)[:, None] * epochs.get_data(),
        float(f"{epochs.info['sfreq']:.7g}"),
        [names[number] for number in epochs.events[:, 2]],
        prestimulus=-epochs.tmin,
        channels=epochs.ch_names,
        types=types,
    )
    foreign = end_to_end(found, path, what.lower())
    foreign.bad_channels = tuple(epochs.info["bads"])
    return foreign
