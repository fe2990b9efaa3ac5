"""Feature reduction: two numbers for each frequency (Apicella et al. 2022, section II-A)."""

from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from scipy import fft

from flickerlab.coding.arrays import Floats
from flickerlab.decoding.filters import remove_line_noise
from flickerlab.decoding.learned.conditioning import band_pass
from flickerlab.decoding.linalg import orthonormal, whitener

_NO_POWER = 1e-60
# Every fold of a cross-validation, and every classifier, asks for the same windows' features.
_known: dict[object, Floats] = {}
_MOST_KNOWN = 100_000


@dataclass(frozen=True)
class Reduction:
    """The settings are those of ``FeatureDecoder``."""

    sfreq: float
    band: tuple[float, float]
    tolerance: float
    overlap: bool
    padding: int

    def features(self, eeg: Floats, frequencies: Floats) -> Floats:
        """(2 * frequencies,): the log power density at each one's peak, then its correlation."""
        key = (
            self,
            eeg.shape,
            blake2b(eeg.tobytes() + frequencies.tobytes(), digest_size=16).digest(),
        )
        if (found := _known.get(key)) is None:
            if len(_known) >= _MOST_KNOWN:
                _known.clear()
            found = _known[key] = self._features(eeg, frequencies)
        return found

    def _features(self, eeg: Floats, frequencies: Floats) -> Floats:
        eeg = remove_line_noise(eeg, self.sfreq, None)
        filtered = band_pass(eeg, self.sfreq, self.band)
        peaks, density = self._peaks(eeg, filtered, frequencies)
        angles = 2 * np.pi * np.outer(peaks, np.arange(eeg.shape[1]) / self.sfreq)
        waves = np.stack([np.sin(angles), np.cos(angles)], axis=1)
        overlaps = orthonormal(filtered) @ orthonormal(waves).mT
        correlations = np.linalg.svd(overlaps, compute_uv=False)[:, 0]
        return np.concatenate([np.log(density + _NO_POWER), correlations])

    def _peaks(self, eeg: Floats, filtered: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
        """Where the spectrum is highest near each frequency, and the density there."""
        size = self.padding * eeg.shape[1]
        step = self.sfreq / size
        top = min(int((1 + self.tolerance) * frequencies.max() / step) + 1, size // 2)
        spectra = fft.rfft(eeg, size)[:, : top + 1]
        # Whitening keeps one noisy electrode from drowning the rest. It only rescales a single
        # channel, and the factor gives the result that channel's own unit again.
        covariance = filtered @ filtered.T
        mixing = whitener(covariance)
        live, rank = mixing.any(axis=0), mixing.any(axis=1).sum()
        spread = np.median(np.diag(covariance)[live]) / rank if rank else 0.0
        power = spread * (np.abs(mixing @ spectra) ** 2).sum(axis=0)

        bins = np.arange(top + 1) * step
        distances = np.abs(bins - frequencies[:, None])
        searched = distances <= self.tolerance * frequencies[:, None] + 1e-9
        if not self.overlap:
            searched &= distances <= distances.min(axis=0) + 1e-9
        found = np.where(
            searched.any(axis=1),
            np.where(searched, power, -1).argmax(axis=1),
            distances.argmin(axis=1),
        )
        return bins[found], 2 * power[found] / (self.sfreq * eeg.shape[1])
