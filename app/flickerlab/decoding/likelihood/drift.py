"""Following the response's lag and size from trial to trial, without labels.

Both are the hidden state of a Markov chain, on a grid. A belief is (lags, gains) of probabilities,
and a trial's scores are averaged over it, so doubt about the lag is doubt about the target.
"""

import numpy as np
from scipy.special import softmax

from flickerlab.coding.arrays import Floats
from flickerlab.decoding.base import Lag

LONGEST_LAG = 0.11  # Seconds, either way.
GAINS = np.array([0.15, 0.35, 0.65, 1.0, 1.5])  # Times the response in calibration.

_GAIN_PRIOR = np.array([0.015, 0.015, 0.04, 0.85, 0.08])
_JITTER = 0.25  # By this share the response's size varies between trials.
_SHARED_JITTER, _SHARED_MISSING = 0.5, 0.1
# Most sessions have the calibration's lag to within a few milliseconds. Of the rest, those with a
# small shift are more common than those with a large one.
_UNCHANGED, _SAME_SECONDS, _SHIFT_SECONDS = 0.9, 0.002, 0.025
_CHANGE = 0.01  # That the state is drawn anew between two trials.
# That EEG with no target attended matches one weakly at some lag. Without this allowance, the
# search over lags and gains would find that match, and select it.
_STRAY = 0.1
_MOST_ATTENDED = 0.95
_NEAR_SECONDS, _SURE = 0.009, 0.9


def lags_at(rate: float) -> Floats:
    """In seconds, a sample apart."""
    most = int(LONGEST_LAG * rate)
    return np.arange(-most, most + 1) / rate


def first_belief(rate: float) -> Floats:
    lags = lags_at(rate)
    same, shifted = (
        softmax(-0.5 * (lags / _SAME_SECONDS) ** 2),
        softmax(-abs(lags) / _SHIFT_SECONDS),
    )
    return np.outer(_UNCHANGED * same + (1 - _UNCHANGED) * shifted, _GAIN_PRIOR)


def log_likelihoods(match: Floats) -> Floats:
    """(rows, lags, gains), from the (2, rows, lags) products and energies of ``match_by_lag``.

    What all targets share, such as the response to the onset, tells of the lag alone. It varies
    more than the rest, and can be missing.
    """
    own = of_varying_size(match[:, :-1, :, None], GAINS)
    shared = of_varying_size(match[:, -1], np.ones(1), _SHARED_JITTER)
    timing = np.log((1 - _SHARED_MISSING) * len(shared) * softmax(shared) + _SHARED_MISSING)
    weak = own[..., GAINS < 0.5]
    stray = weak.max() + np.log(_STRAY * np.exp(weak - weak.max()).mean())
    unattended = np.full_like(own[:1], np.logaddexp(np.log1p(-_STRAY), stray))
    return np.concatenate([own, unattended]) + timing[:, None]


def of_varying_size(match: Floats, gains: Floats, jitter: float = _JITTER) -> Floats:
    """The log likelihood ratio of a response whose size is Gaussian, around each of ``gains``."""
    products, energies = match
    spread = (jitter * gains) ** 2
    surplus = spread * (products - gains * energies) ** 2 / (1 + spread * energies)
    fit: Floats = gains * (products - gains * energies / 2)
    return fit + (surplus - np.log1p(spread * energies)) / 2


def ratios(likelihoods: Floats, belief: Floats) -> Floats:
    """(targets,): the log of how much likelier the EEG is than with none attended, the last row."""
    joint = (likelihoods + np.log(belief)).reshape(len(likelihoods), -1)
    best = joint.max(axis=1)
    totals: Floats = best + np.log(np.exp(joint - best[:, None]).sum(axis=1))
    return totals[:-1] - totals[-1]


def updated(
    belief: Floats, likelihoods: Floats, log_prior: Floats, attended: float, rate: float
) -> Floats:
    """The belief for the next trial. ``log_prior`` is of the targets, up to a constant."""
    attended = float(np.clip(attended, 1e-9, _MOST_ATTENDED))
    rows = np.append(log_prior - np.logaddexp.reduce(log_prior) + np.log(attended), 0)
    rows[-1] = np.log1p(-attended)
    posterior = softmax(likelihoods + rows[:, None, None] + np.log(belief)).sum(axis=0)
    after: Floats = (1 - _CHANGE) * posterior + _CHANGE * first_belief(rate)
    return after


def weak_share(belief: Floats) -> float:
    """The probability that under half of the calibration's response is left."""
    return float(belief[:, GAINS < 0.5].sum())


def lag_of(belief: Floats, rate: float, spacing: float | None) -> Lag | None:
    """None while it is in doubt. ``spacing`` is the seconds between shifts of one sequence."""
    lags, shares = lags_at(rate), belief.sum(axis=1)
    near = np.abs(lags - lags[shares.argmax()]) < _NEAR_SECONDS
    if belief.sum(axis=0).argmax() == 0:  # Too little of the response is found to time it.
        return None
    seconds = float(np.average(lags, weights=shares * near))
    if spacing is not None and abs(seconds) > _NEAR_SECONDS:
        offsets = (lags - seconds + spacing / 2) % spacing - spacing / 2
        if shares[np.abs(offsets) < _NEAR_SECONDS].sum() > _SURE:
            return Lag(seconds, abs(seconds) > spacing / 2 or shares[near].sum() < _SURE)
    return Lag(seconds, False) if shares[near].sum() > _SURE else None
