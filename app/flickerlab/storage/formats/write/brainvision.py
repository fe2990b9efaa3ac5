"""BrainVision, in single precision."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pybv

from flickerlab.storage.formats.cells import guard, unguard
from flickerlab.storage.formats.imported import SIMULATED
from flickerlab.storage.formats.write.content import Content, ExportedEvent

_LARGEST = 1e38


def write_brainvision(content: Content, path: Path) -> float:
    # Guarded, since BIDS repeats these names in a table. Readers take % for a substitution.
    names = content.name_channels(lambda label: guard(label.replace("%", "pct")))
    content.names = [unguard(name) for name in names]
    values, marks = content.all_values()
    errors, too_large = [], 0
    for row, is_eeg in zip(values, content.is_eeg, strict=True):
        beyond = np.abs(row) > _LARGEST
        row[beyond] = np.nan
        too_large += int(beyond.sum())
        errors.append(float(np.nan_to_num(np.abs(row - row.astype(np.float32))).max()))
        row *= 1e-6 if is_eeg else 1.0
    content.report_rounding(errors, "The format's 32 bits")
    if too_large:
        content.notes.append(f"Infinite values ({too_large:,}) are written as NaN.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported non-voltage units")
        pybv.write_brainvision(
            data=values,
            sfreq=content.session.sfreq,
            ch_names=names,
            fname_base=path.stem,
            folder_out=path.parent,
            events=[_marker(mark, values.shape[1]) for mark in marks],
            resolution=1.0,
            unit=["µV" if is_eeg else "n/a" for is_eeg in content.is_eeg],
        )
    if content.session.simulated:
        with path.open("a", encoding="utf-8") as header:  # Its last section is [Comment].
            header.write(f"{SIMULATED}\n")
    return content.session.sfreq


def _marker(mark: ExportedEvent, count: int) -> dict[str, Any]:
    onset = round(mark.start)
    place = {"onset": onset, "duration": min(max(1, round(mark.length)), count - onset)}
    if coded := re.fullmatch(r"(Stimulus/S|Response/R) *([0-9]{1,3})", mark.label):
        return place | {"type": coded[1][:-2], "description": int(coded[2]), "channels": []}
    return place | {
        "type": "Comment",
        "description": mark.label.replace(",", r"\1"),
        "channels": [],
    }
