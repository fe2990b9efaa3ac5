"""Checks a channel map against the first samples, since streams misdescribe themselves."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.profiles import profiles
from flickerlab.coding.arrays import Floats
from flickerlab.protocol.source import SourceSettings

_ENOUGH_SAMPLES = 32
# The usual change from one sample to the next, in microvolts. It leaves out offsets and drift.
_PLAUSIBLE = (0.05, 1500.0)
# Beyond these, only a mix-up of volts and microvolts explains it.
_CERTAINLY_VOLTS = (1e-8, 1e-3)
_CERTAINLY_MICROVOLTS = 1e5


def check_channels(
    channels: ChannelMap, samples: NDArray[Any], settings: SourceSettings
) -> tuple[ChannelMap, list[str]]:
    """The map, mended where the samples leave no doubt, and what the operator should be told.

    ``samples`` is (samples, channels) as stored. What the user has set is never changed.
    """
    if len(samples) < _ENOUGH_SAMPLES:
        return channels, []
    notes: list[str] = []
    values = np.nan_to_num(samples.astype(np.float64), posinf=0, neginf=0)
    if settings.eeg is None:
        channels = _unmask_counters(channels, values, notes)
    return _check_unit(channels, values, settings, notes), notes


def _unmask_counters(channels: ChannelMap, values: Floats, notes: list[str]) -> ChannelMap:
    kinds, scales, ignored = list(channels.kinds), list(channels.scales), list(channels.ignored)
    first_doubtful = len(kinds) - profiles()[channels.profile].doubtful
    counters = []
    for index in channels.decoded:
        column = values[:, index]
        steps = np.diff(column)
        step = np.median(steps)
        counts = step > 0 and np.isclose(steps, step, rtol=1e-3, atol=0).mean() > 0.9
        idles = (steps == 0).mean() > 0.9 and (column == np.round(column)).all()
        if index >= first_doubtful and (counts or (idles and index == len(kinds) - 1)):
            kinds[index], scales[index] = "counter" if counts else "trigger", 1.0
        elif counts:
            ignored.append(channels.labels[index])
        if counts:
            counters.append(channels.labels[index])
    if counters:
        notes.append(
            f"Counting up instead of carrying EEG, so stored but not decoded: "
            f"{', '.join(counters[:8])}. Choose channels with source.eeg."
        )
    return replace(channels, kinds=tuple(kinds), scales=tuple(scales), ignored=tuple(ignored))


def _check_unit(
    channels: ChannelMap, values: Floats, settings: SourceSettings, notes: list[str]
) -> ChannelMap:
    changes = np.diff(channels.microvolts(values, channels.decoded), axis=1).std(axis=1)
    if not changes.any():
        return channels
    usual = float(np.median(changes[changes > 0]))
    if _PLAUSIBLE[0] <= usual <= _PLAUSIBLE[1]:
        return channels
    scale = channels.scales[channels.decoded[0]]
    true_scale = None
    if scale == 1 and _CERTAINLY_VOLTS[0] < usual < _CERTAINLY_VOLTS[1]:
        true_scale, unit = 1e6, "volts"
    elif scale == 1e6 and usual > _CERTAINLY_MICROVOLTS:
        true_scale, unit = 1.0, "microvolts"
    symptom = f"The EEG changes by {usual:.2g} µV from sample to sample, which is implausible"
    if true_scale is None or settings.unit is not None:
        notes.append(f"{symptom}. Check the electrodes, and the unit (source.unit).")
        return channels
    notes.append(f"{symptom}, so it is read as {unit}. Set source.unit to overrule this.")
    scales = [true_scale if kind == "eeg" else 1.0 for kind in channels.kinds]
    return replace(channels, scales=tuple(scales))
