"""Removing bad channels and artifacts from a window of EEG, by what clean EEG was like.

An artifact is a spatial direction in which the window's first differences have far more power than
in the baseline, much as in artifact subspace reconstruction (Mullen et al. 2015). Its time course
is estimated by a Wiener filter, from the baseline's autoregression, and subtracted. So the other
channels, and the moments around a burst, fill in what it hid.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, ndimage

from flickerlab.coding.arrays import Floats
from flickerlab.decoding.autoregression import (
    difference_products,
    for_each_column,
    innovations_of,
    inverse_amplitudes,
    partial_out_past,
)

Baseline = dict[str, Floats]  # Plain data, so that a model file can hold it.

_EXCESS = 2.0  # Times the largest power that a direction of clean EEG has by chance.
_MOST_ARTIFACTS = 6
_BURST_SECONDS = 0.15
_NO_POWER = 1e-7  # Of a correlation matrix. Single precision leaves less than this.
_OUT_OF_RANGE = 1e8  # A channel with this many times the others' power counts as missing.
_MISSING_PRECISION = 1e-2
_HARMONICS, _DETUNING = np.arange(1, 6), np.linspace(0.985, 1.015, 7)


class Cleaned(NamedTuple):
    eeg: Floats  # (channels, samples)
    clipped: Floats  # With each artifact left in, at little more than the baseline's power.
    n_missing: int  # Spatial directions that were reconstructed,
    n_artifacts: int  # and those from which an artifact was taken.


def baseline_of(gram: Floats, count: float, n_channels: int, order: int) -> Baseline:
    """From the products of ``count`` rows of ``with_past``. Further columns are passed over."""
    size = n_channels * (order + 1)
    changes = difference_products(gram, n_channels, order) / count
    gains = inverse_amplitudes(np.diag(changes))
    powers, directions = np.linalg.eigh(changes * np.outer(gains, gains))
    live = powers > _NO_POWER
    # An average reference, a bridge or a flat channel leaves a direction without any EEG.
    empty = np.linalg.qr(np.where(gains > 0, gains, 1)[:, None] * directions[:, ~live])[0]
    span = np.eye(n_channels) - empty @ empty.T
    scales = for_each_column(gains, order)
    scaled = gram[:size, :size] * np.outer(scales, scales)
    weights, left = partial_out_past(scaled, count, n_channels, order)
    white = np.linalg.inv(np.linalg.cholesky(left / count + 1e-6 * np.eye(n_channels)))
    past = -weights.reshape(n_channels, order, n_channels).transpose(1, 2, 0)
    return {
        "span": span,
        "whitener": (directions[:, live] / np.sqrt(powers[live])).T * gains @ span,
        "patterns": changes @ (gains[:, None] * directions[:, live] / np.sqrt(powers[live])),
        # (lags, channels, channels): turns EEG into innovations of unit power.
        "innovator": white @ np.concatenate([np.eye(n_channels)[None], past]) * gains @ span,
        "gains": gains,
    }


def remove_artifacts(
    eeg: Floats,
    missing: Floats,
    baseline: Baseline,
    rate: float,
    frequencies: Floats | None = None,
) -> Cleaned:
    """``missing`` is (channels, any): the patterns that ``eeg`` lacks, such as a zeroed channel's.

    A rhythm at one of ``frequencies`` may be the response, and is never taken for an artifact.
    """
    power = np.mean(np.diff(eeg) ** 2, axis=1) * baseline["gains"] ** 2
    wild = power > _OUT_OF_RANGE * max(1, np.sort(power)[len(power) // 2])
    missing = np.hstack([missing, np.eye(len(eeg))[:, wild]])
    if len(eeg) > 1 and np.sum(eeg.sum(axis=0) ** 2) < _NO_POWER * np.sum(eeg**2):
        missing = np.hstack([missing, np.ones((len(eeg), 1))])  # It has an average reference.
    eeg = baseline["span"] @ np.where(wild[:, None], 0, eeg)
    whitener = baseline["whitener"]
    lost, kept = _split(whitener, missing)
    changes = whitener @ np.diff(eeg)
    loud, powers = _loud_directions(kept.T @ changes, rate, frequencies)
    directions = np.hstack([lost, kept @ loud])
    n_missing, n_artifacts = lost.shape[1], loud.shape[1]
    if not n_missing + n_artifacts:
        return Cleaned(eeg, eeg, 0, 0)
    precision = np.zeros((eeg.shape[1] - 1, *[n_missing + n_artifacts] * 2))
    precision[:, :n_missing, :n_missing] = _MISSING_PRECISION * np.eye(n_missing)
    precision[:, n_missing:, n_missing:] = _local_precision(loud.T @ kept.T @ changes, powers, rate)
    patterns = baseline["patterns"] @ directions
    sources = _wiener(eeg, patterns, baseline["innovator"], precision, directions.T @ changes)
    clean = eeg - patterns @ sources
    clipped = (
        patterns[:, n_missing:] * np.sqrt(_EXCESS / powers[:n_artifacts]) @ sources[n_missing:]
    )
    return Cleaned(clean, clean + clipped, n_missing, n_artifacts)


def _split(whitener: Floats, missing: Floats) -> tuple[Floats, Floats]:
    """Orthonormal bases, in whitened space, of the missing patterns and of all the rest."""
    if not missing.size or not whitener.size:
        return np.zeros((len(whitener), 0)), np.eye(len(whitener))
    least = 1e-6 * np.abs(whitener).max() * np.abs(missing).max(axis=0) + 1e-300
    sizes = np.maximum(np.linalg.norm(np.abs(whitener) @ np.abs(missing), axis=0), least)
    bases, values, _ = np.linalg.svd(whitener @ missing / sizes)
    rank = int((values > 1e-5).sum())
    return bases[:, :rank], bases[:, rank:]


def _loud_directions(
    changes: Floats, rate: float, frequencies: Floats | None
) -> tuple[Floats, Floats]:
    """(directions, artifacts), and their powers followed by that of the window's clean EEG."""
    size, count = changes.shape
    if not size:
        return np.zeros((0, 0)), np.ones(1)
    powers, directions = np.linalg.eigh(changes @ changes.T / count)
    level = max(1.0, powers[size // 3])
    loud = np.flatnonzero(powers > _EXCESS * level * (1 + np.sqrt(size / count)) ** 2)
    loud = loud[-_MOST_ARTIFACTS:]
    if frequencies is not None and len(loud):
        loud = loud[_share_in_lines(directions[:, loud].T @ changes, frequencies, rate) < 0.5]
    return directions[:, loud], np.append(powers[loud], level)


def _share_in_lines(sources: Floats, frequencies: Floats, rate: float) -> Floats:
    """(sources,): the most of each one's power that the harmonics of one frequency hold."""
    size = fft.next_fast_len(8 * sources.shape[1], real=True)
    spectra = np.pad(np.abs(fft.rfft(sources, size)) ** 2, [(0, 0), (0, 1)])
    hertz = frequencies[:, None, None] * _DETUNING[:, None] * _HARMONICS
    bins = np.minimum(np.rint(hertz * size / rate).astype(int), spectra.shape[1] - 1)
    best = spectra[:, bins].sum(axis=-1).max(axis=(1, 2))
    shares: Floats = 2 * best / sources.shape[1] / (sources**2).sum(axis=1)
    return shares


def _local_precision(sources: Floats, powers: Floats, rate: float) -> Floats:
    """(samples, artifacts, artifacts): how little each one changes from moment to moment.

    Where the power is no more than clean EEG has, it is held still and takes nothing away.
    """
    products = sources.T[:, :, None] * sources.T[:, None] / powers[-1]
    # Not a running sum, which would carry the rounding error of an artifact into what follows.
    width = round(_BURST_SECONDS * rate) or 1
    local = ndimage.convolve1d(products, np.full(width, 1 / width), axis=0)
    inverse = np.linalg.inv(local + 0.1 * np.eye(len(sources)))
    precision: Floats = inverse + 4 * inverse @ inverse
    return precision


def _wiener(
    eeg: Floats, patterns: Floats, innovator: Floats, precision: Floats, changes: Floats
) -> Floats:
    """(sources, samples) that leave the smallest innovations, given their changes' ``precision``.

    ``changes`` are the whitened first differences along the patterns. They stand in for the
    innovations of the first samples, which have no past.
    """
    order, length, count = len(innovator) - 1, eeg.shape[1], patterns.shape[1]
    effects = innovator @ patterns  # (lags, channels, sources)
    pull = np.zeros((length, count))
    for lag, each in enumerate(effects.mT @ innovations_of(eeg, innovator)):
        pull[order - lag : length - lag] += each.T
    # blocks[t, d] links the sources at sample t with those at t + d.
    pairs = np.zeros((order + 1, order + 1, count, count))
    for step in range(order + 1):
        pairs[step:, step] = effects[step:].mT @ effects[: order + 1 - step]
    reached = np.arange(length)[:, None] + np.arange(order + 1)
    blocks = np.tensordot((reached >= order) & (reached < length), pairs, 1)
    precision[: order - 1] += np.eye(count)
    pull[1:order] += changes.T[: order - 1]
    pull[: order - 1] -= changes.T[: order - 1]
    blocks[:-1, 0] += precision + 1e-9 * np.eye(count)
    blocks[1:, 0] += precision
    blocks[:-1, 1] -= precision
    rows = blocks.transpose(0, 2, 1, 3).reshape(length, count, -1)
    bands = np.zeros_like(rows)
    for source in range(count):
        bands[:, source, : rows.shape[-1] - source] = rows[:, source, source:]
    found = linalg.solveh_banded(bands.reshape(length * count, -1).T, pull.ravel(), lower=True)
    sources: Floats = found.reshape(length, count).T
    return sources
