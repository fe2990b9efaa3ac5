"""What each SSVEP target evokes beyond the sum of its flashes.

Its place on the screen, its neighbours and resonances all leave a mark that repeats from trial to
trial. The mean of what the model leaves over is kept in those bands where the folds agree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.decoding.events import convolve
from flickerlab.decoding.likelihood.calibration import CleanedTrial
from flickerlab.decoding.likelihood.model import components_of
from flickerlab.decoding.likelihood.settings import N_KINDS, ModelSettings

_SMOOTHING_HERTZ = 2.0


class Evoked(NamedTuple):
    """Weighted sums over trials, by how far through the code each sample is."""

    sums: Floats  # (targets, channels + kinds of event, places)
    shares: Floats  # (targets, places): the weights.


def evoked_sums(trials: Sequence[CleanedTrial], setup: ModelSettings) -> Evoked:
    """A trial whose flips do not show the code is passed over."""
    places = [each.places for each in trials]
    length = max((round(each[-1]) + 1 for each in places if each is not None), default=0)
    sums = np.zeros((setup.code.n_targets, setup.n_channels + N_KINDS, max(length, 0)))
    shares = np.zeros((setup.code.n_targets, sums.shape[-1]))
    for trial, own in zip(trials, places, strict=True):
        if own is not None and (count := round(own[-1]) + 1) > 0:
            rows = np.vstack([trial.eeg, trial.events(setup)])
            when = np.interp(np.arange(count), np.maximum.accumulate(own), np.arange(len(own)))
            first = np.minimum(when.astype(int), len(own) - 2)
            aligned = rows[:, first] + (when - first) * np.diff(rows)[:, first]
            weight = np.mean(trial.weights**2)
            sums[trial.target, :, :count] += weight * aligned
            shares[trial.target, :count] += weight
    return Evoked(sums, shares)


def added(parts: Sequence[Evoked], weights: Sequence[float], length: int) -> Evoked:
    total = Evoked(*(np.zeros((*each.shape[:-1], length)) for each in parts[0]))
    for part, weight in zip(parts, weights, strict=True):
        for whole, own in zip(total, part, strict=True):
            whole[..., : own.shape[-1]] += weight * own
    return total


def fit_templates(
    folds: Sequence[Evoked], filters: Floats, responses: Floats, setup: ModelSettings
) -> Floats | None:
    """(targets, components, places); None unless some target is in two folds."""
    sums, shares = np.array([each.sums for each in folds]), np.array([e.shares for e in folds])
    counts = shares.any(axis=-1).sum(axis=0)
    pairs, length = counts @ (counts - 1), shares.shape[-1]
    if not pairs or length <= setup.order:
        return None
    means = (sums / np.maximum(shares, 1e-12)[:, :, None]).reshape(-1, *sums.shape[2:])
    # Single precision, since this is most of what an SSVEP calibration costs.
    means, shares = means.astype(np.float32), shares.astype(np.float32)
    leftovers = components_of(means[:, : setup.n_channels], filters.astype(np.float32))
    expected = convolve(means[:, setup.n_channels :], responses.astype(np.float32))
    leftovers[:, : len(responses)] -= expected[..., setup.order :]
    leftovers = np.pad(leftovers, [(0, 0), (0, 0), (setup.order, 0)])
    leftovers, shares = leftovers.reshape(*sums.shape[:2], -1, length), shares[:, :, None]
    spectra = fft.dct(leftovers * np.sqrt(shares), norm="ortho")
    apart = (spectra**2).sum(axis=(0, 1))
    width = _SMOOTHING_HERTZ * 2 * length / setup.rate
    together = (spectra.sum(axis=0) ** 2).sum(axis=0)
    shared = ndimage.gaussian_filter1d(together - apart, width) / pairs
    power = ndimage.gaussian_filter1d(apart, width) / counts.sum()
    signal = np.clip(shared, 0, power) * counts[:, None, None]
    gains = signal / (signal + np.maximum(power - shared, 1e-12))
    mean = (leftovers * shares).sum(axis=0) / np.maximum(shares.sum(axis=0), 1e-12)
    templates: Floats = fft.idct(gains * fft.dct(mean, norm="ortho"), norm="ortho")
    return templates


def read_templates(templates: Floats, places: Floats) -> Floats:
    """(targets, components, samples); zero beyond what calibration showed."""
    whole: Ints = np.maximum(np.round(places), 0).astype(np.int64)
    return templates[..., np.minimum(whole, templates.shape[-1] - 1)] * (
        whole < templates.shape[-1]
    )
