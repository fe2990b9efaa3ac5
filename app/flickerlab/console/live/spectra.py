"""The spectrum and spectrogram of the live signal, and the frequencies to look for in them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flickerlab.analysis.signals.power import decibels, density
from flickerlab.coding.arrays import Floats

SECONDS = 4.0  # Of the signal-to-noise ratio.
WELCH_SECONDS = 8.0
TOP = 65.0  # Hz; past both mains frequencies.
HARMONICS = (1, 2, 3)
SLICE_SECONDS, SLICE_STEP = 2.0, 0.25

_TOP_CODE_LINE, _MOST_CODE_LINES = 30.0, 40


def welch(signals: Floats, sfreq: float, padding: int = 1) -> tuple[Floats, Floats]:
    """Frequencies, and decibels along the last axis: the mean of slices that overlap by half."""
    length = min(signals.shape[-1], max(2, round(SLICE_SECONDS * sfreq)))
    slices = sliding_window_view(signals, length, axis=-1)[..., :: -(length // 2), :]
    hertz, power = density(slices, sfreq, padding)
    mean = np.ma.masked_invalid(power[..., hertz <= TOP]).mean(axis=-2)
    return hertz[hertz <= TOP], decibels(mean.filled(np.nan))


def spectrogram(signal: Floats, sfreq: float, position: int) -> tuple[Floats, Floats, Floats]:
    """Each slice's middle in seconds from now, the frequencies, and (slices, frequencies) in dB.

    ``position`` counts the samples so far; by it, a slice stays the same as the picture scrolls.
    """
    length, step = max(2, round(SLICE_SECONDS * sfreq)), max(1, round(SLICE_STEP * sfreq))
    ends = np.arange(len(signal) - position % step, length - 1, -step)[::-1]
    hertz, power = density(sliding_window_view(signal, length)[ends - length], sfreq)
    shown = hertz <= TOP
    return (ends - length / 2 - len(signal)) / sfreq, hertz[shown], decibels(power[:, shown])


def stimulus_lines(frequencies: list[float], cycle: float | None) -> Floats:
    """The distinct frequencies of the targets, or the lower multiples of a code's cycle rate."""
    if cycle:
        return np.arange(1, min(int(_TOP_CODE_LINE * cycle), _MOST_CODE_LINES) + 1) / cycle
    return np.unique(frequencies)
