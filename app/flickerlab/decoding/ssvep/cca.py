"""SSVEP decoding without calibration, by canonical correlation with sines and cosines."""

from collections.abc import Iterator, Sequence

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.base import check_count
from flickerlab.decoding.filters import Bands, usable_bands
from flickerlab.decoding.linalg import largest_eigenvalues, products, whitener
from flickerlab.decoding.references import progress, reference_bases
from flickerlab.decoding.ssvep.filter_bank import FilterBankDecoder


class Canonical(FilterBankDecoder):
    n_harmonics: int = 3

    def check_settings(self) -> None:
        super().check_settings()
        check_count(self.n_harmonics, "n_harmonics", 20)

    @property
    def needs_onset(self) -> bool:
        return False

    def score_windows(self, windows: Floats, flips: FlipLog | None) -> Floats:
        """(windows, targets), for finite (windows, channels, samples) that share one flip log."""
        return self._score(*self._timed(windows, flips))

    def _squared_correlations(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        """(bands, ..., targets), from (..., channels, samples)."""
        return next(self._by_harmonics(eeg, flips, [self.n_harmonics]))

    def _by_harmonics(
        self, eeg: Floats, flips: FlipLog | None, counts: Sequence[int]
    ) -> Iterator[Floats]:
        """The squared correlations, for each of these numbers of harmonics."""
        bank, times = self._bank(eeg)
        frequencies, times = progress(self.code, flips, times)
        distinct, own = np.unique(frequencies, return_inverse=True)  # So that twins tie exactly.
        white = (whitener(products(bank)) @ bank).astype(np.float32)
        for count in counts:
            bases = reference_bases(distinct, times, count, self.sfreq)
            flat = white.reshape(-1, len(times)) @ bases.reshape(-1, len(times)).T
            overlap = flat.reshape(*bank.shape[:-1], *bases.shape[:2]).swapaxes(-3, -2)
            square = products(overlap if eeg.shape[-2] < bases.shape[1] else overlap.mT)
            yield np.clip(largest_eigenvalues(square.astype(np.float64)), 0, 1)[..., own]


class CCA(Canonical):
    """The largest canonical correlation of EEG and references (Chailloux Peguero et al. 2023).

    Parameters
    ----------
    n_harmonics : int
        Multiples of each frequency in its references, the fundamental included.
    band : (low, high), optional
        The pass band in Hz. By default from just under the lowest frequency to 90 Hz.
    """

    name = "cca"

    band: Sequence[float] | None = None
    latency: float = 0.0

    def _bands(self) -> Bands:
        return super()._bands() if self.band is None else usable_bands([self.band], self.sfreq)

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        scores: Floats = np.sqrt(self._squared_correlations(eeg, flips)[0])
        return scores


class FBCCA(Canonical):
    """Filter-bank CCA: the weighted sum over bands of the squared canonical correlation.

    Angrisani et al. 2026, equation 5; Chailloux Peguero et al. 2023, equation 6.
    """

    name = "fbcca"

    n_bands: int = 5
    bands: Sequence[Sequence[float]] | None = None
    a: float = 1.25
    b: float = 0.25
    latency: float = 0.0

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        return self._weigh(self._squared_correlations(eeg, flips))
