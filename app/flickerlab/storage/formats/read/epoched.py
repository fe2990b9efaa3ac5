"""Epochs that were cut elsewhere, put end to end with a marker at each one's onset."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.description import StreamDescription
from flickerlab.errors import InputError
from flickerlab.storage.formats.imported import BOUNDARY, ImportedRecording, check_size, marker


@dataclass(frozen=True)
class Epoched:
    eeg: NDArray[Any]  # (epochs, channels, samples).
    rate: float
    labels: Sequence[str]  # Empty for a continuous recording.
    blocks: Sequence[int] = ()
    prestimulus: float = 0.0
    duration: float | None = None  # Of the stimulus, if it ends before the epoch does.
    channels: Sequence[str] = ()
    types: Sequence[str] = ()


def end_to_end(epochs: Epoched, path: Path, form: str) -> ImportedRecording:
    count, width, length = epochs.eeg.shape
    rate = epochs.rate
    check_size(path, channels=width, samples=count * length, rate=rate, events=count)
    if not 0 <= (onset := round(epochs.prestimulus * rate)) < length:
        raise InputError(
            f"The epochs of {path} last {length / rate:.4g} s, and do not hold an onset at "
            f"{epochs.prestimulus:g} s; check --prestimulus and --rate."
        )
    duration, events = epochs.duration or (length - onset) / rate, []
    for number, label in enumerate(epochs.labels):
        block = {"block": int(epochs.blocks[number])} if len(epochs.blocks) else {}
        events += [marker(number * length / rate, BOUNDARY)] * bool(number)
        events.append(marker((number * length + onset) / rate, label, duration=duration, **block))

    def rows(start: int, stop: int) -> NDArray[Any]:
        epoch, sample = np.divmod(np.arange(start, stop), length)
        return np.asarray(epochs.eeg[epoch, :, sample], np.float64)

    stream = StreamDescription(
        "epochs",
        width,
        rate,
        "float64",
        type="EEG",
        labels=tuple(epochs.channels),
        types=tuple(epochs.types) or ("",) * width,
        units=("",) * width,
    )
    return ImportedRecording(form, stream, rows, np.arange(count * length) / rate, events)
