"""Giving a saved model the channels that it was trained on, from those of another recording."""

from collections.abc import Sequence

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.decoding.bad_channels import dead_channels
from flickerlab.decoding.filters import HIGHEST, filter_bank

MISSING = -1  # In place of a channel's index.

_BAND = (5.0, 45.0)
_TRIALS, _SECONDS = 12, 2.0


def average_reference(eeg: Floats, sfreq: float) -> Floats:
    """A channel that is flat or holds NaN stays as it is, and does not spoil the others."""
    live = ~dead_channels(eeg, sfreq)
    if live.sum() < 2:
        return eeg
    referenced: Floats = eeg - live[:, None] * eeg[live].mean(axis=0)
    return referenced


def channel_covariance(trials: Sequence[Floats], sfreq: float) -> Floats:
    """In the band of evoked responses, from a few of the (channels, samples) trials."""
    length = min(round(_SECONDS * sfreq), *(each.shape[1] for each in trials))
    some = np.array([each[:, :length] for each in trials[:: -(-len(trials) // _TRIALS)]])
    band = min(_BAND[0], sfreq / 10), min(_BAND[1], HIGHEST * sfreq)
    (passed,) = filter_bank(some, sfreq, (band,), None, "butterworth", 2)
    covariance: Floats = (passed @ passed.mT).mean(axis=0) / length
    return covariance


def picked(eeg: Floats, picks: Sequence[int]) -> Floats:
    """The rows of ``eeg`` that ``picks`` name, and NaN for one that is ``MISSING``."""
    return np.where(np.equal(picks, MISSING)[:, None], np.nan, eeg[list(picks)])


def interpolated(eeg: Floats, covariance: Floats) -> Floats:
    """Channels of NaN are replaced by their regression on the others."""
    lost = np.isnan(eeg).any(axis=1)
    inverse = np.linalg.pinv(covariance[np.ix_(~lost, ~lost)], 1e-8, hermitian=True)
    whole = eeg.copy()
    whole[lost] = covariance[np.ix_(lost, ~lost)] @ inverse @ eeg[~lost]
    return whole
