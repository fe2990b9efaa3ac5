"""The decoder for those who would rather not choose one."""

import numpy as np
from scipy.special import log_softmax, softmax

from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.autoregression import thinning
from flickerlab.decoding.base import Decoder, Follower, Lag, Part
from flickerlab.decoding.cvep.adaptive import AdaptiveCVEP
from flickerlab.decoding.likelihood import drift
from flickerlab.decoding.likelihood.calibration import Sums
from flickerlab.decoding.likelihood.decoder import Likelihood
from flickerlab.decoding.posterior import Rehearsal, fit_weights
from flickerlab.decoding.ssvep.adaptive import AdaptiveSSVEP

# Both members see much the same evidence, so their weights are expected to sum to little over one.
_USUAL_WEIGHTS = (0.6, 0.6)
_NEGLIGIBLE = 0.05
# A trial this probable stands in for calibration. The first fit takes so many seconds of them, and
# all of them together count for no more than so many.
_CLEAR, _FIRST_SECONDS, _MOST_SECONDS = 0.85, 30.0, 240.0
_SHORT_CALIBRATION = 60.0  # One of fewer seconds is only a start, and clear trials join it.
_DOUBTED_GAIN = 0.6  # A calibration that finds less of its response than this gets a rival.
_LEAST_SHARE = 0.02


class Auto(Decoder):
    """Picks or blends decoders by the code and the calibration.

    Without calibration it is the code's adaptive decoder. With it, or once they have made enough
    clear selections, sequences get the likelihood decoder. Frequencies get both, each with the
    weight that it earns on calibration trials left out; the likelihood decoder earns none unless
    the response is locked to the onset.
    """

    code_type = Code
    scale = "ratio"
    members_: list[Decoder]

    def __init__(
        self, code: Code, sfreq: float, *, mains: float | None = 50.0, timing: str = "flips"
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
        return self._teaches_itself() or any(each.adapts for each in self._members())

    @property
    def lag(self) -> Lag | None:
        trusted = getattr(self, "shares_", np.zeros(1)).argmax() == 0
        return self.members_[0].lag if trusted and hasattr(self, "weights_") else None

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
        sums, locked = None, self._locked()
        for eeg, shown, target in self.learned().get("clear_", []):
            sums = locked.sums_with(sums, eeg, shown and FlipLog(*shown), target, 0.0)
        if sums is not None:
            delattr(self, "clear_")
            self.sums_, self.due_ = vars(sums), getattr(self, "due_", _FIRST_SECONDS)

    def _follow(self) -> Follower:
        followers = [each.follow() for each in self._members()]
        return lambda eeg, flips: self._combined([each(eeg, flips) for each in followers])

    def _fit_parts(self, parts: list[Part]) -> None:
        locked, plan = self._locked(), Rehearsal(parts, self.code)
        held_out, sums = locked.rehearse(parts, plan)
        self.members_ = [locked]
        self.weights_: Floats = np.ones(1)
        if isinstance(self.code, FrequencyCode):
            free = AdaptiveSSVEP(self.code, self.sfreq, mains=self.mains, timing=self.timing)
            both = [held_out, free.rehearse(parts, plan)]
            weights = fit_weights(both, plan.targets, _USUAL_WEIGHTS)
            if weights[0] * locked.weight_ * locked.gain_ < _NEGLIGIBLE:
                self.members_ = [free]
            else:
                self.members_, self.weights_ = [locked, free], weights
        elif sums.count < _SHORT_CALIBRATION * self._rate():
            self.sums_, self.due_ = vars(sums), _FIRST_SECONDS

    def _adapt(
        self, eeg: Floats, flips: FlipLog | None, log_prior: Floats, attended: float
    ) -> Floats:
        self.members_ = members = self._members()
        if self._teaches_itself():
            self.due_ = getattr(self, "due_", _FIRST_SECONDS)
        scores, prior = [], log_prior
        for each in members:  # A rival joins this list in time to learn from the same trial.
            adapts = each.adapts
            scores.append(
                each._adapt(eeg, flips, prior, attended) if adapts else each._score(eeg, flips)
            )
            prior = log_prior + scores[0] * self.robust
            if len(members) == 1 and self._doubts(each):
                members.append(self._adaptive())
                self.shares_ = np.log([0.5, 0.5])
                self.due_ = getattr(self, "due_", _FIRST_SECONDS)
        combined = self._combined(scores)
        if hasattr(self, "shares_"):
            fits = np.logaddexp.reduce(scores + log_softmax(log_prior), axis=1)
            shares = softmax(self.shares_ + attended * np.logaddexp(fits, np.log(0.05)))
            self.shares_ = np.log(_LEAST_SHARE + (1 - 2 * _LEAST_SHARE) * shares)
        if hasattr(self, "due_"):
            self._collect(eeg, flips, attended * softmax(combined + log_prior))
        return combined

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        return self._combined([each._score(eeg, flips) for each in self._members()])

    def _combined(self, scores: list[Floats]) -> Floats:
        """Members for frequencies add to each other's evidence. For sequences they are rivals."""
        if hasattr(self, "shares_"):
            averaged: Floats = np.logaddexp.reduce(scores + self.shares_[:, None])
            return averaged
        return getattr(self, "weights_", np.ones(1)) @ np.array(scores)

    def _doubts(self, member: Decoder) -> bool:
        if not (isinstance(member, Likelihood) and member.robust and hasattr(self, "weights_")):
            return False
        return bool(member.drift_.sum(axis=0) @ drift.GAINS < _DOUBTED_GAIN)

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
        sums = locked.sums_with(earlier, eeg, flips, int(belief.argmax()), lag)
        kept = min(1, _MOST_SECONDS * rate / sums.count)
        self.sums_ = vars(Sums(kept * sums.gram, kept * sums.count))
        self.due_ -= eeg.shape[1] / self.sfreq
        if self.due_ <= 0:
            locked.fit_sums(sums, len(eeg))
            locked.drift_ = np.outer(tracked, locked.drift_.sum(axis=0))
            self.members_[-1], self.due_ = locked, kept * sums.count / rate / 3

    def _members(self) -> list[Decoder]:
        return getattr(self, "members_", None) or [self._adaptive()]

    def _rate(self) -> float:
        return self.sfreq / thinning(self.sfreq)

    def _locked(self) -> Likelihood:
        return Likelihood(self.code, self.sfreq, mains=self.mains, timing=self.timing)

    def _adaptive(self) -> AdaptiveSSVEP | AdaptiveCVEP:
        kind = AdaptiveSSVEP if isinstance(self.code, FrequencyCode) else AdaptiveCVEP
        return kind(self.code, self.sfreq, mains=self.mains, timing=self.timing)
