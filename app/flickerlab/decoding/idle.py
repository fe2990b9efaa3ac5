"""Whether the participant has begun to look at a target.

This is one test for a change (Shiryaev 1963) that runs on through all trials since the last
selection. For each target it adds up the likelihood ratios of every moment at which the gaze may
have arrived, each times that moment's probability. While nobody looks, the sum over the targets is
not expected to grow beyond those probabilities, so it seldom reaches a high mark.
"""

import numpy as np
from scipy.special import expit

from flickerlab.coding.arrays import Floats

# The odds that a selection needs: after one look at the whole window, and among many looks.
ODDS_ONCE, ODDS_SEQUENTIAL = 10.0, 50.0
# For a second or two, a burst of the brain's own rhythms can pass for the response to a frequency.
ODDS_AMONG_RHYTHMS = 250.0
_LATE_STARTS = 0.1  # For each second of a trial, against 1 for a gaze that is there at its onset.
_STAYS = 0.25  # That a gaze stays on its target from a trial without a selection to the next.
# The longer nothing has been selected, the less likely the next moment is to end that: a quarter
# as likely after this many seconds, and in the end this share.
_PATIENCE, _LEAST_ONSET_PRIOR = 30.0, 1e-3


class IdleDetector:
    def __init__(self, odds: float) -> None:
        self._odds = odds
        self._quiet = 0.0  # Seconds of flicker since the last selection.
        self._sums: Floats = np.full(1, -np.inf)  # Logarithms, by target.
        self.begin(1.0)

    @property
    def is_attended(self) -> bool:
        return bool(np.logaddexp.reduce(self._sums) >= self._mark)

    def begin(self, caution: float) -> None:
        self._mark = np.log(self._odds * caution)
        self._onset_prior = np.log(max(_LEAST_ONSET_PRIOR, (1 + self._quiet / _PATIENCE) ** -2))
        self._carried = self._sums + np.log(_STAYS)
        self._sums, self._starts, self._seconds = np.full(1, -np.inf), np.zeros(1), 0.0

    def look(self, prior: Floats, ratios: Floats, seconds: float, *, late_starts: bool) -> Floats:
        """The log odds of each target against none, from its log prior and log likelihood ratio.

        ``late_starts`` says that the ratios add up over time, so that any part can be taken off.
        """
        self._sums = ratios + np.logaddexp(self._carried, self._onset_prior + prior + self._starts)
        if late_starts:
            weight = np.log(_LATE_STARTS * (seconds - self._seconds))
            self._starts = np.logaddexp(
                self._starts, weight - np.where(ratios > -np.inf, ratios, 0)
            )
        self._seconds = seconds
        return self._sums

    def conclude(self, seconds: float, *, selected: bool) -> float:
        """The probability that the trial was attended."""
        attended = float(expit(np.logaddexp.reduce(self._sums)))
        self._quiet = 0.0 if selected else self._quiet + seconds
        if selected:
            self._sums = np.full(1, -np.inf)
        return attended
