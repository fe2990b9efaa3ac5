"""Decoding by the likelihood of the EEG under each target."""

from dataclasses import field

from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.sequence import SequenceCode
from flickerlab.decoding.artifacts import baseline_of
from flickerlab.decoding.base import (
    Decoder,
    Follower,
    Lag,
    PreparedBlock,
    check_count,
    check_number,
)
from flickerlab.decoding.likelihood import drift
from flickerlab.decoding.likelihood.calibration import Sums
from flickerlab.decoding.likelihood.evidence import Model
from flickerlab.decoding.likelihood.fitting import FittedModel, FoldSums, calibrate, fit_model
from flickerlab.decoding.likelihood.follower import TrialMatch
from flickerlab.decoding.likelihood.format1 import format1_scores
from flickerlab.decoding.likelihood.settings import ModelSettings
from flickerlab.decoding.posterior import InnerCrossValidation, fit_weights
from flickerlab.errors import InputError

_USUAL_WEIGHT = 1.0
_USUAL_GAIN = 0.9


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
        Seconds of earlier EEG that predict each sample.
    n_components : int
        Spatial components that have a response.
    """

    name = "likelihood"
    code_type = Code
    needs_calibration = True
    scale = "ratio"
    gains_: Floats = field(init=False)  # In format 1 alone.

    response: float = 0.3
    memory: float = 0.06
    n_components: int = 4

    @property
    def adapts(self) -> bool:
        return self.robust

    @property
    def lag(self) -> Lag | None:
        if not hasattr(self, "drift_"):
            return None
        spacing = self.code.usual_shift if isinstance(self.code, SequenceCode) else None
        return drift.lag_of(self.drift_, self.setup(self.n_channels_).rate, spacing)

    @property
    def misfit(self) -> float:
        return drift.weak_share(self.drift_) if hasattr(self, "drift_") else 0.0

    @property
    def shortest_calibration(self) -> float:
        return max(super().shortest_calibration, self.memory + self.response / 2)

    def check_settings(self) -> None:
        super().check_settings()
        check_number(self.response, "response", 0.05, 1)
        check_number(self.memory, "memory", 0.005, 0.25)
        check_count(self.n_components, "n_components", 8)

    def setup(self, n_channels: int) -> ModelSettings:
        settings = self.memory, self.response, self.n_components
        return ModelSettings(self.code, self.sfreq, self.mains, n_channels, *settings)

    def cross_validate(self, parts: list[PreparedBlock], plan: InnerCrossValidation) -> FittedModel:
        """Calibrate. The result has the cross-validated scores, as this decoder tempers them."""
        least = self.shortest_calibration
        if min(eeg.shape[1] for each in parts for eeg, _ in each.trials) + 1 < least * self.sfreq:
            raise InputError(f"Calibration trials must last {least:.2g} s or more; lengthen them.")
        setup = self.setup(len(parts[0].trials[0][0]))
        found = calibrate(parts, plan, setup)
        weight = float(fit_weights([found.held_out], plan.targets, [_USUAL_WEIGHT])[0])
        weight = min(weight, 1.0)  # A sharpened likelihood would take noise for a response.
        self._adopt(found.model, found.sums, setup, found.gain, weight)
        return found._replace(held_out=weight * found.held_out)

    def fit_sums(self, sums: Sums, setup: ModelSettings) -> None:
        """Learn from trials that were picked for being clear, and so cannot test the model."""
        self._adopt(
            fit_model([FoldSums(sums, None)], setup), sums, setup, _USUAL_GAIN, _USUAL_WEIGHT
        )

    def _fit_parts(self, parts: list[PreparedBlock]) -> None:
        self.cross_validate(parts, InnerCrossValidation(parts, self.code))

    def _adopt(
        self, model: Model, sums: Sums, setup: ModelSettings, gain: float, weight: float
    ) -> None:
        self.model_: Model = {"filters": model["filters"]}
        self.model_ |= {
            key: gain * model[key] for key in ("responses", "templates") if key in model
        }
        self.baseline_ = baseline_of(sums.gram, sums.count, setup.n_channels, setup.order)
        self.drift_ = drift.first_belief(setup.rate)
        self.weight_, self.n_channels_ = weight, setup.n_channels

    def _adapt(
        self, eeg: Floats, flips: FlipLog | None, log_prior: Floats, attended: float
    ) -> Floats:
        likelihoods, rate = self._likelihoods(eeg, flips), self.setup(len(eeg)).rate
        scores = drift.ratios(likelihoods, self.drift_)
        self.drift_ = drift.updated(self.drift_, likelihoods, log_prior, attended, rate)
        return scores

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        if self.robust:
            return drift.ratios(self._likelihoods(eeg, flips), self.drift_)
        setup = self.setup(len(eeg))
        return self.weight_ * format1_scores(eeg, flips, setup, self.model_, self.gains_)

    def _follow(self) -> Follower | None:
        if self.timing == "mean" or not self.robust:
            return None  # Later flips change the mean pace of the earlier ones.
        trial = self._trial_match()

        def update(eeg: Floats, flips: FlipLog | None) -> Floats:
            match = trial.update(eeg, flips if self.timing == "flips" else None)
            likelihoods = drift.log_likelihoods(self.weight_ * match)
            return drift.ratios(likelihoods, self.drift_) + self._log_prior(flips)

        return update

    def _likelihoods(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        match = self._recall(eeg, flips, lambda: self._trial_match().update(eeg, flips))
        return drift.log_likelihoods(self.weight_ * match)

    def _trial_match(self) -> TrialMatch:
        return TrialMatch(self.setup(self.n_channels_), self.model_, self.baseline_)
