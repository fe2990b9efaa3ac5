"""MNE's epochs files, as the arrays of a trial bundle."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from flickerlab.errors import InputError, choices
from flickerlab.storage.bundle import MAX_BYTES
from flickerlab.storage.formats.imported import cut_short, library_reading
from flickerlab.storage.formats.targets import IDLE, MarkerTargets, deal_blocks
from flickerlab.storage.records import NO_TARGET
from flickerlab.system.textfile import check_readable

_IDLE_NAMES = {IDLE, "rest"}
_HERTZ = re.compile(r"(\d+(?:\.\d+)?) ?(hz)?")
_USUAL_HERTZ = (5, 60)  # Outside of these, a bare number is taken for a trigger's value.
_STIMULUS_KEYS = (
    *("frequencies", "phases", "waveform", "codes", "bit_rate"),
    *("refresh_rate", "measured_refresh_rate"),
)


def epochs_arrays(path: Path, pairs: Sequence[str] = ()) -> dict[str, NDArray[Any]]:
    """``pairs`` are EVENT=HZ and EVENT=idle, for events whose names do not tell."""
    check_readable(path, MAX_BYTES)
    with library_reading(path, "MNE epochs") as warnings, mne.utils.catch_logging():
        epochs = mne.read_epochs(path, proj=False, verbose="warning")
    if any("Invalid tag" in str(each.message) for each in warnings):
        raise cut_short(path, "its last part is missing")
    picks = mne.pick_types(epochs.info, eeg=True, exclude="bads")
    if not len(picks) or not len(epochs):
        raise InputError(f"{path} has no epoch of a good EEG channel; check its channel types.")
    sfreq = float(f"{epochs.info['sfreq']:.7g}")  # It is stored in single precision.
    onset = round(-epochs.tmin * sfreq)
    if not 0 <= onset < len(epochs.times):
        raise InputError(
            f"The epochs of {path} run from {epochs.tmin:g} to {epochs.tmax:g} s; they must hold "
            "the stimulus onset, at 0 s. Cut them again, or move them with shift_time."
        )
    stimulus = _described(epochs.info["description"])
    if pairs or not stimulus.keys() & {"frequencies", "codes"}:
        chosen = MarkerTargets.parse(pairs or _named(path, epochs.event_id))
        stimulus, by_name = (
            stimulus | {"frequencies": chosen.code.to_dict()["frequencies"]},
            chosen.by_marker,
        )
    else:
        attended = (name for name in epochs.event_id if not _tags(name) & _IDLE_NAMES)
        by_name = dict.fromkeys(epochs.event_id, NO_TARGET)
        by_name |= {name: n for n, name in enumerate(sorted(attended, key=epochs.event_id.get))}
        listed = stimulus["codes" if "codes" in stimulus else "frequencies"]
        if np.shape(listed)[:1] != (max(by_name.values()) + 1,):
            raise InputError(
                f"The description of {path} must list one code or frequency for each kind of "
                "event that is not idle, in the order of their ids."
            )
    for name in by_name.keys() - epochs.event_id.keys():
        raise InputError(f"{path} has no event {name!r}; {choices(name, epochs.event_id)}")
    by_id = {epochs.event_id[name]: target for name, target in by_name.items()}
    kept = np.isin(epochs.events[:, 2], list(by_id))
    targets = [by_id[each] for each in epochs.events[kept, 2].tolist()]
    has_blocks = epochs.metadata is not None and "block" in epochs.metadata
    arrays = stimulus | {
        "eeg": 1e6 * epochs.get_data(picks)[kept, :, onset:],
        "sfreq": sfreq,
        "channels": [epochs.ch_names[each] for each in picks],
        "mains": epochs.info["line_freq"],
        "target": targets,
        "block": epochs.metadata["block"].factorize(sort=True)[0][kept]
        if has_blocks
        else deal_blocks(targets),
    }
    return {key: np.asarray(value) for key, value in arrays.items() if value is not None}


def _described(description: str | None) -> dict[str, Any]:
    """A bundle's keys for the stimulus, if the description is a JSON object of them."""
    try:
        found = json.loads(description or "")
        return {key: np.asarray(found[key]) for key in _STIMULUS_KEYS if key in found}
    except (ValueError, TypeError):
        return {}


def _tags(name: str) -> set[str]:
    return {each.strip() for each in name.lower().split("/")}


def _named(path: Path, event_id: Mapping[str, int]) -> list[str]:
    """What --target would say, from names such as "12Hz", "flicker/8.57" and "rest"."""
    pairs = []
    for name, number in sorted(event_id.items(), key=lambda each: each[1]):
        found = [match for tag in _tags(name) if (match := _HERTZ.fullmatch(tag))]
        hertz = [float(each[1]) for each in found if each[2]] or [
            value
            for each in found
            if (value := float(each[1])) != number and _USUAL_HERTZ[0] <= value <= _USUAL_HERTZ[1]
        ]
        if _tags(name) & _IDLE_NAMES:
            pairs.append(f"{name}={IDLE}")
        elif len(hertz) == 1:
            pairs.append(f"{name}={hertz[0]}")
        else:
            raise InputError(
                f"The event {name!r} of {path} names no frequency; name events as in '12Hz' or "
                f"'rest', or give `flickerlab evaluate` each one's as in --target '{name}=12'."
            )
    return pairs
