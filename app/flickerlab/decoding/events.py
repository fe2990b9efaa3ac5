"""The changes of light that evoke a response, read from a flip log."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog

RISE, FALL, ONSET = range(3)
_ADAPTATION_SECONDS = 0.4


def nominal_log(code: Code, seconds: float, sfreq: float) -> FlipLog:
    """What a perfect screen shows. A lamp has no frames, and is read at every sample."""
    rate = code.refresh_rate or getattr(code, "bit_rate", sfreq)
    return code.steady_flips(seconds, rate)


def event_series(flips: FlipLog, start: int, stop: int, rate: float) -> Floats:
    """(targets, 3, samples): rises of light, falls of light and the onset, from sample ``start``.

    A flip between two samples is shared between them. Only the flips in that span are read.
    """
    first, last = np.searchsorted(flips.times, np.array([start - 1, stop]) / rate)
    first = first if start > 0 else 0
    levels = flips.levels[max(first - 1, 0) : last]
    levels = np.where(np.isfinite(levels), levels, 0)
    changes = np.diff(levels, axis=0) if first else np.diff(levels, axis=0, prepend=0)
    events = np.zeros((*changes.shape, 3))
    events[..., RISE], events[..., FALL] = np.maximum(changes, 0), np.maximum(-changes, 0)
    events[:1, :, ONSET] = first == 0
    # The first flip may come up to half a sample before the first sample.
    whole, share = np.divmod(np.maximum(flips.times[first:last] * rate, 0) - start + 1, 1)
    rows, share = np.clip(whole.astype(int), 0, stop - start + 1), share[:, None, None]
    series = np.zeros((stop - start + 3, *events.shape[1:]))
    firsts = np.flatnonzero(np.diff(rows, prepend=-1))  # Several flips can fall into one sample.
    series[rows[firsts]] = np.add.reduceat(events * (1 - share), firsts)
    series[rows[firsts] + 1] += np.add.reduceat(events * share, firsts)
    return series[1:-2].transpose(1, 2, 0)


def adapting_events(flips: FlipLog, start: int, stop: int, rate: float) -> Floats:
    """(targets, 4, samples): ``event_series``, and the changes of light fading with time.

    Flashes evoke another response in a trial's first moments than once the eye has adapted.
    """
    events = event_series(flips, start, stop, rate)
    freshness = np.exp(-np.arange(start, stop) / (rate * _ADAPTATION_SECONDS))
    fresh = (events[:, RISE] - events[:, FALL]) * freshness
    return np.concatenate([events, fresh[:, None]], axis=1)


def only(flips: FlipLog, targets: ArrayLike) -> FlipLog:
    return FlipLog(flips.times, flips.levels[:, np.ravel(targets)])


def convolve(events: Floats, responses: Floats) -> Floats:
    """(targets, components, samples), given responses of (components, kinds, lags)."""
    length = events.shape[-1]
    size = fft.next_fast_len(length + responses.shape[-1], real=True)
    spectra = fft.rfft(responses, size).transpose(2, 0, 1) @ fft.rfft(events, size).T
    evoked: Floats = fft.irfft(spectra.T, size)[..., :length]
    return evoked
