"""Linear algebra that tolerates flat, duplicated and linearly dependent channels."""

from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flickerlab.coding.arrays import Floats

# Directions with less than this share of the strongest one's power are rounding error.
_RANK_TOLERANCE = 1e-10


def products(signals: Floats) -> Floats:
    """``signals @ signals.mT``. For a few long rows, the copy leads to a much faster routine."""
    return signals @ signals.copy().mT


def whitener(covariance: Floats) -> Floats:
    """Rows that turn signals with this covariance into uncorrelated ones of unit power.

    Works on stacks of matrices. The rows for directions without power are zero.
    """
    scale = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    live = scale > _RANK_TOLERANCE * scale.max(axis=-1, keepdims=True)
    inverse = np.divide(1, scale, out=np.zeros_like(scale), where=live)
    powers, directions = np.linalg.eigh(covariance * inverse[..., None] * inverse[..., None, :])
    kept = powers > _RANK_TOLERANCE * np.maximum(powers[..., -1:], 1)
    gains = kept / np.sqrt(np.where(kept, powers, 1))
    rows: Floats = gains[..., None] * directions.mT * inverse[..., None, :]
    return rows


def orthonormal(signals: Floats) -> Floats:
    """An orthonormal basis for the centred rows of (..., signals, samples), padded with zeros."""
    centred = signals - signals.mean(axis=-1, keepdims=True)
    basis: Floats = whitener(products(centred)) @ centred
    return basis


def largest_eigenvalues(matrices: Floats) -> Floats:
    """Of a stack of small covariances. Squaring finds most of them sooner than LAPACK does."""
    power = matrices
    for _ in range(2):
        power = power / np.maximum(np.einsum("...ii", power), 1e-300)[..., None, None]
        for _ in range(4):
            power = power @ power
    trace = np.maximum(np.einsum("...ii", power), 1e-100)
    values: Floats = np.einsum("...ij,...ij", power, matrices) / trace
    unsettled = np.einsum("...ij,...ij", power, power) < (1 - 1e-10) * trace**2
    values[unsettled] = np.linalg.eigvalsh(matrices[unsettled])[:, -1]
    return values


def discriminants(signal: Floats, noise: Floats) -> Floats:
    """Rows of unit ``noise`` power, in falling order of their ``signal`` power.

    Both are covariances, or stacks of them. Directions without noise come last, as zeros.
    """
    white = _any_whitener(noise.astype(np.float64))
    dead = np.abs(white).sum(axis=-1) == 0
    ratios = white @ signal @ white.mT
    ratios -= dead[..., None] * np.eye(dead.shape[-1]) * (1 + np.abs(ratios).sum())
    rows: Floats = np.linalg.eigh(ratios)[1].mT[..., ::-1, :] @ white
    return rows


def _any_whitener(covariance: Floats) -> Floats:
    """Where no direction is near to having no power, Cholesky's factor is four times as quick."""
    with suppress(np.linalg.LinAlgError):
        rows: Floats = np.linalg.inv(np.linalg.cholesky(covariance))
        spread = np.einsum("...ij,...ij", rows, rows) * np.einsum("...ii", covariance)
        if (spread * _RANK_TOLERANCE < 1).all():  # It is at least the condition number.
            return rows
    return whitener(covariance)


def lagged(signals: Floats, first: int, stop: int) -> Floats:
    """(samples, rows * lags): (rows, samples) delayed by ``first`` up to ``stop``, after zeros."""
    n_rows, length = signals.shape
    padded = np.concatenate([np.zeros((n_rows, stop - 1), signals.dtype), signals], axis=1)
    # Copied with time as the inner axis, which is several times faster.
    copies = sliding_window_view(padded, length, axis=1)[:, ::-1][:, first:]
    return copies.reshape(-1, length).T


def correlations(first: Floats, second: Floats) -> Floats:
    """Pearson's correlation along the last axis; zero where a signal is flat."""
    first = first - first.mean(axis=-1, keepdims=True)
    second = second - second.mean(axis=-1, keepdims=True)
    norms = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    result: Floats = (first * second).sum(axis=-1) / np.where(norms > 0, norms, 1)
    return result
