"""Multichannel autoregression: what the last few samples of all channels predict of the next."""

import math

import numpy as np
from scipy import linalg, ndimage

from flickerlab.coding.arrays import Floats
from flickerlab.decoding.linalg import lagged

_HIGHEST_RATE = 300.0
_MOST_REGRESSORS = 1024
_ARTIFACT_SECONDS = 0.25
_STOP_BAND = 3e-3  # Keeps the fit from amplifying bands that an amplifier has filtered out.
_LAG_STRENGTH = 0.3
ROUNDING = 1e-10


def thinning(sfreq: float) -> int:
    """How many samples are averaged into one. Evoked responses have nothing above 100 Hz."""
    return math.ceil(sfreq / _HIGHEST_RATE)


def thinned_rate(sfreq: float) -> float:
    return sfreq / thinning(sfreq)


def thin(eeg: Floats, step: int) -> Floats:
    """The means of whole runs of ``step`` samples."""
    count = eeg.shape[1] // step
    means: Floats = eeg[:, : count * step].reshape(len(eeg), count, step).mean(axis=2)
    return means


def order_for(seconds: float, rate: float, n_channels: int) -> int:
    """Samples to look back. Many channels make up for a short memory."""
    return max(2, min(round(seconds * rate), _MOST_REGRESSORS // n_channels))


def with_past(eeg: Floats, order: int) -> Floats:
    """(samples - order, channels + channels * order): each sample, then those before it."""
    return np.vstack([eeg, lagged(eeg, 1, order + 1).T]).T[order:]


def innovations_of(eeg: Floats, filters: Floats) -> Floats:
    """(..., rows, samples - order), from (..., channels, samples) and (lags, rows, channels)."""
    order, length = len(filters) - 1, eeg.shape[-1]
    innovations = filters[0] @ eeg[..., order:]
    for lag in range(1, order + 1):
        innovations += filters[lag] @ eeg[..., order - lag : length - lag]
    return innovations


def for_each_column(values: Floats, order: int) -> Floats:
    """One value for each channel, repeated for the columns of ``with_past``."""
    return np.concatenate([values, np.repeat(values, order)])


def lag_penalty(power: Floats, order: int) -> Floats:
    """A ridge for the past samples that grows with their age. ``power`` is of the differences."""
    ages = np.maximum(np.arange(order), 0.1) ** 2
    return _LAG_STRENGTH * np.outer(power, ages).ravel() + ROUNDING


def difference_products(gram: Floats, n_channels: int, order: int) -> Floats:
    """(channels, channels): products of first differences, from those of ``with_past``."""
    now, before = slice(n_channels), slice(n_channels, n_channels * (order + 1), order)
    return gram[now, now] + gram[before, before] - gram[now, before] - gram[before, now]


def white_noise_products(gram: Floats, n_channels: int, order: int) -> Floats:
    """What ``gram`` would be for noise that is white in time, and spread as the differences are."""
    changes = difference_products(gram, n_channels, order)
    return np.asarray(linalg.block_diag(changes, np.kron(changes, np.eye(order))))


def partial_out_past(
    gram: Floats, count: float, n_channels: int, order: int
) -> tuple[Floats, Floats]:
    """The weights by which past EEG predicts the other columns, and the products of the rest.

    ``gram`` begins with the columns of ``with_past``, for EEG whose differences have unit power.
    """
    past = np.arange(n_channels, n_channels * (order + 1))
    others = np.setdiff1d(np.arange(len(gram)), past)
    ridge = lag_penalty(np.ones(n_channels), order) + _STOP_BAND * count
    link = gram[np.ix_(past, others)]
    root = linalg.cho_factor(gram[np.ix_(past, past)] + np.diag(ridge))
    weights = linalg.cho_solve(root, link)
    return weights, gram[np.ix_(others, others)] - link.T @ weights


def inverse_amplitudes(power: Floats) -> Floats:
    """The gains that give channels unit power; zero for those that have none."""
    live = power > ROUNDING**2 * power.max()
    gains: Floats = live / np.sqrt(np.where(live, power, 1))
    return gains


def artifact_weights(innovations: Floats, rate: float, usual: float | None = None) -> Floats:
    """(samples,): weights that bring artifacts down to the ``usual`` power."""
    power = ndimage.uniform_filter1d(
        (innovations**2).mean(axis=1), round(_ARTIFACT_SECONDS * rate) or 1
    )
    usual = float(np.median(power)) if usual is None else usual
    weights: Floats = np.maximum(power / max(usual, ROUNDING), 0.7) ** -0.5
    return weights
