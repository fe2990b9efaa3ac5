"""EEGLAB: a MATLAB file (.set) that names the samples (.fdt)."""

from pathlib import Path

import numpy as np
from scipy.io import savemat

from flickerlab.storage.formats.imported import SIMULATED
from flickerlab.storage.formats.write.content import Content

_TYPES = {"eeg": "EEG", "trigger": "STIM"}
_EMPTY = ("icaact", "icawinv", "icasphere", "icaweights", "icachansind", "urevent", "epoch")


def write_eeglab(content: Content, path: Path) -> float:
    session, names = content.session, content.name_channels(str)
    (count, marks), data = content.padded(), path.with_suffix(".fdt")
    content.write_floats(data, count)
    types = [_TYPES.get(kind, "MISC") for kind in session.channel_map.kinds]
    events = [(mark.label, mark.start + 1.0, float(mark.length)) for mark in marks]
    fields = {
        "setname": path.stem,
        "comments": SIMULATED * session.simulated,
        "data": data.name,
        "nbchan": float(len(names)),
        "pnts": float(count),
        "trials": 1.0,
        "srate": session.sfreq,
        "xmin": 0.0,
        "xmax": (count - 1) / session.sfreq,
        "ref": "common",
        "chanlocs": np.array(
            list(zip(names, types, strict=True)), [("labels", "O"), ("type", "O")]
        ),
        "event": np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")]),
    }
    with path.open("wb") as file:
        savemat(file, fields | {name: np.empty((0, 0)) for name in _EMPTY})
    return session.sfreq
