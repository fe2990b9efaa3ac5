"""A session as MNE holds a recording."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from flickerlab.errors import InputError

if TYPE_CHECKING:
    from flickerlab.storage.session import Session


def session_to_raw(session: "Session") -> Any:
    """MNE knows no gaps: samples follow one another, and a BAD_ annotation marks each break."""
    if not session.channels:
        raise InputError(f"{session.path} has no EEG channel.")
    info = mne.create_info(session.channels, session.sfreq, "eeg")
    info["line_freq"] = session.mains
    info["bads"] = [label for label in session.channel_map.ignored if label in session.channels]
    raw = mne.io.RawArray(session.read_eeg() * 1e-6, info, verbose="error")
    if not session.n_samples:
        return raw
    events = session.events
    index = session.clock.index_of(np.array([event.time for event in events]))
    labels = [
        f"BAD_{event.kind}"
        if event.kind in ("gap", "clock_jump")
        else f"trial_start/{event.data.get('target')}"
        if event.kind == "trial_start"
        else event.label
        for event in events
    ]
    durations = [e.data.get("duration", 0.0) if e.kind == "trial_start" else 0.0 for e in events]
    onsets = np.clip(index, 0, session.n_samples - 1) / session.sfreq
    annotations = mne.Annotations(onsets, durations, labels)
    return raw.set_annotations(annotations, emit_warning=False, verbose="error")
