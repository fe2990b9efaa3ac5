"""Where a visual evoked response is expected: around 100 ms, and below 40 Hz."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from flickerlab.coding.arrays import Floats

_RESPONSE_SECONDS, _PEAK_SECONDS, _LOG_WIDTH, _HIGHEST_HERTZ = 0.3, 0.1, 0.5, 40.0
# By how much a person's response may lie later than that, and the mean and spread of it.
_OFFSETS = np.arange(-7, 7) / 100
_USUAL_OFFSET, _OFFSET_SPREAD = -0.01, 0.02
_EARLIEST = (0.015, 0.035)  # Nothing reaches the cortex sooner.


class Latencies(NamedTuple):
    """The expected response at each of several latencies, in one basis."""

    basis: Floats  # (shapes, lags)
    # (latencies, 2 * weights, 2 * shapes): ``usual_shapes`` for both kinds of event.
    priors: Floats
    log_shares: Floats  # (latencies,): how common each is.


@lru_cache(maxsize=4)
def usual_shapes(rate: float) -> Floats:
    """(shapes, lags): waves whose sum, with standard normal weights, is a plausible response."""
    times = np.arange(1, max(3, round(_RESPONSE_SECONDS * rate))) / rate
    envelope = np.exp(-0.5 * (np.log(times / _PEAK_SECONDS) / _LOG_WIDTH) ** 2)
    band = np.sinc(2 * min(_HIGHEST_HERTZ, rate / 2) * (times[:, None] - times))
    powers, waves = np.linalg.eigh(band * np.outer(envelope, envelope))
    kept = powers > 0.03 * powers[-1]
    return np.pad((waves[:, kept] * np.sqrt(powers[kept])).T, [(0, 0), (1, 0)])


@lru_cache(maxsize=4)
def latencies(rate: float) -> Latencies:
    steps, usual = np.unique(np.rint(_OFFSETS * rate).astype(int)), usual_shapes(rate)
    padded = np.pad(usual, [(0, 0), (steps[-1], steps[-1] - steps[0])])
    length = usual.shape[1] + steps[-1]
    moved = np.array([padded[:, steps[-1] - step :][:, :length] for step in steps])
    moved = moved * np.interp(np.arange(length) / rate, _EARLIEST, (0, 1))
    _, sizes, basis = np.linalg.svd(moved.reshape(-1, length), full_matrices=False)
    basis = with_fixed_signs(basis[sizes > 0.05 * sizes[0]])
    priors = np.array([linalg.block_diag(each, each) for each in moved @ basis.T])
    return Latencies(basis, priors, -0.5 * ((steps / rate - _USUAL_OFFSET) / _OFFSET_SPREAD) ** 2)


def with_fixed_signs(shapes: Floats) -> Floats:
    """LAPACK's signs differ between computers, and a saved model holds weights of these shapes."""
    peaks = np.take_along_axis(shapes, np.abs(shapes).argmax(axis=1, keepdims=True), axis=1)
    signed: Floats = shapes * np.sign(peaks)
    return signed
