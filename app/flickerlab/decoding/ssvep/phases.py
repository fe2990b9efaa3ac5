"""What a response adds to the evidence if its phase is locked to the onset. Learned without labels.

With its target's phase taken off, a harmonic's mean complex amplitude changes smoothly with the
frequency, and turns as the response's latency has it. That is a Gaussian process, so each trial
teaches the phases of its target's neighbours too.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from flickerlab.coding.arrays import Floats
from flickerlab.decoding.ssvep.lines import Complexes, LineModel, Lines, Sums

_LATENCY, _LATENCY_SPREAD = 0.11, 0.04
_SMOOTH_SHARE = 0.9  # Of a line's power. The rest is its target's own.
_COMPONENTS = 2
_JITTER = 0.25  # A trial strays from the mean by this share of the response's power.
# A trial that is taken for the wrong target adds that one's response as noise, and misleads.
_CONFUSION = 6.0
_FIRST_ODDS, _ODDS = -3.5, (-7.0, 5.0)  # Logarithms: that the response is locked, and its limits.
_MEMORY = 200.0  # Trials.


class PhaseModel(NamedTuple):
    """The last four are (harmonics, components, targets), or can be broadcast to that."""

    filters: Complexes  # (harmonics, components, channels)
    mean: Complexes
    uncertainty: Floats  # The variance of that mean.
    power: Floats
    noise: Floats


def phase_sums(sums: Sums, lines: Lines, belief: Floats, gained: float) -> Sums:
    """With one more trial, whose likelihood the phases raised by the logarithm ``gained``."""
    own = {
        "amplitudes": belief[:, None, None] * np.sqrt(lines.locked_gain) * lines.locked,
        # The square, since a trial has this target's response only as often as it is believed.
        "seconds": belief[:, None] ** 2 * lines.locked_gain * lines.usable,
        "doubt": belief.sum() - belief @ belief,
        "trials": belief.sum(),
    }
    kept = _MEMORY / max(_MEMORY, sums.get("trials", 0.0))
    odds = float(np.clip(sums.get("odds", _FIRST_ODDS) + gained, *_ODDS))
    return {key: value + kept * sums.get(key, 0.0) for key, value in own.items()} | {"odds": odds}


def phase_model(sums: Sums, model: LineModel, hertz: Floats) -> PhaseModel:
    powers, directions = np.linalg.eigh(model.by_harmonic)
    power = np.maximum(powers[:, -_COMPONENTS:, None], 1e-3)
    filters = directions[..., -_COMPONENTS:].conj().mT
    noise = ((filters @ model.noise) * filters.conj()).sum(axis=-1).real.transpose(1, 2, 0)
    apart = hertz.T[:, :, None] - hertz.T[:, None]
    smooth = np.exp(2j * np.pi * apart * _LATENCY - 2 * (np.pi * apart * _LATENCY_SPREAD) ** 2)
    kernel = _SMOOTH_SHARE * smooth + (1 - _SMOOTH_SHARE) * np.eye(len(hertz))
    prior = power[..., None] * kernel[:, None]
    stray = _JITTER + _CONFUSION * sums["doubt"] / max(sums["trials"], 1e-9)
    each_trial = sums["seconds"].sum(axis=0).max() / max(sums["trials"] - sums["doubt"], 1e-9)
    spread = noise + each_trial * stray * power
    precision = sums["seconds"].T[:, None] / spread
    posterior = np.linalg.solve(np.eye(len(hertz)) + prior * precision[:, :, None], prior)
    found = filters @ sums["amplitudes"].transpose(1, 2, 0) / spread
    uncertainty = posterior.diagonal(axis1=-2, axis2=-1).real
    return PhaseModel(filters, (posterior @ found[..., None])[..., 0], uncertainty, power, noise)


def phase_evidence(lines: Lines, model: PhaseModel) -> Floats:
    """(targets,): the log of how much likelier the lines are with the learned phases than any."""
    found, gain = model.filters @ lines.locked.transpose(1, 2, 0), lines.locked_gain
    spread = model.noise + gain * (_JITTER * model.power + model.uncertainty)
    agreement = (2 * np.sqrt(gain) * found * model.mean.conj() / spread).sum(axis=1)
    # The von Mises density of each harmonic's phase, over the uniform one.
    ratios = agreement.real - np.abs(agreement) - np.log(special.i0e(np.abs(agreement)))
    total: Floats = (ratios * lines.usable.T).sum(axis=0)
    return total


def as_far_as_locked(evidence: Floats, sums: Sums) -> Floats:
    """``phase_evidence``, averaged over a response that is locked and one that is not."""
    mixed: Floats = np.logaddexp(sums["odds"] + evidence, 0) - np.logaddexp(sums["odds"], 0)
    return mixed
