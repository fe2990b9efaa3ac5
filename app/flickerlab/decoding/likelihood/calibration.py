"""Calibration trials, cleaned of artifacts and reduced to sums that add up over blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flickerlab.coding.arrays import Bools, Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.artifacts import Baseline, baseline_of, remove_artifacts
from flickerlab.decoding.autoregression import calm, innovations_of, inverse_amplitudes, with_past
from flickerlab.decoding.events import adapting_events, only
from flickerlab.decoding.likelihood.model import Shape, add_to_gram
from flickerlab.decoding.linalg import whitener

_PILOT_SAMPLES = 10_000
_PILOT_ROUNDS = 3
_QUIETEST = 0.7  # A block counts for more as it is quieter, down to this share of the usual power.


@dataclass(frozen=True)
class Trial:
    eeg: Floats  # (channels, samples), from the front end and without artifacts.
    weights: Floats  # For each sample that has a past.
    flips: FlipLog
    target: int

    def events(self, shape: Shape) -> Floats:
        """(kinds, samples): those of its target."""
        own = only(self.flips, self.target)
        events: Floats = adapting_events(own, 0, self.eeg.shape[1], shape.rate)[0]
        return events


@dataclass(frozen=True)
class Sums:
    gram: Floats  # Of ``add_to_gram``, in microvolts.
    count: float  # Its rows.

    @classmethod
    def of(cls, trials: Sequence[Trial], shape: Shape) -> "Sums":
        gram = np.zeros([shape.n_eeg + shape.n_kinds * shape.n_lags] * 2)
        for each in trials:
            add_to_gram(gram, each.eeg, each.events(shape), each.weights, shape)
        return cls(gram, sum(len(each.weights) for each in trials))


def clean_block(
    signals: list[Floats], dead: Bools, shape: Shape, frequencies: Floats | None
) -> list[tuple[Floats, Floats]]:
    """Each trial's EEG and weights, by the block's own baseline. ``dead`` is (trials, channels)."""
    dead = dead | (dead.mean(axis=0) > 0.5)
    signals = [np.where(mask[:, None], 0, each) for each, mask in zip(signals, dead, strict=True)]
    weights = _typicality(signals) * 1e-6 ** (dead & ~dead.all(axis=0)).sum(axis=1)
    chosen = np.flatnonzero(weights >= 0.1 * weights.max())
    chosen = chosen[:: 1 + sum(signals[each].shape[1] for each in chosen) // _PILOT_SAMPLES]
    gram, count = np.zeros((shape.n_eeg, shape.n_eeg)), 0.0
    for index in chosen:
        rows, weight = with_past(signals[index], shape.order), weights[index] / weights.max()
        gram += weight * (rows.T @ rows)
        count += weight * len(rows)
    baseline = baseline_of(gram, count, shape.n_channels, shape.order)
    cleaned = [
        clean_trial(each, mask, baseline, shape, frequencies)
        for each, mask in zip(signals, dead, strict=True)
    ]
    usual = float(np.median([np.mean(innovations**2) for _, innovations in cleaned]))
    return [(eeg, calm(innovations, shape.rate, usual)) for eeg, innovations in cleaned]


def clean_trial(
    signal: Floats, dead: Bools, baseline: Baseline, shape: Shape, frequencies: Floats | None
) -> tuple[Floats, Floats]:
    """The EEG with its artifacts tamed, and its (samples, channels) innovations."""
    signal, missing = np.where(dead[:, None], 0, signal), np.eye(len(signal))[:, dead]
    tamed = remove_artifacts(signal, missing, baseline, shape.rate, frequencies).tamed
    return tamed, innovations_of(tamed, baseline["innovator"]).T


def block_weights(powers: Floats) -> Floats:
    """(blocks,), from the (blocks, channels) power of their first differences."""
    shares = powers * inverse_amplitudes(np.median(powers, axis=0)) ** 2
    levels = np.array([np.median(each[each > 0]) if each.any() else 1.0 for each in shares])
    weights: Floats = 1 / np.maximum(levels, _QUIETEST)
    return weights


def _typicality(signals: list[Floats]) -> Floats:
    """(trials,): 1 for most, and less for one that is loud in any spatial direction."""
    changes = [np.diff(each) for each in signals]
    covariances = np.array([each @ each.T / each.shape[1] for each in changes])
    usual = np.diag(np.median(covariances.diagonal(axis1=1, axis2=2), axis=0))
    for _ in range(_PILOT_ROUNDS):
        white = whitener(usual)
        loudest = np.linalg.eigvalsh(white @ covariances @ white.T)[:, -1]
        weights: Floats = np.maximum(loudest / (np.median(loudest) or 1), 1) ** -2.0
        usual = np.tensordot(weights, covariances, 1)
    return weights
