"""The formats that need nothing but MNE's reader."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import mne
import numpy as np
from scipy.io import loadmat

from flickerlab.storage.formats.imported import SIMULATED, ImportedRecording, library_reading
from flickerlab.storage.formats.read.epoched import Epoched, end_to_end
from flickerlab.storage.formats.read.raw import declared_type, in_volts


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
    if path.suffix.lower() == ".raw":
        return mne.io.read_raw_egi(path)
    if what != "EEGLAB":
        return mne.io.read_raw(path)
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError:  # How MNE says that it holds epochs.
        return mne.read_epochs_eeglab(path)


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
