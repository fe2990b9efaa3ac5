"""Filters that see one trial and nothing around it."""

from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy import signal

from flickerlab.coding.arrays import Floats, as_floats
from flickerlab.errors import InputError

Bands = tuple[tuple[float, float], ...]

# The share of the sampling rate that a band may reach; higher edges come down to it.
HIGHEST = 0.45

_LONGEST_MATRIX = 640  # Samples. Beyond about this, the recursive filter is faster.


def usable_bands(bands: Any, sfreq: float) -> Bands:
    """The pass bands, cut to what the sampling rate can carry."""
    edges = as_floats(bands, "bands", ("bands", "2"))
    if edges.shape[1] != 2 or not ((edges[:, 0] > 0) & (edges[:, 0] < edges[:, 1])).all():
        raise InputError(f"bands must be pairs of rising frequencies above 0 Hz, not {bands!r}.")
    top = HIGHEST * sfreq
    kept = tuple((low, min(high, top)) for low, high in edges.tolist() if low < 0.9 * top)
    if not kept:
        raise InputError(f"No band fits a sampling rate of {sfreq:g} Hz; choose lower bands.")
    return kept


def filter_bank(
    eeg: Floats,
    sfreq: float,
    bands: Bands,
    mains: float | None,
    design: Literal["chebyshev", "butterworth"],
    order: int,
    *,
    skip: int = 0,
    again: bool = False,
) -> Floats:
    """(bands, ..., samples): zero-phase band-pass copies of (..., samples), without line noise.

    They are centred, after the first ``skip`` samples have been dropped.

    For one length of window, all of this is a matrix. It is worth making if windows of that length
    will come ``again``.
    """
    length = eeg.shape[-1]
    rows, recipe = eeg.reshape(-1, length), (sfreq, bands, mains, design, order, skip)
    if again and length <= _LONGEST_MATRIX:
        bank: Floats = (rows - rows[:, :1]) @ _matrix(length, rows.dtype, *recipe)
    else:
        bank = _filter(rows, *recipe)
    return bank.reshape(len(bands), *eeg.shape[:-1], length - skip)


def _filter(
    rows: Floats,
    sfreq: float,
    bands: Bands,
    mains: float | None,
    design: str,
    order: int,
    skip: int,
) -> Floats:
    clean = remove_line_noise(rows, sfreq, mains)
    padding = min(rows.shape[1] - 1, round(sfreq))
    # As scipy.signal.sosfiltfilt, which would pad and find its starting state anew for each band.
    before, after = clean[:, padding:0:-1], clean[:, -2 : -padding - 2 : -1]
    padded = np.hstack([2 * clean[:, :1] - before, clean, 2 * clean[:, -1:] - after])
    bank = np.empty((len(bands), len(rows), rows.shape[1] - skip))
    for passed, band in zip(bank, bands, strict=True):
        sections, steady = _sections(band, sfreq, design, order)
        signals = padded
        for _ in range(2):
            signals = signal.sosfilt(sections, signals, zi=steady * signals[:, :1])[0][:, ::-1]
        passed[:] = signals[:, padding + skip : -padding]
    bank -= bank.mean(axis=-1, keepdims=True)
    return bank


@lru_cache(maxsize=4)
def _matrix(length: int, dtype: Any, *recipe: Any) -> Floats:
    return _filter(np.eye(length), *recipe).astype(dtype)


def remove_line_noise(eeg: Floats, sfreq: float, mains: float | None) -> Floats:
    """Subtract offset, slope and line noise by least squares.

    This does the work of a notch filter, which would ring for much of a short trial.
    """
    basis = _hum_basis(eeg.shape[1], sfreq, mains)
    centred = eeg - eeg[:, :1]  # A flat channel becomes exactly zero, however large its offset.
    clean: Floats = centred - (centred @ basis) @ basis.T
    return clean


@lru_cache(maxsize=64)  # Dynamic stopping asks for some forty lengths in turn.
def _hum_basis(n_samples: int, sfreq: float, mains: float | None) -> Floats:
    ramp = np.linspace(-1, 1, n_samples)
    columns = [np.ones(n_samples), ramp]
    # Mains wanders by about 0.1 Hz, so longer trials need an envelope that can bend more.
    envelopes = np.polynomial.legendre.legvander(ramp, min(int(n_samples / sfreq + 0.5), 12)).T
    for frequency in (mains, 2 * mains) if mains else ():
        if frequency < sfreq / 2:
            angle = 2 * np.pi * frequency * np.arange(n_samples) / sfreq
            columns += [*(envelopes * np.sin(angle)), *(envelopes * np.cos(angle))]
    return np.linalg.qr(np.stack(columns, axis=1))[0]


@lru_cache(maxsize=128)
def _sections(
    band: tuple[float, float], sfreq: float, design: str, order: int
) -> tuple[Floats, Floats]:
    """A filter, and its state after a constant input of one."""
    options = {"btype": "bandpass", "fs": sfreq, "output": "sos"}
    sections: Floats = (
        signal.cheby1(order, 0.5, band, **options)
        if design == "chebyshev"
        else signal.butter(order, band, **options)
    )
    return sections, signal.sosfilt_zi(sections)[:, None]
