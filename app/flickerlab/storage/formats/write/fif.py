"""MNE's own format, in double precision."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from flickerlab.storage.formats.cells import ascii_only
from flickerlab.storage.formats.imported import SIMULATED
from flickerlab.storage.formats.write.content import Content

_TYPES = {"eeg": "eeg", "trigger": "stim"}


class _Unloaded(mne.io.BaseRaw):
    """MNE asks it for a buffer at a time as it saves."""

    def _read_segment_file(
        self, data: Any, picks: Any, _: int, start: int, stop: int, *__: Any
    ) -> None:
        data[:] = self._raw_extras[0]["values"](start, stop)[picks]


def write_fif(content: Content, path: Path) -> float:
    session, channels = content.session, content.session.channel_map
    names = content.name_channels(ascii_only)
    count, marks = content.padded()
    content.eeg_scale = 1e6
    units = np.where(content.is_eeg, 1e-6, 1.0)[:, None]
    rate = float(np.float32(session.sfreq))
    info = mne.create_info(names, rate, [_TYPES.get(kind, "misc") for kind in channels.kinds])
    info["line_freq"] = session.mains
    info["bads"] = [
        n for n, own in zip(names, channels.labels, strict=True) if own in channels.ignored
    ]
    info["description"] = SIMULATED if session.simulated else None
    raw = _Unloaded(
        info,
        last_samps=[count - 1],
        raw_extras=[{"values": lambda *span: content.values(*span) * units}],
        verbose="error",
    )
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
