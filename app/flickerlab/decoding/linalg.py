"""Linear algebra that tolerates flat, duplicated and linearly dependent channels."""

import numpy as np

from flickerlab.coding.arrays import Floats

# Directions with less than this share of the strongest one's power are rounding error.
_RANK_TOLERANCE = 1e-10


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
    basis: Floats = whitener(centred @ centred.mT) @ centred
    return basis


def correlations(first: Floats, second: Floats) -> Floats:
    """Pearson's correlation along the last axis; zero where a signal is flat."""
    first = first - first.mean(axis=-1, keepdims=True)
    second = second - second.mean(axis=-1, keepdims=True)
    norms = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    result: Floats = (first * second).sum(axis=-1) / np.where(norms > 0, norms, 1)
    return result
