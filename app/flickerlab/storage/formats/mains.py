"""The mains frequency of a recording that does not state it, from its hum."""

import numpy as np

from flickerlab.coding.arrays import Floats

SECONDS = 30.0  # As much EEG as is worth looking at.
_CANDIDATES = (50.0, 60.0)
_CLEAR = 10.0  # Times the power. The harmonic of a flicker stays well below this.


def mains_of(eeg: Floats, rate: float) -> float | None:
    """``eeg`` is (channels, samples). None unless one frequency stands out beyond doubt."""
    eeg = eeg[np.isfinite(eeg).all(axis=1)]
    length = round(rate)
    pieces = eeg.shape[1] // max(1, length)
    if rate <= 2 * (max(_CANDIDATES) + 2) or pieces < 4 or not len(eeg):
        return None
    seconds = eeg[:, : pieces * length].reshape(len(eeg), pieces, length)
    seconds = (seconds - seconds.mean(axis=2, keepdims=True)) * np.hanning(length)
    power = np.median((np.abs(np.fft.rfft(seconds)) ** 2).mean(axis=1), axis=0)
    frequencies = np.fft.rfftfreq(length, 1 / rate)
    peaks = [power[np.abs(frequencies - each) < 0.6].max() for each in _CANDIDATES]
    around = np.median(power[(frequencies > 44) & (frequencies < 66)])
    if max(peaks) > _CLEAR * max(min(peaks), around):
        return _CANDIDATES[int(np.argmax(peaks))]
    return None
