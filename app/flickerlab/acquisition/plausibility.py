"""Checks a channel map against the first samples, since streams misdescribe themselves."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.boards import recognise_rows
from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.profiles import profiles
from flickerlab.acquisition.scalp import position
from flickerlab.coding.arrays import Floats
from flickerlab.protocol.source import SourceSettings
from flickerlab.system.words import listed

_ENOUGH_SAMPLES, _UNIT_SAMPLES, _MOST_VALUES = 32, 2048, 2**20
_STILL = 0.9  # The share of a trigger channel's samples that equal the one before.
_FEW_LEVELS, _MANY_SAMPLES = 8, 256
_FINDINGS = {
    "other": "Taking a few values only, as a status or a classifier's output does, so stored but "
    "not decoded: {}. Name triggers with source.trigger, and EEG with source.eeg.",
    "counter": "Counting up instead of carrying EEG, so stored but not decoded: {}. "
    "Choose channels with source.eeg.",
    "trigger": "Stepping between levels instead of carrying EEG, so taken for triggers: {}. "
    "Choose channels with source.eeg.",
    "constant": "Constant at the start and not named as an electrode, so stored but not decoded: "
    "{}. Name triggers with source.trigger, and EEG with source.eeg.",
}
# The usual change from one sample to the next, in microvolts. It leaves out offsets and drift.
_PLAUSIBLE = (0.05, 1500.0)
# Beyond these, only a mix-up of volts and microvolts explains it.
_CERTAINLY_VOLTS = (1e-8, 1e-3)
_CERTAINLY_MICROVOLTS = 1e5


def check_channels(
    channels: ChannelMap, samples: NDArray[Any], rate: float, settings: SourceSettings
) -> tuple[ChannelMap, list[str]]:
    """The map, mended where the samples leave no doubt, and what the operator should be told.

    ``samples`` is (samples, channels) as stored. What the user has set is never changed.
    """
    if len(samples) < _ENOUGH_SAMPLES:
        return channels, []
    notes: list[str] = []
    values = _finite(samples)
    if not np.ptp(values[:, channels.decoded], axis=0).any() and channels.decoded:
        return channels, ["Every EEG channel is flat or at the rail. Check the cap and its ground."]
    if settings.eeg is None:
        channels = _check_board(channels, values, rate, notes)
        channels = _check_kinds(channels, values, notes, triggers_named=bool(settings.trigger))
    return _check_unit(channels, values[:_UNIT_SAMPLES], settings, notes), notes


def without_markers(
    channels: ChannelMap, rows: Callable[[int, int], NDArray[Any]], n_samples: int
) -> tuple[ChannelMap, list[str]]:
    """For a finished recording whose channels were never checked. What is not named as an
    electrode, and holds markers or a count, is kept from decoders."""
    unnamed = [index for index in channels.decoded if not position(channels.labels[index])]
    if not unnamed or n_samples < _ENOUGH_SAMPLES:
        return channels, []
    first = rows(0, min(n_samples, _MOST_VALUES // len(channels.labels)))
    with np.errstate(all="ignore"):
        kinds = {index: kind_by_values(_finite(first[:, index])) for index in unnamed}
    found = channels.names([at for at, kind in kinds.items() if kind not in ("eeg", "constant")])
    if not found:
        return channels, []
    note = f"Holding markers or a count instead of EEG, so not decoded: {listed(found, 8)}."
    if len(found) == len(channels.decoded):
        return channels, ["Every channel steps between levels or counts up, as EEG does not."]
    return replace(channels, ignored=(*channels.ignored, *found)), [note]


def _finite(samples: NDArray[Any]) -> Floats:
    return np.nan_to_num(samples.astype(np.float64), posinf=0, neginf=0)


def kind_by_values(column: Floats) -> str:
    """One of eeg, counter, trigger, other and constant, which is a whole number throughout."""
    steps = np.diff(column)
    if not steps.any():
        return "constant" if column[0].is_integer() else "eeg"
    step = np.median(steps)
    if step > 0 and np.isclose(steps, step, rtol=1e-3, atol=0).mean() > 0.9:
        return "counter"
    if (steps > 0).sum() > _FEW_LEVELS and (steps >= 0).all():
        return "counter"
    if (steps == 0).mean() < _STILL:
        few = len(column) >= _MANY_SAMPLES and len(np.unique(column)) <= _FEW_LEVELS
        return "other" if few and (column == column.round()).all() else "eeg"
    # An electrode that leaves the rail for a moment takes a new value with each sample.
    moves = steps != 0
    in_a_row = moves[2:] & moves[1:-1] & moves[:-2]
    return "trigger" if in_a_row.sum() < 0.25 * moves.sum() else "eeg"


def _check_board(channels: ChannelMap, values: Floats, rate: float, notes: list[str]) -> ChannelMap:
    """Scripts push all of BrainFlow's rows unlabelled, and some sensors' values pass for EEG."""
    if len(channels.eeg) < len(channels.labels) - 2 or any(map(position, channels.labels)):
        return channels
    if not (rows := recognise_rows(values, rate)):
        return channels
    pairs = zip(channels.kinds, rows, strict=True)
    kinds = tuple(kind if old == "eeg" else old for old, kind in pairs)
    scales = [
        each if kind == "eeg" else 1.0 for each, kind in zip(channels.scales, kinds, strict=True)
    ]
    mended = replace(channels, kinds=kinds, scales=tuple(scales))
    notes.append(
        f"The {len(rows)} channels are laid out as a BrainFlow board's rows, so only these are "
        f"taken for EEG: {listed(mended.names(mended.eeg), 16)}. Choose channels with source.eeg."
    )
    return mended


def _is_pulses(column: Floats) -> bool:
    """Whether it goes back to one level between any two others."""
    levels = column[np.diff(column, prepend=np.nan) != 0]
    return len(set(levels[::2])) == 1 or len(set(levels[1::2])) == 1


def _check_kinds(
    channels: ChannelMap, values: Floats, notes: list[str], *, triggers_named: bool
) -> ChannelMap:
    kinds, scales, ignored = list(channels.kinds), list(channels.scales), list(channels.ignored)
    first_doubtful = len(kinds) - profiles()[channels.profile].doubtful
    found: dict[str, list[str]] = defaultdict(list)
    judged = {index: kind_by_values(values[:, index]) for index in channels.decoded}
    pulses = [at for at, kind in judged.items() if kind == "trigger" and _is_pulses(values[:, at])]
    for index, kind in judged.items():
        label = channels.labels[index]
        if kind == "trigger" and (triggers_named or (pulses and index not in pulses)):
            kind = "other"  # Its steps would be mixed with the true markers.
        if kind == "constant" and first_doubtful <= index == len(kinds) - 1:
            kinds[index], scales[index] = "trigger", 1.0
        elif kind == "eeg" or (kind in ("constant", "other") and position(label)):
            continue  # A flat electrode may come back.
        else:
            found[kind].append(label)
            if kind in ("trigger", "other") or (kind == "counter" and index >= first_doubtful):
                kinds[index], scales[index] = kind, 1.0
            else:
                ignored.append(label)
    notes += [_FINDINGS[kind].format(listed(labels, 8)) for kind, labels in found.items()]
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
