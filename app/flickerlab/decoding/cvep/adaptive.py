"""c-VEP decoding that needs no calibration, and learns the participant as it goes."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.sequence import SequenceCode
from flickerlab.decoding.autoregression import thinning
from flickerlab.decoding.background import Background, Lesson
from flickerlab.decoding.base import Decoder, Prepared
from flickerlab.decoding.cvep.pool import Pool
from flickerlab.decoding.events import FALL, RISE, event_series, nominal_log

# Each target's design times the EEG, a design times itself, and the samples that they span.
Products = tuple[Floats, Floats, float]

_MEMORY, _TRUST = 0.05, 40.0
_NOVICE_SECONDS = (
    5.0  # With that much EEG in all, the noise is known well enough for half the trust.
)
_GRAM_TARGETS = 6
_LEAST_ATTENDED = 0.2  # A trial that was less likely attended teaches only of the background.
# Where a visual evoked response is expected: around 100 ms, within a factor that leaves room for
# screens and people, and below 40 Hz.
_RESPONSE_SECONDS, _PEAK_SECONDS, _LOG_WIDTH, _HIGHEST_HERTZ = 0.3, 0.1, 0.5, 40.0


class AdaptiveCVEP(Decoder):
    """Fits a response to each target's flashes, and takes the best fit (after Thielen et al. 2021).

    The fit is to whitened EEG, and shared with the trials given to ``adapt``. Their targets are
    guessed again with each new trial, so an early mistake does not last. Calibration trials join
    the fit for good.

    Where targets are shifts of one sequence, a neighbour with an earlier or later response fits
    almost as well. Only the usual latency tells them apart, until one trial has a label.
    """

    code_type = SequenceCode
    scale = "ratio"

    def __init__(
        self, code: SequenceCode, sfreq: float, *, mains: float | None = 50.0, timing: str = "flips"
    ) -> None:
        self.code = code
        self.sfreq = sfreq
        self.mains = mains
        self.timing = timing

    @property
    def learns(self) -> bool:
        return True

    @property
    def adapts(self) -> bool:
        return True

    def _fit(self, trials: Prepared, targets: Ints) -> None:
        self.pool_: dict[str, Any] = {}
        for (eeg, flips), target in zip(trials, targets, strict=True):
            self._pool().settle(*self._learn_background(eeg, flips), target)

    def _adapt(
        self, eeg: Floats, flips: FlipLog | None, log_prior: Floats, attended: float
    ) -> Floats:
        self.pool_ = getattr(self, "pool_", {})
        products, gram, count = self._learn_background(eeg, flips)
        scores = self._ratios(products, gram, count, flips)
        if attended > _LEAST_ATTENDED:
            self._pool().add(attended * products, attended * gram, attended * count, log_prior)
        return scores

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        return self._ratios(*self._recall(eeg, flips, lambda: self._products(eeg, flips))[0], flips)

    def _learn_background(self, eeg: Floats, flips: FlipLog | None) -> Products:
        products, lesson = self._recall(eeg, flips, lambda: self._products(eeg, flips))
        self.background_, self._latest = self._background().after(lesson), None
        return products

    def _background(self) -> Background:
        state = getattr(self, "background_", {})
        return Background(
            self.sfreq, self.mains, state, memory=_MEMORY, trust=_TRUST, robust=self.robust
        )

    def _ratios(
        self, products: Floats, gram: Floats, count: float, flips: FlipLog | None
    ) -> Floats:
        seconds = (
            (count + getattr(self, "pool_", {}).get("count", 0.0))
            * thinning(self.sfreq)
            / self.sfreq
        )
        ratios = self._pool().scores(products, gram, count, self._log_prior(flips))
        return ratios * seconds / (seconds + _NOVICE_SECONDS)

    def _pool(self) -> Pool:
        return Pool(getattr(self, "pool_", {}), _ring(self.code))

    def _products(self, eeg: Floats, flips: FlipLog | None) -> tuple[Products, Lesson | None]:
        background = self._background()
        (innovations, *_, lesson), rate = background.whiten(eeg), background.rate
        flips = flips or nominal_log(self.code, eeg.shape[1] / self.sfreq, self.sfreq)
        length, shapes = eeg.shape[1] // thinning(self.sfreq), _shapes(rate)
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
        matched = fft.irfft(waves.conj()[:, None] * fft.rfft(centred, size), size)[..., :length]
        products = changes.reshape(-1, length) @ matched.reshape(-1, length).T
        # Designs times themselves differ little, and a few stand for all.
        some = shown[:: -(-len(shown) // _GRAM_TARGETS)]
        design = fft.irfft(fft.rfft(changes[some], size)[:, :, None] * waves, size)
        design = design[..., length - count : length].reshape(len(some), 2 * len(shapes), -1)
        design = design - design.mean(axis=-1, keepdims=True)
        gram = (design @ design.mT).mean(axis=0)
        return (products.reshape(len(events), len(gram), -1), gram, float(count)), lesson


@lru_cache(maxsize=4)
def _ring(code: SequenceCode) -> Ints | None:
    families, leads = code.shift_families()
    return None if families.any() else np.argsort(leads)


@lru_cache(maxsize=4)
def _shapes(rate: float) -> Floats:
    """(shapes, lags): waves whose sum, with standard normal weights, is a plausible response."""
    times = np.arange(1, max(3, round(_RESPONSE_SECONDS * rate))) / rate
    envelope = np.exp(-0.5 * (np.log(times / _PEAK_SECONDS) / _LOG_WIDTH) ** 2)
    band = np.sinc(2 * min(_HIGHEST_HERTZ, rate / 2) * (times[:, None] - times))
    powers, shapes = np.linalg.eigh(band * np.outer(envelope, envelope))
    kept = powers > 0.03 * powers[-1]
    return np.pad((shapes[:, kept] * np.sqrt(powers[kept])).T, [(0, 0), (1, 0)])
