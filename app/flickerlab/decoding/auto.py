"""The decoder for those who would rather not choose one."""

from dataclasses import field

import numpy as np
from scipy.special import log_softmax, softmax

from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.autoregression import thinned_rate
from flickerlab.decoding.base import Decoder, Follower, Lag, PreparedBlock
from flickerlab.decoding.cvep.adaptive import AdaptiveCVEP
from flickerlab.decoding.likelihood import drift
from flickerlab.decoding.likelihood.calibration import Sums, sums_with
from flickerlab.decoding.likelihood.decoder import Likelihood
from flickerlab.decoding.posterior import InnerCrossValidation, fit_weights
from flickerlab.decoding.ssvep.adaptive import AdaptiveSSVEP

# Both members see much the same evidence, so their weights are expected to sum to little over one.
_USUAL_WEIGHTS = (0.6, 0.6)
_NEGLIGIBLE = 0.05
# A trial this probable stands in for calibration. The first fit takes so many seconds of them, and
# all of them together count for no more than so many.
_CLEAR, _FIRST_SECONDS, _MOST_SECONDS = 0.85, 30.0, 240.0
_SHORT_CALIBRATION = 60.0  # One of fewer seconds is only a start, and clear trials join it.
_MISFIT = 0.3  # A calibration that is this likely not to fit gets a rival.
_LEAST_SHARE = 0.02  # So that either rival can win again.
_UNATTENDED = 0.05


class Auto(Decoder):
    """Picks or blends decoders by the code and the calibration. docs/methods/decoding.md tells how.

    Its members are at most two: the likelihood decoder of the calibration, and one that learns the
    wearer. For frequencies their evidence is added, with ``weights_``. For sequences they are
    rivals, with the log probabilities ``shares_``, and clear trials add up to ``sums_`` from which
    the last member is fitted anew whenever ``due_`` has run out.
    """

    name = "auto"
    code_type = Code
    scale = "ratio"
    members_: list[Decoder] = field(init=False)

    @property
    def learns(self) -> bool:
        return True

    @property
    def adapts(self) -> bool:
        return self._teaches_itself() or any(each.adapts for each in self._members())

    @property
    def lag(self) -> Lag | None:
        trusted = getattr(self, "shares_", np.zeros(1)).argmax() == 0
        return self.members_[0].lag if trusted and hasattr(self, "weights_") else None

    @property
    def misfit(self) -> float:
        return self.members_[0].misfit if hasattr(self, "weights_") else 0.0

    @property
    def shortest_calibration(self) -> float:
        return self._locked().shortest_calibration

    def check_settings(self) -> None:
        self._adaptive().check_settings()

    def upgrade_format_1(self) -> None:
        """The trials that it kept to teach itself become sums."""
        super().upgrade_format_1()
        self.members_ = self._members()
        for each in self.members_:
            each.upgrade_format_1()
        sums = None
        for eeg, shown, target in self.learned().get("clear_", []):
            setup = self._locked().setup(len(eeg))
            sums = sums_with(sums, eeg, setup.shown(eeg, shown and FlipLog(*shown)), target, setup)
        if sums is not None:
            delattr(self, "clear_")
            self.sums_, self.due_ = vars(sums), getattr(self, "due_", _FIRST_SECONDS)

    def _follow(self) -> Follower:
        followers = [each.follow() for each in self._members()]
        return lambda eeg, flips: self._combined([each(eeg, flips) for each in followers])

    def _fit_parts(self, parts: list[PreparedBlock]) -> None:
        locked, plan = self._locked(), InnerCrossValidation(parts, self.code)
        found = locked.cross_validate(parts, plan)
        self.members_ = [locked]
        self.weights_: Floats = np.ones(1)
        if isinstance(self.code, FrequencyCode):
            free = AdaptiveSSVEP(self.code, self.sfreq, mains=self.mains, timing=self.timing)
            both = [found.held_out, free.cross_validate(parts, plan)]
            weights = fit_weights(both, plan.targets, _USUAL_WEIGHTS)
            # On a target's own trials, a log likelihood ratio is positive on average.
            own = found.held_out[np.arange(len(plan.targets)), plan.targets]
            if len(own) and weights[0] * own[np.isfinite(own)].sum() < _NEGLIGIBLE * len(own):
                self.members_ = [free]
            else:
                self.members_, self.weights_ = [locked, free], weights
        elif found.sums.count < _SHORT_CALIBRATION * self._rate():
            self.sums_, self.due_ = vars(found.sums), _FIRST_SECONDS

    def _adapt(
        self, eeg: Floats, flips: FlipLog | None, log_prior: Floats, attended: float
    ) -> Floats:
        self.members_ = self._members()
        if self._teaches_itself():
            self.due_ = getattr(self, "due_", _FIRST_SECONDS)
        first = self.members_[0]
        scores = [
            first._adapt(eeg, flips, log_prior, attended)
            if first.adapts
            else first._score(eeg, flips)
        ]
        if len(self.members_) == 1 and self.misfit > _MISFIT:
            self.members_, self.shares_ = [first, self._adaptive()], np.log([0.5, 0.5])
            self.due_ = getattr(self, "due_", _FIRST_SECONDS)
        # What the calibration makes of the trial is the learner's head start.
        head_start = log_prior + scores[0] if self.robust else log_prior
        scores += [each._adapt(eeg, flips, head_start, attended) for each in self.members_[1:]]
        combined = self._combined(scores)
        if hasattr(self, "shares_"):
            fits = np.logaddexp.reduce(scores + log_softmax(log_prior), axis=1)
            shares = softmax(self.shares_ + attended * np.logaddexp(fits, np.log(_UNATTENDED)))
            self.shares_ = np.log(_LEAST_SHARE + (1 - 2 * _LEAST_SHARE) * shares)
        if hasattr(self, "due_"):
            self._collect(eeg, flips, attended * softmax(combined + log_prior))
        return combined

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        return self._combined([each._score(eeg, flips) for each in self._members()])

    def _combined(self, scores: list[Floats]) -> Floats:
        if hasattr(self, "shares_"):
            averaged: Floats = np.logaddexp.reduce(scores + self.shares_[:, None])
            return averaged
        weights = getattr(self, "weights_", np.ones(1))
        if len(weights) > 1:  # Where the calibration does not fit, the other member stands alone.
            weights = weights + self.misfit * np.array([0, max(0, 1 - weights[1])])
        return np.asarray(weights @ np.array(scores))

    def _teaches_itself(self) -> bool:
        """Without labels, shifts of one sequence can all be guessed one place off, for good."""
        if hasattr(self, "weights_"):
            return hasattr(self, "due_")
        return not (isinstance(self.code, FrequencyCode) or self.code.has_shifted_twins)

    def _collect(self, eeg: Floats, flips: FlipLog | None, belief: Floats) -> None:
        """Add a clear trial to the sums, and now and then fit the likelihood decoder to them."""
        locked, last, rate = self._locked(), self.members_[-1], self._rate()
        if belief.max() < _CLEAR or eeg.shape[1] < locked.shortest_calibration * self.sfreq:
            return
        tracked = getattr(last, "drift_", drift.first_belief(rate)).sum(axis=1)
        lag = drift.lags_at(rate)[tracked.argmax()]
        earlier = Sums(**self.sums_) if hasattr(self, "sums_") else None
        setup = locked.setup(len(eeg))
        shown = setup.shown(eeg, flips)  # The sums keep the timing that they began with.
        shown = FlipLog(shown.times + lag, shown.levels)
        sums = sums_with(earlier, eeg, shown, int(belief.argmax()), setup)
        kept = min(1, _MOST_SECONDS * rate / sums.count)
        self.sums_ = vars(Sums(kept * sums.gram, kept * sums.count))
        self.due_ -= eeg.shape[1] / self.sfreq
        if self.due_ <= 0:
            locked.fit_sums(sums, setup)
            locked.drift_ = np.outer(tracked, locked.drift_.sum(axis=0))
            self.members_[-1], self.due_ = locked, kept * sums.count / rate / 3

    def _members(self) -> list[Decoder]:
        return getattr(self, "members_", None) or [self._adaptive()]

    def _rate(self) -> float:
        return thinned_rate(self.sfreq)

    def _locked(self) -> Likelihood:
        return Likelihood(self.code, self.sfreq, mains=self.mains, timing=self.timing)

    def _adaptive(self) -> AdaptiveSSVEP | AdaptiveCVEP:
        kind = AdaptiveSSVEP if isinstance(self.code, FrequencyCode) else AdaptiveCVEP
        return kind(self.code, self.sfreq, mains=self.mains, timing=self.timing)
