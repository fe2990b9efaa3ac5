"""Matrices that mix channels. Each is found from calibration alone, and then stays as it is."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy import signal, stats
from sklearn.exceptions import ConvergenceWarning

from flickerlab.coding.arrays import Floats
from flickerlab.decoding.filters import HIGHEST
from flickerlab.decoding.linalg import whitener

# Added to the channels' correlations, so that the tiny difference of two bridged electrodes is
# not blown up to full size.
_RIDGE = 0.01
_MOST_ICA_SAMPLES = 30_000
# Ongoing EEG has an excess kurtosis near zero, and a spectrum that falls with frequency.
_BURST_KURTOSIS = 5.0
_MUSCLE_RATIO = 1.5
_LOW_BAND, _HIGH_BAND = (7.0, 20.0), (25.0, 45.0)


def average_reference(trials: list[Floats]) -> Floats:
    """(channels, channels): subtracts the mean of the channels that are not flat.

    Where that would leave nothing, as of one channel or copies of one, it changes nothing.
    """
    covariance = np.sum([eeg @ eeg.T for eeg in trials], axis=0)
    live = _live(covariance).astype(float)
    matrix: Floats = np.diag(live) - np.outer(live, live) / max(live.sum(), 1)
    left = np.trace(matrix @ covariance @ matrix)
    return matrix if left > 1e-9 * np.trace(covariance) else np.eye(len(live))


def equaliser(trials: list[Floats], *, whiten: bool) -> Floats:
    """(channels, channels): gives channels equal power, and decorrelates them if ``whiten``."""
    # Each trial counts the same, however large an artifact it holds.
    products = [eeg @ eeg.T for eeg in trials]
    covariance = np.sum([each / (np.trace(each) or 1) for each in products], axis=0)
    live = _live(covariance)
    gains = live / np.sqrt(np.where(live, np.diag(covariance), 1))
    if not whiten:
        return np.diag(gains)
    powers, directions = np.linalg.eigh(covariance * np.outer(gains, gains))
    matrix: Floats = (directions / np.sqrt(powers + _RIDGE)) @ directions.T * gains
    return matrix


def artifact_remover(trials: list[Floats], sfreq: float, seed: int) -> Floats:
    """(channels, channels): removes independent components that come in bursts, as blinks do, or
    whose spectrum rises, as muscle's does. At most half of the components go, the worst first."""
    high_pass = signal.butter(2, 1.0, "highpass", fs=sfreq, output="sos")
    eeg = np.hstack([signal.sosfiltfilt(high_pass, each) for each in trials])
    eeg -= eeg.mean(axis=1, keepdims=True)
    covariance = eeg @ eeg.T / eeg.shape[1]
    rows = whitener(covariance)
    rows = rows[rows.any(axis=1)]
    if len(rows) < 2:
        return np.eye(len(eeg))
    from sklearn.decomposition import FastICA

    ica = FastICA(whiten=False, random_state=seed)
    with warnings.catch_warnings():
        # Gaussian components have no best rotation, so they never settle. Artifacts do, early.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit((rows @ eeg[:, :: 1 + eeg.shape[1] // _MOST_ICA_SAMPLES]).T)
    unmixing = ica.components_ @ rows
    badness = _badness(unmixing @ eeg, sfreq)
    worst = np.argsort(-badness)[: len(rows) // 2]
    removed = unmixing[worst[badness[worst] > 1]]
    matrix: Floats = np.eye(len(eeg)) - covariance @ removed.T @ removed
    return matrix


def _badness(sources: Floats, sfreq: float) -> Floats:
    """(components,): above 1 for an artifact."""
    bursts: Floats = stats.kurtosis(sources, axis=1) / _BURST_KURTOSIS
    bins, density = signal.welch(sources, sfreq, nperseg=min(sources.shape[1], round(2 * sfreq)))
    low, high = (
        density[:, (bins >= start) & (bins <= min(stop, HIGHEST * sfreq))]
        for start, stop in (_LOW_BAND, _HIGH_BAND)
    )
    if not low.size or not high.size:
        return bursts
    # Medians pass over the lines that flicker adds to the spectrum.
    rise = np.median(high, axis=1) / np.maximum(np.median(low, axis=1), 1e-30)
    return np.maximum(bursts, rise / _MUSCLE_RATIO)


def _live(covariance: Floats) -> NDArray[np.bool_]:
    powers = np.diag(covariance)
    live: NDArray[np.bool_] = powers > 1e-20 * powers.max()
    return live
