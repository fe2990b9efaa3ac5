"""Calibration trials, cleaned of artifacts and reduced to sums that add up over blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flickerlab.coding.arrays import Bools, Floats, Ints
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.artifacts import Baseline, baseline_of, remove_artifacts
from flickerlab.decoding.autoregression import (
    artifact_weights,
    innovations_of,
    inverse_amplitudes,
    with_past,
)
from flickerlab.decoding.bad_channels import dead_channels
from flickerlab.decoding.base import Prepared
from flickerlab.decoding.events import adapting_events, only
from flickerlab.decoding.likelihood.model import add_to_gram
from flickerlab.decoding.likelihood.settings import N_KINDS, ModelSettings
from flickerlab.decoding.linalg import whitener

_PILOT_SAMPLES = 10_000
_PILOT_ROUNDS = 3
_QUIETEST = 0.7  # A block counts for more as it is quieter, down to this share of the usual power.


@dataclass(frozen=True)
class CleanedTrial:
    eeg: Floats  # (channels, samples), from the front end and without artifacts.
    weights: Floats  # For each sample that has a past.
    flips: FlipLog
    places: Floats | None  # As ``ModelSettings.places`` has them.
    target: int

    def events(self, setup: ModelSettings) -> Floats:
        """(kinds, samples): those of its target."""
        own = only(self.flips, self.target)
        events: Floats = adapting_events(own, 0, self.eeg.shape[1], setup.rate)[0]
        return events


@dataclass(frozen=True)
class Sums:
    gram: Floats  # Of ``add_to_gram``, in microvolts.
    count: float  # Its rows.

    @classmethod
    def of(cls, trials: Sequence[CleanedTrial], setup: ModelSettings) -> "Sums":
        gram = np.zeros([setup.n_eeg + N_KINDS * setup.n_lags] * 2)
        for each in trials:
            add_to_gram(gram, each.eeg, each.events(setup), each.weights, setup)
        return cls(gram, sum(len(each.weights) for each in trials))


def sums_with(
    sums: Sums | None, eeg: Floats, flips: FlipLog, target: int, setup: ModelSettings
) -> Sums:
    """``sums`` and one more trial, which is cleaned by their baseline."""
    if sums is None:
        return Sums.of(clean_block([(eeg, flips)], np.array([target]), setup), setup)
    baseline = baseline_of(sums.gram, sums.count, setup.n_channels, setup.order)
    signal, dead = setup.front_end().advance(eeg), dead_channels(eeg, setup.sfreq)
    signal, innovations = _clip_artifacts(signal, dead, baseline, setup)
    own = Sums.of(
        [CleanedTrial(signal, artifact_weights(innovations, setup.rate, 1.0), flips, None, target)],
        setup,
    )
    return Sums(sums.gram + own.gram, sums.count + own.count)


def clean_block(trials: Prepared, targets: Ints, setup: ModelSettings) -> list[CleanedTrial]:
    """Artifacts are found by the block's own baseline, which its typical trials give."""
    signals = [setup.front_end().advance(eeg) for eeg, _ in trials]
    dead = np.array([dead_channels(eeg, setup.sfreq) for eeg, _ in trials])
    dead = dead | (dead.mean(axis=0) > 0.5)
    signals = [np.where(mask[:, None], 0, each) for each, mask in zip(signals, dead, strict=True)]
    weights = _typicality(signals) * 1e-6 ** (dead & ~dead.all(axis=0)).sum(axis=1)
    chosen = np.flatnonzero(weights >= 0.1 * weights.max())
    chosen = chosen[:: 1 + sum(signals[each].shape[1] for each in chosen) // _PILOT_SAMPLES]
    gram, count = np.zeros((setup.n_eeg, setup.n_eeg)), 0.0
    for index in chosen:
        rows, weight = with_past(signals[index], setup.order), weights[index] / weights.max()
        gram += weight * (rows.T @ rows)
        count += weight * len(rows)
    baseline = baseline_of(gram, count, setup.n_channels, setup.order)
    cleaned = [_clip_artifacts(*each, baseline, setup) for each in zip(signals, dead, strict=True)]
    usual = float(np.median([np.mean(innovations**2) for _, innovations in cleaned]))
    return [
        CleanedTrial(
            signal,
            artifact_weights(innovations, setup.rate, usual),
            setup.shown(eeg, flips),
            setup.places(flips, range(signal.shape[1])),
            int(target),
        )
        for (signal, innovations), (eeg, flips), target in zip(
            cleaned, trials, targets, strict=True
        )
    ]


def _clip_artifacts(
    signal: Floats, dead: Bools, baseline: Baseline, setup: ModelSettings
) -> tuple[Floats, Floats]:
    """The EEG with its artifacts brought down, and its (samples, channels) innovations."""
    signal, missing = np.where(dead[:, None], 0, signal), np.eye(len(signal))[:, dead]
    clipped = remove_artifacts(signal, missing, baseline, setup.rate, setup.frequencies).clipped
    return clipped, innovations_of(clipped, baseline["innovator"]).T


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
