"""The last seconds of EEG, as traces and as spectra. Free of Qt."""

import numpy as np
from scipy import signal

from flickerlab.coding.arrays import Floats

SECONDS = 8.0
_DISPLAY_BAND = (1.0, 40.0)
_SPECTRUM_SECONDS = 4.0


class SignalModel:
    def __init__(self, channels: list[str], sfreq: float) -> None:
        self.channels, self.sfreq = channels, sfreq
        shape = (len(channels), max(2, round(SECONDS * sfreq)))
        self.times = (np.arange(shape[1]) - shape[1] + 1) / sfreq
        self.traces = np.full(shape, np.nan)  # Filtered for display; NaN where there is no data.
        self._raw = np.full(shape, np.nan)
        high = min(_DISPLAY_BAND[1], 0.4 * sfreq)
        # A steeper high-pass would bend blinks out of shape.
        edges = ((1, min(_DISPLAY_BAND[0], high / 2), "highpass"), (6, high, "lowpass"))
        self._sections = np.vstack([signal.butter(*e, fs=sfreq, output="sos") for e in edges])
        self._state = np.full((len(self._sections), len(channels), 2), np.nan)
        self._last = np.full(len(channels), np.nan)

    @property
    def broken(self) -> list[str]:
        """The channels that have sent NaN while others sent numbers."""
        missing = np.isnan(self._raw)
        flagged = (missing & ~missing.all(axis=0)).any(axis=1)
        return [name for name, flag in zip(self.channels, flagged, strict=True) if flag]

    def add(self, eeg: Floats) -> None:
        """Append (channels, samples). A NaN leaves a hole, and does not spread."""
        if not eeg.size:
            return
        bad = ~np.isfinite(eeg)
        # The filter is fed the last good value in place of a bad one.
        known = np.column_stack([self._last, np.where(bad, np.nan, eeg)])
        index = np.where(np.isnan(known), 0, np.arange(known.shape[1]))
        filled = np.take_along_axis(known, np.maximum.accumulate(index, axis=1), axis=1)[:, 1:]
        fresh = np.isnan(self._last)
        first = known[np.arange(len(known)), (~np.isnan(known)).argmax(axis=1)]
        filled = np.where(np.isnan(filled), first[:, None], filled)
        # Starting as if the first value had always been there keeps its offset from ringing.
        self._state[:, fresh] = signal.sosfilt_zi(self._sections)[:, None] * first[fresh, None]
        filtered, self._state = signal.sosfilt(self._sections, filled, zi=self._state)
        self._last = filled[:, -1]
        self.traces = _scrolled(self.traces, np.where(bad, np.nan, filtered))
        self._raw = _scrolled(self._raw, known[:, 1:])

    def add_gap(self) -> None:
        self.add(np.full((len(self.channels), max(1, round(self.sfreq / 4))), np.nan))

    def spectra(self) -> tuple[Floats, Floats]:
        """Frequencies, and each channel's power of the last four seconds in dB re 1 µV²/Hz."""
        count = min(self._raw.shape[1], max(2, round(_SPECTRUM_SECONDS * self.sfreq)))
        recent = self._raw[:, -count:]
        present = np.isfinite(recent).sum(axis=1, keepdims=True)
        mean = np.nansum(recent, axis=1, keepdims=True) / np.maximum(present, 1)
        centred = np.nan_to_num(recent - mean)
        frequencies, power = signal.periodogram(centred, self.sfreq, "hann", 2 * count)
        decibels = 10 * np.log10(np.where(power > 0, power, np.nan))
        return frequencies, np.where(present > count / 4, decibels, np.nan)


def _scrolled(old: Floats, new: Floats) -> Floats:
    return np.concatenate([old, new], axis=1)[:, -old.shape[1] :]
