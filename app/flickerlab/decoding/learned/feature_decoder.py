"""From trials to normalised features, and from a classifier's output to scores."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.base import MIN_SAMPLES, Prepared, check_count, check_number
from flickerlab.decoding.filters import remove_line_noise
from flickerlab.decoding.learned.base import LearnedDecoder, check_flag
from flickerlab.decoding.learned.conditioning import resample, sample_positions
from flickerlab.decoding.learned.reduction import Reduction
from flickerlab.decoding.references import mean_frequencies

_BAND = (5.0, 25.0)
_USUAL_WINDOW = 2.0
# Features are normalised for the length of their window, from statistics at these multiples of
# the trained one. Those come from the first segment of each of a sample of trials.
_SCALES = (1 / 16, 1 / 4, 1 / 2, 2, 4, 16)
_SAMPLED_TRIALS = 64
_MOST_SEGMENTS = 2000  # In all, which bounds the time to train; every trial gives at least one.
_MOST_DEVIATIONS = 6.0


class FeatureDecoder(LearnedDecoder):
    """The feature reduction of Apicella et al. (2022), ahead of a classifier.

    Parameters
    ----------
    window : float, optional
        Seconds of the segments to train on; 2 by default.
    band : (low, high), optional
        The pass band ahead of the correlations; 5 to 25 Hz, widened to hold every target.
    tolerance : float
        How far from its frequency a target's peak may lie, as a share of it.
    overlap : bool
        Whether a peak may lie nearer to another target's frequency than to its own.
    padding : int
        The length of the FFT, in windows.
    """

    band: Sequence[float] | None = None
    tolerance: float = 0.1
    overlap: bool = False
    padding: int = 8

    def check_settings(self) -> None:
        super().check_settings()
        check_number(self.tolerance, "tolerance", 0, 0.5)
        check_flag(self.overlap, "overlap")
        check_count(self.padding, "padding", 64)
        self._reduction()

    @property
    def needs_onset(self) -> bool:
        return False

    def features(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        """Of one window, before they are normalised; see ``Reduction.features``."""
        return self._reduction().features(*self._steady(eeg, flips))

    @abstractmethod
    def _learn(self, features: Floats, labels: Ints, origins: Ints) -> None:
        """Train on (segments, features). Trial i has ``labels[i]``, which counts through
        ``seen_``, and segment j comes from trial ``origins[j]``."""

    @abstractmethod
    def _classify(self, features: Floats) -> Floats:
        """(seen,): log odds for the (1, features) of one window."""

    def _fit(self, trials: Prepared, targets: Ints) -> None:
        update = self._lesson(trials, targets)
        if len(self.seen_) > 1:
            self._learn(*update)

    def _lesson(self, trials: Prepared, targets: Ints) -> tuple[Floats, Ints, Ints]:
        """Learn all that comes before the classifier, and return what ``_learn`` takes."""
        # The log power of a flat trial would swamp the spread of all the others.
        kept = [i for i, (eeg, _) in enumerate(trials) if np.ptp(eeg, axis=1).any()] or [0]
        self.seen_, labels = np.unique(targets[kept], return_inverse=True)
        steady = [self._steady(*trials[index]) for index in kept]
        typical = int(np.median([eeg.shape[1] for eeg, _ in steady]))
        wanted = round((self.window or _USUAL_WINDOW) * self.sfreq)
        self.length_ = min(max(wanted, MIN_SAMPLES), typical)

        reduction, rows, origins = self._reduction(), [], []
        for index, (eeg, frequencies) in enumerate(steady):
            spare = max(eeg.shape[1] - self.length_, 0)
            count = min(1 + 2 * spare // self.length_, max(_MOST_SEGMENTS // len(steady), 1))
            for start in np.linspace(0, spare, count).astype(int):
                rows.append(reduction.features(eeg[:, start : start + self.length_], frequencies))
                origins.append(index)
        features = np.array(rows)
        self._measure(features, steady, typical)
        return self._normalise(features, self.length_), labels, np.array(origins)

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        return self._judge(*self._reduce(eeg, flips))

    def _reduce(self, eeg: Floats, flips: FlipLog | None) -> tuple[Floats, float]:
        """A window's features, and its length over that of the segments trained on."""
        eeg, frequencies = self._steady(eeg, flips)
        features = self._normalise(self._reduction().features(eeg, frequencies), eeg.shape[1])
        return features, eeg.shape[1] / self.length_

    def _judge(self, features: Floats, share: float) -> Floats:
        if len(self.seen_) == 1:
            return self._log_probabilities(np.zeros(1), 1)
        return self._log_probabilities(self._classify(features[None]), share)

    def _reduction(self) -> Reduction:
        band = self._pass_bands(None if self.band is None else [self.band], [_BAND])[0]
        return Reduction(self.sfreq, band, self.tolerance, self.overlap, self.padding)

    def _steady(self, eeg: Floats, flips: FlipLog | None) -> tuple[Floats, Floats]:
        """The trial without line noise and the screen's faults, and its distinct frequencies."""
        distinct = np.unique(self.code.frequencies, return_index=True)[1]
        positions = sample_positions(self.code, flips, eeg.shape[1], self.sfreq)
        frequencies = mean_frequencies(self.code, flips if positions is None else None)
        clean = remove_line_noise(eeg, self.sfreq, self.mains)
        return resample(clean, self.sfreq, positions, self.sfreq), frequencies[distinct]

    def _measure(self, features: Floats, steady: list[tuple[Floats, Floats]], typical: int) -> None:
        """Find the features' means and spreads for a range of window lengths."""
        reduction = self._reduction()
        # Not every nth trial, which could be the same target each time.
        order = np.random.default_rng(self.seed).permutation(len(steady))
        sample = [steady[index] for index in order[:_SAMPLED_TRIALS]]
        lengths = {min(max(round(s * self.length_), MIN_SAMPLES), typical) for s in _SCALES}
        tables = {
            length: np.array([reduction.features(eeg[:, :length], f) for eeg, f in sample])
            for length in lengths
            if abs(length / self.length_ - 1) > 0.2
        } | {self.length_: features}
        self.lengths_ = np.array(sorted(tables))
        self.means_ = np.array([tables[length].mean(axis=0) for length in self.lengths_])
        self.spreads_ = np.array([tables[length].std(axis=0) for length in self.lengths_])

    def _normalise(self, features: Floats, length: int) -> Floats:
        rungs = np.arange(len(self.lengths_))
        place = np.interp(np.log(length), np.log(self.lengths_), rungs)
        weights = np.maximum(1 - np.abs(rungs - place), 0)
        deviations = (features - weights @ self.means_) / np.maximum(weights @ self.spreads_, 1e-6)
        clipped: Floats = np.clip(deviations, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        return clipped
