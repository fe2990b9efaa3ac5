"""Cutting a trial into windows that do not overlap, as Apicella et al. (2022) test them."""

from flickerlab.coding.progress import at_mean_pace
from flickerlab.storage.epochs import Epoch, window_samples
from flickerlab.storage.recording import Recording
from flickerlab.storage.records import Trial


def later_epochs(recording: Recording, trial: Trial, window: float) -> list[Epoch]:
    """Those after the first. Their flips tell the screen's mean rate, and not the phase."""
    length = window_samples(window, recording.sfreq)
    count = int((trial.duration + 0.5 / recording.sfreq) / window)
    whole = recording.epoch(trial, trial.duration)
    if whole.problem:
        return [Epoch.rejected(whole.problem)] * (count - 1)
    flips = whole.flips and at_mean_pace(recording.codes[trial.condition], whole.flips, window)
    # An amplifier that runs slow leaves the last one a sample short.
    starts = (min(n * length, whole.eeg.shape[1] - length) for n in range(1, count))
    return [Epoch(whole.eeg[:, start : start + length], flips) for start in starts]
