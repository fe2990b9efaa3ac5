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


def check_rate(eeg: Floats, rate: float) -> str:
    """What speaks against a guessed rate: line noise that is at neither 50 nor 60 Hz."""
    with np.errstate(all="ignore"):
        spectrum = _spectrum(eeg, rate)
    if spectrum is None:
        return ""
    frequencies, power = spectrum
    near = (frequencies > 42) & (frequencies < 70)
    peak = float(frequencies[near][power[near].argmax()])
    is_line = power[near].max() > _CLEAR * np.median(power[near])
    if not is_line or min(abs(peak - each) for each in _CANDIDATES) < 1.1:
        return ""
    implied = " or ".join(
        f"{rate * each / peak:.0f} Hz for {each:g} Hz mains" for each in _CANDIDATES
    )
    return (
        f"The sampling rate is in doubt: at {rate:g} Hz, line noise lies at {peak:.0f} Hz. It "
        f"implies about {implied}. Give the amplifier's rate with --rate."
    )


def _clear_hum(eeg: Floats, rate: float) -> float | None:
    if (spectrum := _spectrum(eeg, rate)) is None:
        return None
    frequencies, power = spectrum
    peaks = [power[np.abs(frequencies - each) < 0.6].max() for each in _CANDIDATES]
    around = np.median(power[(frequencies > 44) & (frequencies < 66)])
    if max(peaks) > _CLEAR * max(min(peaks), around):
        return _CANDIDATES[int(np.argmax(peaks))]
    return None


def _spectrum(eeg: Floats, rate: float) -> tuple[Floats, Floats] | None:
    """Frequencies in steps of 1 Hz and the median channel's power, if the mains can be seen."""
    eeg = eeg[np.isfinite(eeg).all(axis=1)]
    length = round(rate)
    pieces = eeg.shape[1] // max(1, length)
    if rate <= 2 * (max(_CANDIDATES) + 2) or not pieces or not len(eeg):
        return None
    seconds = eeg[:, : pieces * length].reshape(len(eeg), pieces, length)
    seconds = (seconds - seconds.mean(axis=2, keepdims=True)) * np.hanning(length)
    power = np.median((np.abs(np.fft.rfft(seconds)) ** 2).mean(axis=1), axis=0)
    return np.asarray(np.fft.rfftfreq(length, 1 / rate), np.float64), power
