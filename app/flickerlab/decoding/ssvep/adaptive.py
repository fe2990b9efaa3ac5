"""SSVEP decoding that needs no calibration, and learns the participant as it goes."""

from dataclasses import field
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
from scipy.special import softmax

from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.autoregression import thinned_rate, thinning
from flickerlab.decoding.base import Decoder, PreparedBlock, check_count
from flickerlab.decoding.noise_model import BackgroundUpdate, NoiseModel
from flickerlab.decoding.posterior import WINDOWS, InnerCrossValidation, fit_weights
from flickerlab.decoding.references import harmonic_references, progress
from flickerlab.decoding.ssvep.filter_bank import check_frequencies
from flickerlab.decoding.ssvep.lines import (
    LineModel,
    Lines,
    Sums,
    added,
    evidence,
    faded,
    line_model,
    line_sums,
)
from flickerlab.decoding.ssvep.phases import (
    PhaseModel,
    as_far_as_locked,
    phase_evidence,
    phase_model,
    phase_sums,
)

_MEMORY, _TRUST = 0.032, 6.0
_MOST_CHANNELS = 32
_USUAL_WEIGHT = 0.7
# The response builds up after the onset, and its size and phase wander, over these many seconds.
_RISE, _WANDER = 0.2, 1.5
_STOPPED = 0.1  # A line with less of the mean noise is in a filter's stop band.
_UNEVEN = 1.3  # Up to this factor, a difference from white noise is put down to chance.
_HUM_HERTZ = 1.0  # A line this near the mains is left out.


class AdaptiveSSVEP(Decoder):
    """Weighs the harmonics of each frequency in EEG whose background has been whitened.

    At first every channel and harmonic is expected to respond. Calibration, and each trial given
    to ``adapt`` as far as its target is probable, teach where and how strongly this participant
    responds, and how much noise there is at each harmonic. ``adapt`` also learns its phases, as far
    as they prove to be locked to the onset.
    """

    name = "ssvep-adaptive"
    code_type = FrequencyCode
    scale = "ratio"
    _model: tuple[LineModel, PhaseModel | None] | None = field(default=None, init=False)

    n_harmonics: int = 4

    @property
    def learns(self) -> bool:
        return True

    @property
    def adapts(self) -> bool:
        return True

    def check_settings(self) -> None:
        super().check_settings()
        check_count(self.n_harmonics, "n_harmonics", 20)
        check_frequencies(self.code, thinned_rate(self.sfreq))

    def _fit_parts(self, parts: list[PreparedBlock]) -> None:
        self.cross_validate(parts, InnerCrossValidation(parts, self.code))

    def cross_validate(self, parts: list[PreparedBlock], plan: InnerCrossValidation) -> Floats:
        """Calibrate. Returns the (tests, targets) scores of the cross-validation."""
        by_fold: dict[int, Sums] = {}
        for share in plan.shares:
            part = parts[share.block]
            own = part.kept(("lines", share.trials), partial(self._sums, part, share.trials))
            by_fold[share.fold] = added(by_fold.get(share.fold, {}), own)
        scores = []
        for fold in plan.folds:
            model = line_model(added(*(v for n, v in by_fold.items() if n != fold)), self._hertz())
            for share in (each for each in plan.shares if each.fold == fold):
                for index in share.tests:
                    part = parts[share.block]
                    tests = part.kept(("windows", index), partial(self._windows, part, index))
                    scores += [evidence(each, model) for each in tests]
        self.background_ = self._block(parts[-1])[1][-1]
        self.sums_, self._model = added(*by_fold.values()), None
        held_out = np.reshape(scores, plan.log_priors.shape) + plan.log_priors
        self.weight_ = float(fit_weights([held_out], plan.targets, [_USUAL_WEIGHT])[0])
        self.n_channels_ = len(parts[0].trials[0][0])
        return self.weight_ * held_out

    def _block(self, part: PreparedBlock) -> tuple[list[Lines], list[dict[str, Any]]]:
        """The lines of each trial, and the background before each and after the last."""

        def in_turn() -> tuple[list[Lines], list[dict[str, Any]]]:
            lines, states = [], [dict[str, Any]()]
            for eeg, flips in part.trials:
                own, update = self._lines(eeg, flips, states[-1])
                lines.append(own)
                states.append(self._background(states[-1]).after(update))
            return lines, states

        return part.kept("lines", in_turn)

    def _sums(self, part: PreparedBlock, indices: tuple[int, ...]) -> Sums:
        lines, cued = self._block(part)[0], 1.0 * (self.classes_ == part.targets[:, None])
        return reduce(added, (line_sums(lines[index], cued[index]) for index in indices))

    def _windows(self, part: PreparedBlock, index: int) -> list[Lines]:
        """One trial's lines in each window of a cross-validation."""
        (eeg, flips), (lines, states) = part.trials[index], self._block(part)
        return [
            self._lines(eeg[:, :stop], flips and flips.before(seconds), states[index])[0]
            if (stop := round(seconds * self.sfreq)) < eeg.shape[1]
            else lines[index]
            for seconds in WINDOWS
        ]

    def _adapt(
        self, eeg: Floats, flips: FlipLog | None, log_prior: Floats, attended: float
    ) -> Floats:
        state = getattr(self, "background_", {})
        lines, update = self._recall(eeg, flips, lambda: self._lines(eeg, flips, state))
        self.background_, self._latest = self._background(state).after(update), None
        free, by_phase, scores = self._evidence(lines)
        if self.robust and not self.code.has_shifted_twins:  # Or any one could pass for another.
            fits = [np.logaddexp.reduce(log_prior + each) for each in (free + by_phase, free)]
            # Phases that picked their own trials would only confirm themselves.
            belief = attended * softmax((free + scores) / 2 + log_prior)
            earlier, gained = getattr(self, "phases_", {}), attended * (fits[0] - fits[1])
            self.phases_ = phase_sums(earlier, lines, belief, gained)
        belief = attended * softmax(scores + log_prior)
        earlier = faded(getattr(self, "sums_", {}))
        self.sums_, self._model = added(earlier, line_sums(lines, belief)), None
        return scores

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        state = getattr(self, "background_", {})
        lines, _ = self._recall(eeg, flips, lambda: self._lines(eeg, flips, state))
        return self._evidence(lines)[2]

    def _evidence(self, lines: Lines) -> tuple[Floats, Floats, Floats]:
        """The scores at any phase, what the learned phases would add, and the scores in all."""
        phases, weight = getattr(self, "phases_", None), getattr(self, "weight_", _USUAL_WEIGHT)
        if self._model is None or not hasattr(self, "sums_"):
            sums = getattr(self, "sums_", None) or {
                key: 0 * value for key, value in line_sums(lines, 0.0 * self.classes_).items()
            }
            model = line_model(sums, self._hertz() if self.robust else None)
            self._model = model, phase_model(phases, model, self._hertz()) if phases else None
        free = weight * evidence(lines, self._model[0])
        if phases is None or self._model[1] is None:
            return free, np.zeros_like(free), free
        by_phase = weight * phase_evidence(lines, self._model[1])
        return free, by_phase, free + as_far_as_locked(by_phase, phases)

    def _hertz(self) -> Floats:
        return np.outer(self.code.evoked_frequencies, np.arange(1, self.n_harmonics + 1))

    def _background(self, state: dict[str, Any]) -> NoiseModel:
        return NoiseModel(
            self.sfreq,
            self.mains,
            state,
            memory=_MEMORY,
            trust=_TRUST,
            robust=self.robust,
            most_channels=_MOST_CHANNELS,
        )

    def _lines(
        self, eeg: Floats, flips: FlipLog | None, state: dict[str, Any]
    ) -> tuple[Lines, BackgroundUpdate | None]:
        background = self._background(state)
        innovations, past, levels, update = background.whiten(eeg, self.code.evoked_frequencies)
        stop, rate = eeg.shape[1] // thinning(self.sfreq), background.rate
        start = stop - len(innovations)
        frequencies, times = progress(self.code, flips, np.arange(start, stop) / rate)
        waves = harmonic_references(frequencies, times, self.n_harmonics, rate).reshape(
            -1, len(times)
        )
        hertz = np.outer(frequencies, np.arange(1, self.n_harmonics + 1))
        usable = hertz < rate / 2
        for hum in (self.mains, 2 * self.mains) if self.mains else ():
            usable &= np.abs(hertz - hum) > _HUM_HERTZ
        envelopes, gains, rise = _envelopes(start, stop, rate)
        tapered = (envelopes[:, :, None] * innovations[:, None]).reshape(len(times), -1)
        parts = (waves @ tapered).reshape(len(hertz), 2, self.n_harmonics, len(gains), -1)
        # The autoregression has taken a share of each line away, from noise and response alike.
        taken = (
            ((waves @ (envelopes[:, :1] * past)) ** 2)
            .sum(axis=-1)
            .reshape(parts.shape[:3])
            .sum(axis=1)
        )
        noise = 1 - np.minimum(taken, 0.9)
        if self.robust:  # It cannot whiten the edge of a steep filter, so the noise is measured.
            measured = np.interp(hertz, *levels)
            usable &= measured > _STOPPED
            noise *= measured / np.clip(measured, 1 / _UNEVEN, _UNEVEN)
        scales = usable / np.sqrt(noise)
        values = (parts[:, 1] + 1j * parts[:, 0]) * scales[..., None, None]
        turns = np.exp(1j * hertz / frequencies[:, None] * self.code.evoked_phases[:, None])
        locked = (rise / np.linalg.norm(rise)) @ values * turns[..., None]
        seconds = (stop - start) / rate
        return Lines(
            values, gains, hertz, usable, seconds, locked, float(rise @ rise) / rate
        ), update


@lru_cache(maxsize=16)
def _envelopes(start: int, stop: int, rate: float) -> tuple[Floats, Floats, Floats]:
    """The (samples, envelopes) that a response's size and phase can take, and each one's seconds.

    They are the leading eigenvectors of its covariance in time, found on a coarse grid. The third
    result is the mean envelope, as a sum of them.
    """

    def covariance(first: Floats, second: Floats) -> Floats:
        near = np.exp(-0.5 * ((first[:, None] - second) / _WANDER) ** 2)
        return near * np.outer(np.expm1(-first / _RISE), np.expm1(-second / _RISE))

    times = (np.arange(start, stop) + 1) / rate
    grid = np.linspace(times[0], times[-1], 32 + round(2 * times[-1] / _WANDER))
    powers, shapes = (each[..., ::-1] for each in np.linalg.eigh(covariance(grid, grid)))
    kept = powers > 0.02 * powers[0]
    envelopes = covariance(times, grid) @ shapes[:, kept]
    seconds = powers[kept] / len(grid) * len(times) / rate
    envelopes /= np.linalg.norm(envelopes, axis=0)
    return envelopes, seconds, -np.expm1(-times / _RISE) @ envelopes
