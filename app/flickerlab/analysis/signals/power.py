"""Power spectra, and how far a frequency stands out of one. The console uses them live."""

import numpy as np

from flickerlab.coding.arrays import Floats

NEIGHBOURS = (2, 8)  # Steps of a spectrum's resolution from a peak, where the noise is measured.


def density(signals: Floats, sfreq: float, padding: int = 1) -> tuple[Floats, Floats]:
    """Frequencies, and µV²/Hz along the last axis; NaN for a signal that is mostly holes."""
    count = signals.shape[-1]
    present = np.isfinite(signals)
    values = np.where(present, signals, 0)
    mean = values.sum(axis=-1, keepdims=True) / np.maximum(present.sum(axis=-1, keepdims=True), 1)
    window = np.hanning(count) * present
    lines = np.fft.rfft((values - mean) * window, padding * count)
    weight = (window**2).sum(axis=-1, keepdims=True)
    weight = np.where(weight > count / 10, weight, np.nan)
    power = 2 * (lines.real**2 + lines.imag**2) / (sfreq * weight)
    return np.fft.rfftfreq(padding * count, 1 / sfreq), power


def decibels(power: Floats) -> Floats:
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def power_at(hertz: Floats, power: Floats, at: Floats) -> Floats:
    """(..., *at.shape) from (..., frequencies). NaN past the spectrum's end."""
    return np.apply_along_axis(lambda row: np.interp(at, hertz, row, right=np.nan), -1, power)


def signal_to_noise(hertz: Floats, power: Floats, at: Floats, seconds: float) -> Floats:
    """Narrow-band: decibels at each frequency over the mean of its neighbours.

    ``seconds`` is the length of the windows that the spectra were made from.
    """
    stop = np.searchsorted(hertz, at.max(initial=0) + NEIGHBOURS[1] / seconds) + 2
    hertz, power = hertz[:stop], power[..., :stop]
    steps = seconds * np.abs(at[..., None] - hertz)
    near = (steps >= NEIGHBOURS[0]) & (steps <= NEIGHBOURS[1])
    noise = np.tensordot(power, near, (-1, -1)) / np.maximum(near.sum(axis=-1), 1)
    return decibels(power_at(hertz, power, at)) - decibels(noise)
