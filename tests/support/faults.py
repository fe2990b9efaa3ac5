"""What a real lab does to EEG. Each fault takes (trials, channels, samples) and returns a copy.

Sizes are in multiples of the EEG's own standard deviation, so they suit any recording.
"""

import numpy as np
from scipy import signal


def _size(X):
    return np.median(signal.detrend(X).std(axis=-1))


def _unit(noise):
    return noise / noise.std(axis=-1, keepdims=True)


def _start(X, random, midway):
    """(trials, samples): where a fault is on."""
    starts = random.uniform(0.1, 0.7, (len(X), 1)) * midway
    return np.arange(X.shape[-1]) >= starts * X.shape[-1]


def loose(X, sfreq, random, channel, midway=False):
    """Drift and noise of 5 to 20 times the EEG, in place of it."""
    white, steps = random.normal(size=(2, len(X), X.shape[-1]))
    noise = (_unit(steps.cumsum(axis=-1)) + 0.5 * white) * random.uniform(5, 20, (len(X), 1))
    return _replaced(X, channel, _start(X, random, midway), _size(X) * noise)


def flat(X, sfreq, random, channel, midway=False):
    return _replaced(X, channel, _start(X, random, midway), 0.0)


def rail(X, sfreq, random, channel, midway=False):
    return _replaced(X, channel, _start(X, random, midway), 1e4 * _size(X))


def nan(X, sfreq, random, channel, midway=False):
    return _replaced(X, channel, _start(X, random, midway), np.nan)


def _replaced(X, channel, on, values):
    X = X.copy()
    X[:, channel] = np.where(on, values, X[:, channel])
    return X


def muscle(X, sfreq, random, sources=2):
    """Noise above 20 Hz of 3 times the EEG, for 30 to 100 % of each trial."""
    count, length = len(X), X.shape[-1]
    band = signal.butter(2, 20, "highpass", fs=sfreq, output="sos")
    noise = _unit(signal.sosfilt(band, random.normal(size=(count, sources, length))))
    shares = random.uniform(0.3, 1, (count, 1, 1))
    since = np.arange(length) / length - random.uniform(0, 1 - shares)
    patterns = random.normal(size=(count, X.shape[1], sources)) / np.sqrt(sources)
    return X + 3 * _size(X) * patterns @ (noise * ((since >= 0) & (since < shares)))


def blink(X, sfreq, random):
    """A bump of 15 times the EEG in each trial."""
    since = _since(X, sfreq, random)
    return X + 15 * _size(X) * _patterns(X, random) * np.exp(-0.5 * (since / 0.06) ** 2)


def jolt(X, sfreq, random):
    """A step of 30 times the EEG that rings and decays, in each trial."""
    since = _since(X, sfreq, random)
    ringing = 1 + np.cos(2 * np.pi * random.uniform(4, 20, (len(X), 1, 1)) * since)
    wave = (since >= 0) * np.exp(-np.abs(since) / 0.15) * ringing / 2
    return X + 30 * _size(X) * _patterns(X, random) * wave


def _since(X, sfreq, random):
    return (np.arange(X.shape[-1]) - random.uniform(0, X.shape[-1], (len(X), 1, 1))) / sfreq


def _patterns(X, random):
    return random.normal(size=(*X.shape[:2], 1))


def late(X, sfreq, seconds):
    """The response comes later, or earlier. What no trial recorded is its own end, mirrored."""
    count, length = round(seconds * sfreq), X.shape[-1]
    padded = np.pad(X, [(0, 0), (0, 0), (max(count, 0), max(-count, 0))], "reflect")
    return padded[..., max(-count, 0) :][..., :length]


FILTERS = {
    "6-50 Hz, order 6, zero-phase": ((6, 50), 6, True),
    "8-25 Hz, order 4, zero-phase": ((8, 25), 4, True),
    "0.5-30 Hz, order 8, causal": ((0.5, 30), 8, False),
    "1-40 Hz, order 2, causal": ((1, 40), 2, False),
    "45-55 Hz stopped, zero-phase": ((55, 45), 4, True),
}


def filtered(X, sfreq, band, order, zero_phase):
    """A Butterworth filter. A band whose edges fall is stopped."""
    kind = "bandpass" if band[0] < band[1] else "bandstop"
    sections = signal.butter(order, sorted(band), kind, fs=sfreq, output="sos")
    if zero_phase:
        return signal.sosfiltfilt(sections, X)
    length = X.shape[-1]  # The mirrored start lets the filter settle, as it would have live.
    padded = np.pad(
        X - X.mean(axis=-1, keepdims=True), [(0, 0), (0, 0), (length - 1, 0)], "reflect"
    )
    return signal.sosfilt(sections, padded)[..., -length:]
