"""Your own decoder, offline and live.

flickerlab evaluate s.h5 --decoder examples/own_decoder.py:make --set shrinkage=0.2
flickerlab run demo --source sim --decoder examples/own_decoder.py:make
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfiltfilt
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import Ridge

from flickerlab import FlipLog, FrequencyCode, SequenceCode

Array = NDArray[np.float64]


class Backward(ClassifierMixin, BaseEstimator):
    """Rebuilds the attended light from the EEG that follows it, and finds the likest target."""

    def __init__(self, sfreq: float, shrinkage: float) -> None:
        self.sfreq, self.shrinkage = sfreq, shrinkage

    def fit(self, X: Array, y: NDArray[np.int64], flips: list[FlipLog]) -> Self:
        eeg = np.concatenate([self._lagged(each) for each in X])
        light = np.concatenate([self._light(log, X)[:, n] for log, n in zip(flips, y, strict=True)])
        self.model_ = Ridge(self.shrinkage * len(eeg) * eeg.var()).fit(eeg, light)
        return self

    def predict_proba(self, X: Array, flips: list[FlipLog]) -> Array:
        correlations = [
            np.corrcoef(self.model_.predict(self._lagged(eeg)), self._light(log, X).T)[0, 1:]
            for eeg, log in zip(X, flips, strict=True)
        ]
        return softmax(np.nan_to_num(correlations) * np.sqrt(X.shape[2]), axis=1)

    def _lagged(self, eeg: Array) -> Array:
        eeg = sosfiltfilt(butter(2, (4, 40), "bandpass", fs=self.sfreq, output="sos"), eeg)
        lags = range(round(0.04 * self.sfreq), round(0.2 * self.sfreq), 2)
        return np.concatenate([np.roll(eeg, -lag, axis=1) for lag in lags]).T

    def _light(self, log: FlipLog, X: Array) -> Array:
        """(samples, targets): what was on screen at each sample."""
        frames = np.searchsorted(log.times, np.arange(X.shape[2]) / self.sfreq, "right") - 1
        return log.levels[frames.clip(0)]


def make(code: FrequencyCode | SequenceCode, sfreq: float, shrinkage: float = 0.05) -> Backward:
    return Backward(sfreq, shrinkage)
