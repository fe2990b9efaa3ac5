"""When a trial has shown enough, and whether anything was attended at all. For any decoder."""

from collections import deque
from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy.special import softmax

from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.progress import at_mean_pace
from flickerlab.decoding.base import MIN_SAMPLES, Decoder, Follower, best_targets
from flickerlab.decoding.idle import ODDS_AMONG_RHYTHMS, ODDS_ONCE, ODDS_SEQUENTIAL, IdleDetector
from flickerlab.decoding.null_distribution import NullDistribution

Stop = float | Literal["agree"] | None

AGREE = "agree"
_FIRST_LOOK, _STEP = 0.25, 0.05
_FIRST_FILTERED_LOOK = 0.5  # In less, a decoder that band-passes its window sees mostly the edges.
_AGREEING, _AGREE_SECONDS = 3, 1.0  # Chailloux Peguero et al. (2023).
# Evidence comes in steps, so a trial ends with less doubt than it was allowed. The allowance is
# raised by the ratio of the two, which starts as if it had been seen in a few trials. Trials
# that reach the end of their window undecided use up some of it.
_USUAL_SLACK, _SLACK_TRIALS, _MOST_SLACK = 1.8, 10, 2.5
_WAKING_CAUTION = 100.0
_LEAST_SLACK = 0.7
_LEAST_SAY = 5.0  # The EEG must divide the doubt that a prior leaves by at least this.


class DynamicStopping:
    """Makes selections with a decoder, one trial after another, and lets it learn from them.

    ``stop`` is the accuracy to aim at, or "agree" for three agreeing windows in a row, or None for
    the fixed window. With ``idle``, a trial may select nothing.
    """

    def __init__(self, decoder: Decoder, stop: Stop = None, *, idle: bool = False) -> None:
        self.decoder, self.stop = decoder, stop
        self.confidence = 1.0  # The probability of the latest selection.
        self.latest: Floats | None = None  # The EEG of the latest trial, if it could be decoded.
        odds = ODDS_AMONG_RHYTHMS if isinstance(decoder.code, FrequencyCode) else ODDS_SEQUENTIAL
        self._idle, self._idle_detector = idle, IdleDetector(ODDS_ONCE if stop is None else odds)
        self._chance = NullDistribution(templates=decoder.learns, cross_talk=decoder.cross_talk)
        # Each trial's doubt: as a share of the allowance if it was stopped, and else as it was.
        first = [(1 / _USUAL_SLACK, 0.0)] * _SLACK_TRIALS
        self._doubts = deque(first, maxlen=20 * _SLACK_TRIALS)

    def begin(
        self, window: float, prior: Floats | None = None, *, paused: bool = False
    ) -> "TrialEvidence":
        """``window`` is the longest trial, and ``prior`` each target's probability beforehand.

        While ``paused``, idleness is presumed, and it takes far more evidence to end it.
        """
        idle_detector = self._idle_detector if self._idle or paused else None
        if idle_detector is not None:
            idle_detector.begin(_WAKING_CAUTION if paused else 1)
        weighed = self.decoder.scale == "any" and (idle_detector or isinstance(self.stop, float))
        return TrialEvidence(self, window, prior, idle_detector, self._chance if weighed else None)

    def conclude(self, attempt: "TrialEvidence") -> None:
        """Learn from a trial that is over. Neither the decoder nor this is told its target."""
        self.latest = attempt.seen and attempt.seen[0]
        if attempt.seen is None:
            return
        attended, selected = 1.0, attempt.choice is not None
        if attempt.idle_detector is not None:
            attended = attempt.idle_detector.conclude(attempt.seconds, selected=selected)
        if self.decoder.scale == "any":
            self._chance.learn(attempt.growth, attended * attempt.belief)
        if isinstance(self.stop, float) and selected:
            doubt, early = 1 - attempt.belief.max(), attempt.seconds < attempt.window
            self._doubts.append(
                (min(1.0, doubt / self.allowed_doubt()), 0) if early else (0, doubt)
            )
        self.decoder.learn_from(*attempt.seen, attempt.log_prior, attended)

    def looks(self, window: float) -> Iterator[float]:
        """The lengths at which a trial is scored. Later ones lie further apart."""
        shortest = self.decoder.latency + 2 * MIN_SAMPLES / self.decoder.sfreq
        first = _FIRST_LOOK if self.decoder.scale == "ratio" else _FIRST_FILTERED_LOOK
        steps = round(max(_AGREE_SECONDS if self.stop == AGREE else first, shortest) / _STEP)
        while self.stop is not None and (seconds := round(steps * _STEP, 6)) < window - _STEP / 2:
            yield seconds
            steps += 1 if self.stop == AGREE else 1 + int(seconds / 1.5)
        yield window

    def allowed_doubt(self) -> float:
        assert isinstance(self.stop, float)
        stopped, timed_out = np.mean(self._doubts, axis=0)
        slack = (1 - timed_out / (1 - self.stop)) / max(stopped, 1e-9)
        return float(1 - self.stop ** np.clip(slack, _LEAST_SLACK, _MOST_SLACK))


class TrialEvidence:
    """One trial. Give ``look`` its first ``due`` seconds, again and again, until it is ``over``."""

    def __init__(
        self,
        selector: DynamicStopping,
        window: float,
        prior: Floats | None,
        idle_detector: IdleDetector | None,
        chance: NullDistribution | None,
    ) -> None:
        self.decoder, self.idle_detector, self._chance = selector.decoder, idle_detector, chance
        count = selector.decoder.code.n_targets
        self.window, self.seconds, self.over = window, 0.0, False
        self.choice: int | None = None
        self.scores, self.belief = np.full(count, np.nan), np.full(count, 1 / count)
        self.log_prior = np.zeros(count) if prior is None else np.log(np.maximum(prior, 1e-12))
        self.growth: dict[float, Floats] = {}  # The scores at each look.
        self.seen: tuple[Floats, FlipLog | None] | None = None
        self._selector, self._looks = selector, deque(selector.looks(window))
        self._follower: Follower | None = None
        self._first_sample = b""
        self._leaders: deque[int] = deque(maxlen=_AGREEING)

    @property
    def due(self) -> float:
        return self._looks[0]

    def pass_over(self, seconds: float) -> None:
        """Give up the looks before the last one that is due by then."""
        while len(self._looks) > 1 and self._looks[1] <= seconds:
            self._looks.popleft()

    def reject(self) -> bool:
        """The EEG has a fault. Only the last look is still taken; True if this was it."""
        last, self.seen = len(self._looks) == 1, None
        self.pass_over(self.window)
        return last

    def peek(self, eeg: Floats, flips: FlipLog | None, seconds: float) -> tuple[Floats, Floats]:
        """The scores and probabilities so far, for show. Nothing is decided by them."""
        scores = self._follow(eeg, flips)
        odds = self._selector.decoder.log_odds(scores[None], np.array([seconds]))[0]
        return scores, softmax(odds + self.log_prior)

    def look(self, eeg: Floats, flips: FlipLog | None) -> None:
        selector, idle_detector = self._selector, self.idle_detector
        self.seconds = self._looks.popleft()
        if selector.stop is None:
            self.scores = selector.decoder.decision_function([eeg], [flips])[0]
        else:
            self.scores = self._follow(eeg, flips)
        self.growth[self.seconds] = self.scores
        self.seen = eeg, flips
        ratios = self._ratios()
        prior = self.log_prior - np.logaddexp.reduce(self.log_prior[np.isfinite(ratios)])
        odds = prior + ratios
        if idle_detector is not None:
            late_starts = selector.decoder.scale == "ratio"
            odds = idle_detector.look(prior, ratios, self.seconds, late_starts=late_starts)
        self.belief = softmax(odds)
        best = int(best_targets(odds))
        if selector.stop == AGREE:
            best = self._leader(eeg, flips, best)
        sure = not self._looks or self._is_sure(best, prior)
        if sure and (idle_detector is None or idle_detector.is_attended):
            self.choice, selector.confidence = best, float(self.belief[best])
        self.over = self.choice is not None or not self._looks

    def _ratios(self) -> Floats:
        """(targets,): the log of how much likelier the EEG is if each is attended than if none."""
        decoder = self._selector.decoder
        if self._chance is not None:
            return self._chance.ratios(self.scores, self.seconds)
        if decoder.scale == "ratio":
            return self.scores
        odds = decoder.log_odds(self.scores[None], np.array([self.seconds]))[0]
        rest = np.sort(odds[np.isfinite(odds)])[:-1]
        ratios: Floats = odds - (np.median(rest) if len(rest) else odds.max())
        return ratios

    def _is_sure(self, best: int, prior: Floats) -> bool:
        if self._selector.stop == AGREE:
            return len(self._leaders) == _AGREEING and len(set(self._leaders)) == 1
        doubt = 1 - self.belief[best]
        # However likely a target was beforehand, the EEG must have had its say.
        heard = prior[best] < np.log(0.6) or _LEAST_SAY * doubt <= -np.expm1(prior[best]) + 1e-9
        return bool(heard and doubt <= self._selector.allowed_doubt())

    def _follow(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        # Later stamps can move the onset by a sample, and then the follower starts again.
        if self._follower is None or self._first_sample != eeg[:, 0].tobytes():
            self._follower = self._selector.decoder.follow()
            self._first_sample = eeg[:, 0].tobytes()
        return self._follower(eeg, flips)

    def _leader(self, eeg: Floats, flips: FlipLog | None, best: int) -> int:
        """Of the last second, as in the paper. A decoder that learns needs the onset in view."""
        decoder = self._selector.decoder
        start = eeg.shape[1] - round(_AGREE_SECONDS * decoder.sfreq)
        if start > 0 and not decoder.learns:
            shown = flips and at_mean_pace(decoder.code, flips, self.seconds)
            scores = decoder.decision_function([eeg[:, start:]], [shown])
            odds = decoder.log_odds(scores, np.array([_AGREE_SECONDS]))[0]
            best = int(best_targets(odds + self.log_prior))
        self._leaders.append(best)
        return best
