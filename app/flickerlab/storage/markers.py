"""Events from the two ways in which other programs mark a moment: streams and trigger channels."""

from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.storage.records import Event

_VALUES_PER_READ = 2**22
# A channel that changes more often than this carries a signal, whatever it is called.
_BUSIEST_TRIGGER = 0.2


def stream_markers(group: h5py.Group, clock: TimeModel) -> list[Event]:
    """One event for each sample of a text or irregular stream."""
    samples = group["samples"]
    is_text = samples.dtype == object
    if (group.attrs["sfreq"] > 0 and not is_text) or group.attrs["type"] == "Flips":
        return []
    times = clock.marker_times(group["timestamps"], group["arrivals"][:], group["offsets"][:])
    rows = (samples.asstr() if is_text else samples)[:].tolist()
    source = {"source": str(group.attrs["name"])}
    return [
        Event(time, "marker", " ".join(map(marker_label, row)), dict(source))
        for time, row in zip(times.tolist(), rows, strict=False)
    ]


def trigger_markers(
    rows: Callable[[int, int], NDArray[Any]], clock: TimeModel, channels: ChannelMap
) -> list[Event]:
    """One event wherever a trigger channel takes a value other than the one it idles at."""
    picked = [index for index, kind in enumerate(channels.kinds) if kind == "trigger"]
    if not picked or not clock.stop:
        return []
    step = max(1, _VALUES_PER_READ // len(channels.kinds))
    pieces = [rows(at, min(at + step, clock.stop))[:, picked] for at in range(0, clock.stop, step)]
    events = []
    for index, column in zip(picked, np.nan_to_num(np.concatenate(pieces)).T, strict=True):
        values, counts = np.unique(column, return_counts=True)
        # Zero if it ever rests there; BioSemi idles at some other value, and LiveAmp at -1.
        resting = [0, -1] if counts[values <= 0].sum() > 0.05 * len(column) else []
        resting = resting or [0, values[counts.argmax()]]
        changed = np.concatenate([[True], column[1:] != column[:-1]])
        onsets = np.flatnonzero(changed & ~np.isin(column, resting))
        if len(onsets) > max(100, _BUSIEST_TRIGGER * len(column)):
            continue
        times = clock.time_of(onsets.astype(np.float64)).tolist()
        events += [
            Event(time, "marker", marker_label(value), {"source": channels.labels[index]})
            for time, value in zip(times, column[onsets].tolist(), strict=True)
        ]
    return events


def marker_label(value: str | float) -> str:
    """A marker as text; a whole number has no decimal point."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
