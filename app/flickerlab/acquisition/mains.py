"""The mains frequency of a recording that does not state it, from its line noise."""

import numpy as np

from flickerlab.coding.arrays import Floats

USUAL_MAINS = 50.0
_CANDIDATES = (50.0, 60.0)
_CLEAR = 10.0  # Times the power. The harmonic of a flicker stays well below this.


def find_mains(eeg: Floats, rate: float) -> tuple[float, list[str]]:
    """The mains frequency of (channels, samples), and a note if it is not the usual one.

    Decoders take the mains out, and line noise that is left in can halve their accuracy.
    """
    with np.errstate(all="ignore"):
        found = _clear_hum(eeg, rate) or USUAL_MAINS
    note = (
        f"The EEG hums at {found:g} Hz, so that is taken as the mains. Set source.mains to "
        "overrule this."
    )
    return found, [note] if found != USUAL_MAINS else []


def _clear_hum(eeg: Floats, rate: float) -> float | None:
    eeg = eeg[np.isfinite(eeg).all(axis=1)]
    length = round(rate)
    pieces = eeg.shape[1] // max(1, length)
    if rate <= 2 * (max(_CANDIDATES) + 2) or not pieces or not len(eeg):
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
