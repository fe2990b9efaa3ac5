"""A recording as MNE holds one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.arrays import Floats
from flickerlab.storage.records import Event


def to_raw(
    eeg: Floats,
    channels: ChannelMap,
    sfreq: float,
    mains: float,
    clock: TimeModel,
    events: Sequence[Event],
) -> Any:
    """MNE knows no gaps: samples follow one another, and a BAD_ annotation marks each break."""
    import mne

    info = mne.create_info(channels.names(channels.eeg), sfreq, "eeg")
    info["line_freq"] = mains
    info["bads"] = [label for label in channels.ignored if label in info["ch_names"]]
    raw = mne.io.RawArray(eeg * 1e-6, info, verbose="error")
    if not eeg.size:
        return raw
    index = clock.index_of(np.array([event.time for event in events]))
    durations = [e.data.get("duration", 0.0) if e.kind == "trial_start" else 0.0 for e in events]
    onsets = np.clip(index, 0, eeg.shape[1] - 1) / sfreq
    annotations = mne.Annotations(onsets, durations, list(map(annotation_of, events)))
    return raw.set_annotations(annotations, emit_warning=False, verbose="error")


def annotation_of(event: Event) -> str:
    if event.kind in ("gap", "clock_jump"):
        return f"BAD_{event.kind}"
    if event.data.get("excluded"):
        return "BAD_trial"
    return f"trial_start/{event.data.get('target')}" if event.kind == "trial_start" else event.label
