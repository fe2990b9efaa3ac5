"""MNE's own format, in double precision."""

from pathlib import Path

import mne
import numpy as np

from flickerlab.storage.formats.cells import ascii_only
from flickerlab.storage.formats.imported import SIMULATED
from flickerlab.storage.formats.write.content import Content

_TYPES = {"eeg": "eeg", "trigger": "stim"}


def write_fif(content: Content, path: Path) -> float:
    session, channels = content.session, content.session.channel_map
    names = content.name_channels(ascii_only)
    values, marks = content.all_values()
    content.eeg_scale = 1e6
    values *= np.where(content.is_eeg, 1e-6, 1.0)[:, None]
    rate = float(np.float32(session.sfreq))
    info = mne.create_info(names, rate, [_TYPES.get(kind, "misc") for kind in channels.kinds])
    info["line_freq"] = session.mains
    info["bads"] = [
        n for n, own in zip(names, channels.labels, strict=True) if own in channels.ignored
    ]
    info["description"] = SIMULATED if session.simulated else None
    raw = mne.io.RawArray(values, info, verbose="error")
    annotations = mne.Annotations(
        [mark.start / rate for mark in marks],
        [mark.length / rate for mark in marks],
        [mark.label.replace("{COLON}", ":") for mark in marks],  # MNE refuses its own escape.
    )
    if any(max(mark.label) > "\xff" for mark in marks):
        content.notes.append(
            "FIF holds markers in Latin-1, and other letters as codes like &#945;."
        )
    raw.set_annotations(annotations, emit_warning=False, verbose="error")
    raw.save(path, fmt="double", verbose="error")
    return rate
