"""Decoding by reconvolution: the response to a code is the sum of the responses to its flashes."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.base import Decoder, Prepared, PreparedBlock, check_number
from flickerlab.decoding.events import convolve, event_series, nominal_log, only
from flickerlab.decoding.filters import filter_bank, usable_bands
from flickerlab.decoding.linalg import correlations, discriminants, lagged, products

_EVIDENCE_RATE = 20.0
_FILTER_ORDER = 2
_LOWEST_RATE = 120.0  # Once filtered, EEG is thinned out towards this.
# Rises and falls alternate, so some mixtures of their responses leave almost no trace in the EEG.
_RIDGE = 1e-3


class Reconvolution(Decoder):
    """Reconvolution CCA (Thielen et al. 2015, 2021).

    Calibration finds a spatial filter, and responses to a rise of light, a fall and the onset,
    under which the EEG and its prediction correlate best. That predicts the template of any code,
    shown in calibration or not. The score is the correlation with the template.

    Parameters
    ----------
    band : (low, high)
        The pass band in Hz.
    response : float
        Seconds that the response to one event lasts.
    """

    name = "rcca"
    code_type = Code
    needs_calibration = True
    cross_talk = 1.2

    band: Sequence[float] = (2.0, 30.0)
    response: float = 0.3

    def check_settings(self) -> None:
        super().check_settings()
        usable_bands([self.band], self.sfreq)
        check_number(self.response, "response", 0.05, 1)

    @property
    def rate(self) -> float:
        """Samples a second of the responses."""
        return self.sfreq / self._step

    @property
    def _step(self) -> int:
        top = usable_bands([self.band], self.sfreq)[0][1]
        return max(1, int(self.sfreq / max(_LOWEST_RATE, 2.4 * top)))

    @property
    def _n_lags(self) -> int:
        return max(2, round(self.response * self.rate))

    def _sums(self, trials: Prepared, targets: Ints) -> tuple[Floats, Floats, Floats]:
        """The products of the EEG with itself and with the events, and of those with themselves."""
        alike = defaultdict(list)  # Trials with one flip log share their events.
        for index, (eeg, flips) in enumerate(trials):
            alike[eeg.shape[1], flips and (flips.times.tobytes(), flips.levels.tobytes())].append(
                index
            )
        power, cross, gram = np.zeros((3, 1, 1))
        for (length, _), group in alike.items():
            flips = trials[group[0]][1] or nominal_log(self.code, length / self.sfreq, self.sfreq)
            present = np.unique(targets[group])
            series = event_series(only(flips, present), 0, -(-length // self._step), self.rate)
            for target, events in zip(present, series, strict=True):
                eeg = self._filter(np.stack([trials[n][0] for n in group if targets[n] == target]))
                design = lagged(events, 0, self._n_lags)
                total = design.sum(axis=0)
                power = power + products(eeg).sum(axis=0)
                cross = cross + eeg.sum(axis=0) @ design
                gram = gram + len(eeg) * (design.T @ design - np.outer(total, total / len(design)))
        return power, cross, gram

    def _fit_parts(self, parts: list[PreparedBlock]) -> None:
        sums = [each.kept("sums", partial(self._sums, each.trials, each.targets)) for each in parts]
        power, cross, gram = (np.sum(each, axis=0) for each in zip(*sums, strict=True))
        ridge = _RIDGE * max(np.trace(gram) / len(gram), 1)
        weights = np.linalg.solve(gram + ridge * np.eye(len(gram)), cross.T)
        spatial = discriminants(cross @ weights, power)[0]
        pattern = power @ spatial
        # Signs are arbitrary; this one makes the responses read as at the strongest electrode.
        sign = np.sign(pattern[np.abs(pattern).argmax()])
        self.filter_, self.pattern_ = sign * spatial, sign * pattern
        self.responses_ = (weights @ self.filter_).reshape(-1, self._n_lags)

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        projected = self._filter(self.filter_[None] @ (eeg - eeg[:, :1]))
        flips = flips or nominal_log(self.code, eeg.shape[1] / self.sfreq, self.sfreq)
        events = event_series(flips, 0, projected.shape[1], self.rate)
        return correlations(projected, convolve(events, self.responses_[None])[:, 0])

    def log_odds(self, scores: Floats, seconds: Floats) -> Floats:
        return _EVIDENCE_RATE * seconds[:, None] * scores

    def _filter(self, eeg: Floats) -> Floats:
        bands = usable_bands([self.band], self.sfreq)
        passed = filter_bank(eeg, self.sfreq, bands, self.mains, "butterworth", _FILTER_ORDER)
        thinned = passed[0, ..., :: self._step]
        centred: Floats = thinned - thinned.mean(axis=-1, keepdims=True)
        return centred
