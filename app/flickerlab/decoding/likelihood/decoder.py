"""Decoding by the likelihood of the EEG under each target."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from flickerlab.coding.arrays import Bools, Floats
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.sequence import SequenceCode
from flickerlab.decoding.artifacts import baseline_of, remove_artifacts
from flickerlab.decoding.autoregression import calm, order_for, thinning
from flickerlab.decoding.bad_channels import dead_channels
from flickerlab.decoding.base import Decoder, Follower, Lag, Part, check_count, check_number
from flickerlab.decoding.events import nominal_log
from flickerlab.decoding.likelihood import drift
from flickerlab.decoding.likelihood.calibration import Sums, Trial, clean_block, clean_trial
from flickerlab.decoding.likelihood.evidence import (
    OWN_ORDER,
    Model,
    expected,
    fit_noise,
    match_by_lag,
)
from flickerlab.decoding.likelihood.fitting import (
    Fold,
    fit_model,
    held_out_gain,
    held_out_match,
    pooled_folds,
    total,
)
from flickerlab.decoding.likelihood.format1 import format1_scores
from flickerlab.decoding.likelihood.front import FrontEnd
from flickerlab.decoding.likelihood.model import Shape, components_of
from flickerlab.decoding.likelihood.templates import evoked_sums
from flickerlab.decoding.posterior import WINDOWS, Rehearsal, Share, fit_weights
from flickerlab.decoding.references import evoked_time
from flickerlab.errors import InputError

_USUAL_WEIGHT = 1.0
_USUAL_GAIN = 0.9
# A trial is cleaned and scored in stretches of this many seconds, so that a live update has to go
# over only the last one again.
_STRETCH = 1.5


class Likelihood(Decoder):
    """One model of the background EEG and of the responses to rises and falls of light.

    The events come straight from the flip log, so any code can be decoded, also one that
    calibration never showed. For frequencies, the response must be locked to the onset. A score is
    the model's own log likelihood ratio, tempered by its success on calibration trials left out.
    ``adapt`` follows the response's lag and size, and leaves the model as it is.

    Parameters
    ----------
    response : float
        Seconds that the response to one event lasts.
    memory : float
        Seconds of earlier EEG that foretell each sample.
    n_components : int
        Spatial components that have a response.
    """

    code_type = Code
    needs_calibration = True
    scale = "ratio"

    def __init__(
        self,
        code: Code,
        sfreq: float,
        *,
        mains: float | None = 50.0,
        timing: str = "flips",
        response: float = 0.3,
        memory: float = 0.06,
        n_components: int = 4,
    ) -> None:
        self.code = code
        self.sfreq = sfreq
        self.mains = mains
        self.timing = timing
        self.response = response
        self.memory = memory
        self.n_components = n_components

    @property
    def adapts(self) -> bool:
        return self.robust

    @property
    def lag(self) -> Lag | None:
        if not hasattr(self, "drift_"):
            return None
        spacing = self.code.usual_shift if isinstance(self.code, SequenceCode) else None
        return drift.lag_of(self.drift_, self._shape(self.n_channels_).rate, spacing)

    @property
    def shortest_calibration(self) -> float:
        return max(super().shortest_calibration, self.memory + self.response / 2)

    def check_settings(self) -> None:
        super().check_settings()
        check_number(self.response, "response", 0.05, 1)
        check_number(self.memory, "memory", 0.005, 0.25)
        check_count(self.n_components, "n_components", 8)

    def _follow(self) -> Follower | None:
        if self.timing == "mean" or not self.robust:
            return None  # Later flips change the mean pace of the earlier ones.
        likelihoods = self._follow_likelihoods()
        return lambda eeg, flips: (
            drift.ratios(likelihoods(eeg, flips if self.timing == "flips" else None), self.drift_)
            + self._log_prior(flips)
        )

    def sums_with(
        self, sums: Sums | None, eeg: Floats, flips: FlipLog | None, target: int, lag: float
    ) -> Sums:
        """``sums`` and one more trial, whose response came ``lag`` seconds later than theirs."""
        shape, dead = self._shape(len(eeg)), dead_channels(eeg, self.sfreq)
        signal, shown = self._front(eeg), self._shown(eeg, flips)
        if sums is None:
            ((signal, weights),) = clean_block([signal], dead[None], shape, self._frequencies())
        else:
            baseline = baseline_of(sums.gram, sums.count, shape.n_channels, shape.order)
            signal, innovations = clean_trial(signal, dead, baseline, shape, self._frequencies())
            weights = calm(innovations, shape.rate, 1.0)
        own = Sums.of(
            [Trial(signal, weights, FlipLog(shown.times + lag, shown.levels), target)], shape
        )
        return own if sums is None else Sums(sums.gram + own.gram, sums.count + own.count)

    def fit_sums(self, sums: Sums, n_channels: int) -> None:
        """Learn from trials that were picked for being clear, and so cannot test the model."""
        shape = self._shape(n_channels)
        self._settle(fit_model([Fold(sums, None)], shape), sums, shape, _USUAL_GAIN)
        self.weight_, self.n_channels_ = _USUAL_WEIGHT, n_channels

    def _fit_parts(self, parts: list[Part]) -> None:
        self.rehearse(parts, Rehearsal(parts, self.code))

    def rehearse(self, parts: list[Part], plan: Rehearsal) -> tuple[Floats, Sums]:
        """Calibrate. Returns the (tests, targets) scores of the rehearsal, and the sums."""
        shape = self._shape(len(parts[0].trials[0][0]))
        shares = [self._share(parts[each.block], each, shape) for each in plan.shares]
        folds = pooled_folds(shares, [each.fold for each in plan.shares], shape)
        whole, sums = fit_model(list(folds.values()), shape), total(list(folds.values()))
        matches: list[Floats] = [np.zeros((2, 0, shape.n_targets))]
        priors = []
        for number in plan.folds:
            rest = [fold for n, fold in folds.items() if n != number]
            model = fit_model(rest, shape, whole["ridges"])
            for share in (each for each in plan.shares if each.fold == number):
                trials, places = self._cleaned(parts[share.block], shape)
                matches += [held_out_match(trials[n], places[n], model, shape) for n in share.tests]
                priors += [self._log_prior(trials[n].flips) for n in share.tests]
        match = np.concatenate(matches, axis=1)
        gain = held_out_gain(match, plan.targets)
        prior = np.repeat(np.reshape(priors, (-1, shape.n_targets)), len(WINDOWS), axis=0)
        held_out = drift.of_varying_size(match, np.array([gain])) + prior
        # The whole calibration has more trials than a fold's, and so less of their noise.
        fewer = 1 - 1 / max(2, len(folds))
        self._settle(whole, sums, shape, gain / (gain + fewer * (1 - gain)))
        self.weight_ = float(fit_weights([held_out], plan.targets, [_USUAL_WEIGHT])[0])
        self.n_channels_ = shape.n_channels
        return self.weight_ * held_out, sums

    def _settle(self, model: Model, sums: Sums, shape: Shape, gain: float) -> None:
        evoked: Model = {
            key: gain * model[key] for key in ("responses", "templates") if key in model
        }
        self.model_, self.gain_ = {"filters": model["filters"], **evoked}, gain
        self.baseline_ = baseline_of(sums.gram, sums.count, shape.n_channels, shape.order)
        self.drift_ = drift.first_belief(shape.rate)

    def _share(self, part: Part, share: Share, shape: Shape) -> Fold:
        key = f"likelihood {share.trials}"
        if key not in part.sums:
            trials, places = (
                [each[n] for n in share.trials] for each in self._cleaned(part, shape)
            )
            steady = isinstance(self.code, FrequencyCode)
            evoked = evoked_sums(trials, places, shape) if steady else None
            part.sums[key] = Fold(Sums.of(trials, shape), evoked)
        fold: Fold = part.sums[key]
        return fold

    def _cleaned(self, part: Part, shape: Shape) -> Any:
        """The block's trials, and the places of each."""
        if "likelihood" not in part.sums:
            least = self.shortest_calibration
            if min(eeg.shape[1] for eeg, _ in part.trials) + 1 < least * self.sfreq:
                raise InputError(
                    f"Calibration trials must last {least:.2g} s or more; lengthen them."
                )
            dead = np.array([dead_channels(eeg, self.sfreq) for eeg, _ in part.trials])
            signals = [self._front(eeg) for eeg, _ in part.trials]
            cleaned = clean_block(signals, dead, shape, self._frequencies())
            found = list(zip(cleaned, part.trials, part.targets.tolist(), strict=True))
            part.sums["likelihood"] = (
                [Trial(*own, self._shown(*raw), target) for own, raw, target in found],
                [self._places(log, range(eeg.shape[1]), shape) for (eeg, _), (_, log), _ in found],
            )
        return part.sums["likelihood"]

    def _adapt(
        self, eeg: Floats, flips: FlipLog | None, log_prior: Floats, attended: float
    ) -> Floats:
        likelihoods, rate = self._likelihoods(eeg, flips), self._shape(len(eeg)).rate
        scores = drift.ratios(likelihoods, self.drift_)
        self.drift_ = drift.updated(self.drift_, likelihoods, log_prior, attended, rate)
        return scores

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        if self.robust:
            return drift.ratios(self._likelihoods(eeg, flips), self.drift_)
        shape, signal = self._shape(len(eeg)), self.gains_[:, None] * self._front(eeg)
        if not (span := range(shape.order, signal.shape[1])):
            return np.zeros(shape.n_targets)
        places = self._places(flips, span, shape)
        evoked = expected(self.model_, shape, self._shown(eeg, flips), places, span, span.stop)
        components = components_of(signal, self.model_["filters"])
        return self.weight_ * format1_scores(components, evoked, shape.rate)

    def _likelihoods(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        return self._recall(eeg, flips, lambda: self._follow_likelihoods()(eeg, flips))

    def _follow_likelihoods(self) -> Callable[[Floats, FlipLog | None], Floats]:
        """For one trial as it grows: (targets + 1, lags, gains)."""
        shape, front = self._shape(self.n_channels_), FrontEnd(self.sfreq, self.mains, settled=True)
        nominal = lru_cache(1)(partial(nominal_log, self.code, sfreq=self.sfreq))
        size, step = round(_STRETCH * shape.rate), thinning(self.sfreq)
        finished = np.zeros((2, shape.n_targets + 1, len(drift.lags_at(shape.rate))))
        start = shape.order

        def update(eeg: Floats, flips: FlipLog | None) -> Floats:
            nonlocal start, finished
            signal, match = front.advance(eeg), finished
            ahead = 2 ** eeg.shape[1].bit_length() / self.sfreq  # So that it is seldom made anew.
            for first in range(start, signal.shape[1], size):
                stop = min(first + size, signal.shape[1])
                context = max(0, stop - size - 2 * shape.order)
                dead = dead_channels(eeg[:, context * step : stop * step], self.sfreq)
                own = signal[:, context:stop], dead, range(first, stop)
                match = match + self._match(*own, flips, flips or nominal(ahead), shape)
                if stop == first + size:
                    start, finished = stop, match
            return drift.log_likelihoods(self.weight_ * match)

        return update

    def _match(
        self,
        signal: Floats,
        dead: Bools,
        span: range,
        flips: FlipLog | None,
        shown: FlipLog,
        shape: Shape,
    ) -> Floats:
        """``match_by_lag`` for the samples in ``span``, with which ``signal`` ends."""
        signal, missing = np.where(dead[:, None], 0, signal), np.eye(len(signal))[:, dead]
        clean = remove_artifacts(signal, missing, self.baseline_, shape.rate, self._frequencies())
        noise = fit_noise(clean.eeg, self.model_, shape).last(len(span))
        reach = len(drift.lags_at(shape.rate)) // 2
        wider = range(span.start - reach - OWN_ORDER, span.stop + reach)
        places = None
        if "templates" in self.model_:
            places = self._places(flips and flips.before(span.stop / shape.rate), wider, shape)
        return match_by_lag(noise, expected(self.model_, shape, shown, places, wider, span.stop))

    def _shape(self, n_channels: int) -> Shape:
        rate = self.sfreq / thinning(self.sfreq)
        order, n_lags = order_for(self.memory, rate, n_channels), round(self.response * rate)
        return Shape(
            rate, n_channels, order, max(2, n_lags), self.n_components, self.code.n_targets
        )

    def _front(self, eeg: Floats) -> Floats:
        return FrontEnd(self.sfreq, self.mains, settled=self.robust).advance(eeg)

    def _shown(self, eeg: Floats, flips: FlipLog | None) -> FlipLog:
        return flips or nominal_log(self.code, eeg.shape[1] / self.sfreq, self.sfreq)

    def _frequencies(self) -> Floats | None:
        return self.code.evoked_frequencies if isinstance(self.code, FrequencyCode) else None

    def _places(self, flips: FlipLog | None, samples: range, shape: Shape) -> Floats | None:
        """How far through the code each sample is; None where no template is to be had."""
        if not isinstance(self.code, FrequencyCode):
            return None
        reached = evoked_time(self.code, flips, np.array(samples) / shape.rate)
        return None if reached is None else reached * shape.rate
