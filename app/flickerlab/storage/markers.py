"""Events from the two ways in which other programs mark a moment: streams and trigger channels."""

from collections.abc import Callable, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.description import MARKER_TYPE
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.arrays import Floats, Ints
from flickerlab.storage.records import Event

_VALUES_PER_READ = 2**22
# A channel that changes more often than this carries a signal, whatever it is called.
_BUSIEST_TRIGGER = 0.2


def stream_markers(group: h5py.Group, clock: TimeModel) -> list[Event]:
    """One event for each sample of a stream of markers.

    Numbers that declare a rate are markers if their type says so. If they also keep to that rate,
    they are trigger channels.
    """
    samples, rate, kind = group["samples"], group.attrs["sfreq"], str(group.attrs["type"])
    is_text = samples.dtype == object
    if kind == "Flips" or (rate > 0 and not is_text and not MARKER_TYPE.search(kind)):
        return []
    times = clock.marker_times(group["timestamps"], group["arrivals"][:], group["offsets"][:])
    rows, name = (samples.asstr() if is_text else samples)[: len(times)], str(group.attrs["name"])
    marked = marked_rows(rows, times, rate)
    labels = list(map(str, group.attrs.get("labels", ())))
    return [
        Event(float(times[at]), "marker", row_label(row, kind, labels), {"source": name})
        for at, row in marked
    ]


def marked_rows(rows: NDArray[Any], times: Floats, rate: float) -> list[tuple[int, list[Any]]]:
    """Each sample of a marker stream, or only the onsets if it keeps to a rate."""
    due = rate * np.ptp(times) if len(times) and rows.dtype.kind in "fiu" else 0  # Samples.
    if due and len(times) > 1 + due / 2:
        return [(at, [column[at].item()]) for column in rows.T for at in trigger_onsets(column)]
    return list(enumerate(rows.tolist()))


def trigger_markers(
    rows: Callable[[int, int], NDArray[Any]], clock: TimeModel, channels: ChannelMap
) -> list[Event]:
    """One event for each onset in a trigger channel."""
    picked = [index for index, kind in enumerate(channels.kinds) if kind == "trigger"]
    if not picked or not clock.stop:
        return []
    step = max(1, _VALUES_PER_READ // len(channels.kinds))
    pieces = [rows(at, min(at + step, clock.stop))[:, picked] for at in range(0, clock.stop, step)]
    events = []
    for index, column in zip(picked, np.concatenate(pieces).T, strict=True):
        onsets = trigger_onsets(column)
        times = clock.time_of(onsets.astype(np.float64)).tolist()
        events += [
            Event(time, "marker", marker_label(value), {"source": channels.labels[index]})
            for time, value in zip(times, column[onsets].tolist(), strict=True)
        ]
    return events


def trigger_onsets(column: NDArray[Any]) -> Ints:
    """The samples at which a channel takes a value other than the one it idles at."""
    column = np.nan_to_num(column)
    values, counts = np.unique(column, return_counts=True)
    # Zero if it ever rests there; LiveAmp idles at -1, and BioSemi at some other value.
    usual = np.isin(column, [0, -1]).mean() > 0.05
    resting = [0, -1 if usual else values[counts.argmax()]]
    changed = np.concatenate([[True], column[1:] != column[:-1]])
    onsets = np.flatnonzero(changed & ~np.isin(column, resting))
    return onsets[:0] if len(onsets) > max(100, _BUSIEST_TRIGGER * len(column)) else onsets


def row_label(row: Sequence[Any], stream_type: str, channels: Sequence[str]) -> str:
    """One sample of a marker stream as text.

    mne-lsl's player has a channel for each annotation's name, and puts its duration there.
    """
    if stream_type.lower() == "annotations" and len(channels) == len(row):
        named = (name for name, value in zip(channels, row, strict=True) if value)
        if not isinstance(row[0], str) and (label := " ".join(named)):
            return label
    return " ".join(map(marker_label, row))


def marker_label(value: str | float) -> str:
    """A marker as text; a whole number has no decimal point."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
