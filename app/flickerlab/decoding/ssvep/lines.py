"""A Gaussian model of the spectral lines of whitened EEG, with and without a response.

Across channels, a line has the covariance N where its target is not attended, and N + g S where
it is, g being the seconds that it was watched for. Both are learned from sums over trials.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flickerlab.coding.arrays import Floats

Complexes = NDArray[np.complexfloating[Any, Any]]
Sums = dict[str, Any]

# What is expected before any trial: a fundamental's power over the noise after one second, summed
# over the channels. Harmonic h has 1/h of it.
_USUAL_POWER = 4.0
# The seconds of response for which an estimate is trusted over the coarser one before it: the usual
# power, then one pattern for all lines, then one for each harmonic, then each line's own.
_TRUST_USUAL, _TRUST_POOLED = 5.0, 12.0
# Trials, for one channel: that the noise is white, and is 1.
_TRUST_WHITE, _TRUST_LEVEL = 30.0, 30.0
_NEAR_HERTZ = 0.7
# Seconds of response for each target, beyond which old trials make room for new ones. Otherwise a
# long calibration on other people, or on another day, would never give way to the wearer.
_MEMORY = 30.0


@dataclass(frozen=True)
class Lines:
    """One trial's spectrum at each target's harmonics."""

    values: Complexes  # (targets, harmonics, envelopes, channels), of unit power in white noise.
    gains: Floats  # (envelopes,): g.
    hertz: Floats  # (targets, harmonics)
    usable: NDArray[np.bool_]
    seconds: float
    # (targets, harmonics, channels): in the mean envelope, with each target's phase taken off.
    locked: Complexes
    locked_gain: float


class LineModel(NamedTuple):
    filters: Complexes  # For each line, they make N white and S diagonal.
    powers: Floats  # That diagonal.
    noise: Complexes  # N
    by_harmonic: Complexes  # S, over all targets.


def line_sums(lines: Lines, belief: Floats) -> Sums:
    """What one trial teaches, if each target was the attended one with the given probability."""
    shares = lines.gains / lines.gains[0]
    products = (lines.values.mT * shares) @ lines.values.conj()
    # A line tells of the noise only if no line of the attended target falls on it.
    near = np.abs(lines.hertz[..., None, None] - lines.hertz) * lines.seconds < 1
    quiet = lines.usable * np.maximum(1 - near.any(axis=-1) @ belief, 0)
    attended = lines.usable * belief[:, None]
    return {
        "noise": quiet[..., None, None] * products,
        "n_noise": quiet * shares.sum(),
        "response": attended[..., None, None] * products,
        "n_response": attended * shares.sum(),
        "seconds": attended * (shares @ lines.gains),
    }


def added(*sums: Sums) -> Sums:
    return {key: sum(each[key] for each in sums if each) for key in sums[-1]}


def faded(sums: Sums) -> Sums:
    """The same estimates, with no more weight than the memory allows."""
    seconds = sums["seconds"][:, 0].mean() if sums else 0.0
    return {key: value * _MEMORY / max(seconds, _MEMORY) for key, value in sums.items()}


def line_model(sums: Sums, hertz: Floats | None) -> LineModel:
    """With the lines' ``hertz``, each one's noise is expected to be like its neighbours'."""
    counts = {key: sums[key][..., None, None] for key in ("n_noise", "n_response", "seconds")}
    seconds, (_, n_harmonics, n_channels, _) = counts["seconds"], sums["noise"].shape
    identity, trust = np.eye(n_channels), _TRUST_WHITE * np.sqrt(n_channels)
    level = 1.0 if hertz is None else _noise_levels(sums, hertz)[..., None, None]
    noise = (trust * level * identity + sums["noise"]) / (trust + counts["n_noise"])
    excess = sums["response"] - counts["n_response"] * noise
    falling = 1 / np.arange(1.0, n_harmonics + 1)[:, None, None]
    usual = _USUAL_POWER / n_channels * identity
    pooled = _TRUST_USUAL * usual + _positive(excess.sum(axis=(0, 1)).real) / falling.sum()
    pooled /= _TRUST_USUAL + (seconds * falling).sum() / falling.sum()
    by_harmonic = _TRUST_POOLED * falling * pooled + excess.sum(axis=0)
    by_harmonic /= _TRUST_POOLED + seconds.sum(axis=0)
    response = (_TRUST_POOLED * by_harmonic + excess) / (_TRUST_POOLED + seconds)
    white = np.linalg.inv(np.linalg.cholesky(noise))
    powers, directions = np.linalg.eigh(white @ response @ white.conj().mT)
    powers = np.maximum(powers, 0) + 0.02 * falling[..., 0] * usual[0, 0]
    return LineModel(directions.conj().mT @ white, powers, noise, by_harmonic)


def evidence(lines: Lines, model: LineModel) -> Floats:
    """(targets,): the log of how much likelier the lines are with a response than without."""
    filters, powers = model.filters, model.powers
    found = np.abs(lines.values @ filters.mT) ** 2
    expected = (lines.usable[..., None] * powers)[:, :, None] * lines.gains[:, None]
    ratios: Floats = (found * expected / (1 + expected) - np.log1p(expected)).sum(axis=(1, 2, 3))
    return ratios


def _noise_levels(sums: Sums, hertz: Floats) -> Floats:
    """(targets, harmonics): the mean over channels, and over the lines nearby."""
    near = np.exp(-0.5 * ((hertz[:, None] - hertz) / _NEAR_HERTZ) ** 2)
    near /= near.sum(axis=1, keepdims=True)
    n_channels = sums["noise"].shape[-1]
    power, trust = np.einsum("thcc->th", sums["noise"]).real / n_channels, _TRUST_LEVEL / n_channels
    levels: Floats = (trust + (near * power).sum(axis=1)) / (
        trust + (near * sums["n_noise"]).sum(axis=1)
    )
    return levels


def _positive(matrix: Floats) -> Floats:
    powers, directions = np.linalg.eigh(matrix)
    nearest: Floats = (directions * np.maximum(powers, 0)) @ directions.T
    return nearest
