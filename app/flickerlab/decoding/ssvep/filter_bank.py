"""What the SSVEP decoders with a filter bank share."""

from collections.abc import Sequence
from copy import copy
from dataclasses import field
from functools import lru_cache

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.base import MIN_SAMPLES, Decoder, Follower, check_count, check_number
from flickerlab.decoding.filters import Bands, filter_bank, usable_bands
from flickerlab.errors import InputError

_TOP = 90.0
_FILTER_ORDER = 4
# EEG has about this many independent values a second in the band where SSVEPs compete with it.
_EVIDENCE_RATE = 20.0


def check_frequencies(code: FrequencyCode, sfreq: float) -> None:
    highest = code.evoked_frequencies.max()
    if highest >= sfreq / 2:
        raise InputError(
            f"EEG sampled at {sfreq:g} Hz cannot carry {highest:g} Hz; sample faster, or use "
            "lower frequencies."
        )


@lru_cache(maxsize=16)
def _harmonic_bands(lowest: float, highest: float, count: int, sfreq: float) -> Bands:
    top = max(_TOP, 1.1 * highest)
    starts = [n * lowest - min(2.0, lowest / 4) for n in range(1, count + 1)]
    return usable_bands([(start, top) for start in starts if start < 0.9 * top], sfreq)


class FilterBankDecoder(Decoder):
    """Filters each trial into bands, and weighs band n = 1, 2, ... by n ** -a + b.

    Unless ``bands`` lists them in Hz, band n runs from just under the nth harmonic of the lowest
    frequency to 90 Hz. Bands that the sampling rate cannot carry are left out. ``latency`` is the
    seconds skipped after onset, before the response has begun.
    """

    code_type = FrequencyCode

    n_bands: int = field(default=1, init=False)
    bands: Sequence[Sequence[float]] | None = field(default=None, init=False)
    a: float = field(default=0.0, init=False)
    b: float = field(default=0.0, init=False)
    _growing = False  # Whether each window is longer than the last.

    def check_settings(self) -> None:
        super().check_settings()
        check_count(self.n_bands, "n_bands", 20)
        check_number(self.a, "a", 0, 10)
        check_number(self.b, "b", 0, 10)
        check_number(self.latency, "latency", 0, 1)
        check_frequencies(self.code, self.sfreq)
        self._bands()

    def follow(self) -> Follower:
        twin = copy(self)
        twin._growing = True
        return Decoder.follow(twin)

    def _bands(self) -> Bands:
        if self.bands is not None:
            return usable_bands(self.bands, self.sfreq)
        evoked = self.code.evoked_frequencies
        return _harmonic_bands(evoked.min(), evoked.max(), self.n_bands, self.sfreq)

    def _bank(self, eeg: Floats) -> tuple[Floats, Floats]:
        """(bands, ..., samples) from the latency on, and the times of those samples."""
        skip = round(self.latency * self.sfreq)
        if eeg.shape[-1] - skip < MIN_SAMPLES:
            raise InputError(f"The window must be well over the latency of {self.latency:g} s.")
        recipe = (self.sfreq, self._bands(), self.mains)
        bank = filter_bank(
            eeg, *recipe, "chebyshev", _FILTER_ORDER, skip=skip, again=not self._growing
        )
        return bank, np.arange(skip, eeg.shape[-1]) / self.sfreq

    def _weigh(self, scores: Floats) -> Floats:
        """(..., targets) from (bands, ..., targets)."""
        weights = np.arange(1.0, len(scores) + 1) ** -self.a + self.b
        total: Floats = (weights @ scores.reshape(len(scores), -1)).reshape(scores.shape[1:])
        return total

    def log_odds(self, scores: Floats, seconds: Floats) -> Floats:
        return _EVIDENCE_RATE * seconds[:, None] * scores
