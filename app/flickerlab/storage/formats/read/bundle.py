"""Trial bundles. Their trials follow one another without a pause."""

from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.acquisition.description import StreamDescription
from flickerlab.storage.bundle import Bundle
from flickerlab.storage.formats.imported import ImportedRecording, check_size
from flickerlab.storage.records import Event


def read_bundle(path: Path, arrays: dict[str, Any]) -> ImportedRecording:
    bundle = Bundle(path, arrays)
    labels = bundle.channel_map.labels
    check_size(path, channels=len(labels), samples=bundle.n_samples, rate=bundle.sfreq)
    stream = StreamDescription(
        name="trial bundle",
        n_channels=len(labels),
        rate=bundle.sfreq,
        dtype=bundle.rows(0, 1).dtype.name,
        type="EEG",
        labels=labels,
    )
    events = [
        Event(
            trial.onset,
            "trial_start",
            "trial_start",
            {"trial": trial.index, "target": trial.target, "duration": trial.duration},
        )
        for trial in bundle.trials
    ]
    return ImportedRecording(
        "bundle",
        stream,
        bundle.rows,
        np.arange(bundle.n_samples) / bundle.sfreq,
        events,
        facts={"mains": bundle.mains, "code": bundle.code and bundle.code.to_dict()},
        channels=bundle.channel_map,
        notes=bundle.notes,
        trials=bundle.trials,
        flips=bundle.flips(),
    )
