"""c-VEP decoding that needs no calibration, and learns the participant as it goes."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.sequence import SequenceCode
from flickerlab.decoding.autoregression import thinned_rate, thinning
from flickerlab.decoding.base import Decoder, Prepared
from flickerlab.decoding.cvep.shapes import Latencies, latencies, usual_shapes, with_fixed_signs
from flickerlab.decoding.cvep.unlabelled import Products, UnlabelledTrials
from flickerlab.decoding.events import FALL, RISE, event_series, nominal_log
from flickerlab.decoding.noise_model import BackgroundUpdate, NoiseModel

_MEMORY, _TRUST = 0.05, 40.0
# With that much EEG in all, the noise is known well enough for half the trust.
_NOVICE_SECONDS = 5.0
_MOST_CHANNELS = 16  # Among more, noise fits some target better than the first responses do.
_GRAM_TARGETS = 6
_LEAST_ATTENDED = 0.2  # A trial that was less likely attended teaches only of the background.
_UNEVEN = 1.4  # Up to this factor, the noise counts as white.


class AdaptiveCVEP(Decoder):
    """Fits a response to each target's flashes, and takes the best fit (after Thielen et al. 2021).

    The fit is to whitened EEG, and shared with the trials given to ``adapt``. Their targets are
    guessed again with each new trial, so an early mistake does not last. Calibration trials join
    the fit for good.

    Where targets are shifts of one sequence, a neighbour with an earlier or later response fits
    almost as well. Only the usual latency tells them apart, until one trial has a label.
    """

    name = "cvep-adaptive"
    code_type = SequenceCode
    scale = "ratio"

    @property
    def learns(self) -> bool:
        return True

    @property
    def adapts(self) -> bool:
        return True

    def _fit(self, trials: Prepared, targets: Ints) -> None:
        self.pool_: dict[str, Any] = {}
        for (eeg, flips), target in zip(trials, targets, strict=True):
            self._pool().settle(self._learn_background(eeg, flips), target)

    def _adapt(
        self, eeg: Floats, flips: FlipLog | None, log_prior: Floats, attended: float
    ) -> Floats:
        self.pool_, products = getattr(self, "pool_", {}), self._learn_background(eeg, flips)
        scores = self._ratios(products, flips)
        if attended > _LEAST_ATTENDED:
            self._pool().add(products, attended, log_prior)
        return scores

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        return self._ratios(self._recall(eeg, flips, lambda: self._products(eeg, flips))[0], flips)

    def _learn_background(self, eeg: Floats, flips: FlipLog | None) -> Products:
        products, update = self._recall(eeg, flips, lambda: self._products(eeg, flips))
        self.background_, self._latest = self._background().after(update), None
        return products

    def _background(self) -> NoiseModel:
        state = getattr(self, "background_", {})
        return NoiseModel(
            self.sfreq,
            self.mains,
            state,
            memory=_MEMORY,
            trust=_TRUST,
            robust=self.robust,
            most_channels=_MOST_CHANNELS if self.robust else 32,
        )

    def _ratios(self, products: Products, flips: FlipLog | None) -> Floats:
        count = products.n_samples + getattr(self, "pool_", {}).get("count", 0.0)
        seconds = count * thinning(self.sfreq) / self.sfreq
        ratios = self._pool().scores(products, self._log_prior(flips))
        return np.asarray(ratios * seconds / (seconds + _NOVICE_SECONDS))

    def _pool(self) -> UnlabelledTrials:
        return UnlabelledTrials(getattr(self, "pool_", {}), _ring(self.code), self._latencies())

    def _latencies(self) -> Latencies | None:
        """Shifts of one sequence are told apart by latency, so the fit must not prefer any."""
        needed = self.robust and _ring(self.code) is not None
        return latencies(thinned_rate(self.sfreq)) if needed else None

    def _products(
        self, eeg: Floats, flips: FlipLog | None
    ) -> tuple[Products, BackgroundUpdate | None]:
        background = self._background()
        (innovations, _, levels, update), rate = background.whiten(eeg), background.rate
        flips = flips or nominal_log(self.code, eeg.shape[1] / self.sfreq, self.sfreq)
        length, wide = eeg.shape[1] // thinning(self.sfreq), self._latencies()
        shapes = wide.basis if wide else usual_shapes(rate)
        shapes = with_fixed_signs(shapes) if self.robust else shapes
        events = event_series(flips, 0, length, rate)
        # A rise and a fall may evoke opposite responses, the same one, or any mixture.
        rises, falls = events[:, RISE], events[:, FALL]
        changes = np.stack([rises - falls, rises + falls], axis=1)
        shown = np.flatnonzero(np.isfinite(self._log_prior(flips)))
        if len(shown) > 2:  # What all targets share, such as the onset, tells none from another.
            changes -= changes[shown].mean(axis=0)
        size, count = fft.next_fast_len(length + shapes.shape[1], real=True), len(innovations)
        waves = fft.rfft(shapes, size)
        # Filtering the EEG backwards with each shape spares making every target's design.
        centred = np.pad((innovations - innovations.mean(axis=0)).T, [(0, 0), (length - count, 0)])
        spectra = fft.rfft(centred, size)
        if self.robust:  # The noise of filtered EEG is all in the pass band, and so is stronger.
            spectra /= np.sqrt(
                np.maximum(np.interp(fft.rfftfreq(size, 1 / rate), *levels) / _UNEVEN, 1)
            )
        matched = fft.irfft(waves.conj()[:, None] * spectra, size)[..., :length]
        products = changes.reshape(-1, length) @ matched.reshape(-1, length).T
        # Designs times themselves differ little, and a few stand for all.
        some = shown[:: 1 if wide else -(-len(shown) // _GRAM_TARGETS)]
        design = fft.irfft(fft.rfft(changes[some], size)[:, :, None] * waves, size)
        design = design[..., length - count : length].reshape(len(some), 2 * len(shapes), -1)
        design = design - design.mean(axis=-1, keepdims=True)
        gram = (design @ design.mT).mean(axis=0)
        by_target = products.reshape(len(events), len(gram), -1)
        return Products(by_target, gram, float(count)), update


@lru_cache(maxsize=4)
def _ring(code: SequenceCode) -> Ints | None:
    families, leads = code.shift_families()
    return None if families.any() else np.argsort(leads)
