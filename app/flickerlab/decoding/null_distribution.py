"""Evidence from scores on any scale, by how far they stand above those of unattended targets."""

import numpy as np
from scipy import special, stats

from flickerlab.coding.arrays import Floats

# How far an attended target's score may stand out after one second, in standard deviations.
_STRENGTHS = np.array([0.5, 1, 1.5, 2.2, 3.3, 5, 8, 14])
_SPREAD = 0.25  # By this share the strength varies from trial to trial.
# The degrees of freedom of scores by chance, and the share of trials that show nothing. Without
# those, a poor score wins over poorer ones too surely. A template's correlation is Gaussian, where
# the power at a frequency has outliers.
_POWERS, _CORRELATIONS = (30.0, 0.2), (1000.0, 0.02)
_MANY_TARGETS = 6  # From so many on, the median score shows what a trial gives all of them.
_FEWEST = 3.0
_OUTLYING = 3.0
_OWN_MEAN = 4.0  # Trials after which a target's own mean counts as much as the common one.
_MEMORY = 0.99


class NullDistribution:
    """Learns, without labels, what a decoder's scores are by chance at each length of window."""

    def __init__(self, *, templates: bool, cross_talk: float) -> None:
        self._tails, self._blank = _CORRELATIONS if templates else _POWERS
        self._cross_talk = cross_talk
        # By length: each target's weight, sum and sum of squares while it was not attended.
        self._sums: dict[float, Floats] = {}
        self._strengths = np.full(len(_STRENGTHS), 2 / len(_STRENGTHS))
        self._waiting: list[tuple[dict[float, Floats], Floats]] = []

    def ratios(self, scores: Floats, seconds: float) -> Floats:
        """(targets,): the log of how much likelier each score is if its target is attended."""
        while self._waiting:
            self._add(*self._waiting.pop(0))
        scores = _centred(scores)
        ratios: Floats = special.logsumexp(self._by_strength(scores, seconds), axis=1)
        ratios = np.logaddexp(np.log1p(-self._blank) + ratios, np.log(self._blank))
        return np.where(np.isfinite(scores), ratios, -np.inf)

    def learn(self, growth: dict[float, Floats], belief: Floats) -> None:
        """Take a trial's scores by length, and the probability that each target was attended.

        The work waits until ``ratios`` are asked for, which with fixed windows is never.
        """
        self._waiting.append((growth, belief))

    def _add(self, growth: dict[float, Floats], belief: Floats) -> None:
        growth, last = {seconds: _centred(each) for seconds, each in growth.items()}, max(growth)
        self._strengths += belief @ special.softmax(self._by_strength(growth[last], last), axis=1)
        for seconds, scores in growth.items():
            means, spread, _ = self._usual(scores, seconds)
            # A true response that was doubted must not pass for a great deal of noise.
            clipped = np.minimum(scores, means + _OUTLYING * spread)
            self._sums[seconds] = _MEMORY * self._sums.get(seconds, 0.0) + _sums(
                clipped, 1 - belief
            )

    def _usual(self, scores: Floats, seconds: float) -> tuple[Floats, float, float]:
        """The (targets,) means by chance, their spread, and its degrees of freedom."""
        beaten = np.arange(len(scores)) != scores.argmax()
        earlier = self._sums.get(seconds, np.zeros((3, len(scores))))
        count, total, squares = earlier + _sums(scores, beaten.astype(float))
        common = total.sum() / max(count.sum(), 1e-9)
        means = (earlier[1] + _OWN_MEAN * common) / (earlier[0] + _OWN_MEAN)
        freedom = count.sum() - 1 - (earlier[0] / (earlier[0] + _OWN_MEAN)).sum()
        scatter = (squares - 2 * means * total + count * means**2).sum()
        if freedom < _FEWEST or scatter <= 0:
            return means, np.inf, freedom
        return means, np.sqrt(scatter / freedom * (1 + 1 / count.sum())), freedom

    def _by_strength(self, scores: Floats, seconds: float) -> Floats:
        means, spread, freedom = self._usual(scores, seconds)
        if spread == np.inf:  # Too early to tell. The order is kept, and nothing seems sure.
            return 1e-3 * stats.rankdata(scores)[:, None] + np.log(self._shares())
        standing = (np.where(np.isfinite(scores), scores, means) - means)[:, None] / spread
        standing *= self._cross_talk
        expected = _STRENGTHS * np.sqrt(seconds)
        tails = 1 / (1 / freedom + 1 / self._tails)
        # Each score is put where a Gaussian one would be as rare.
        z = -np.sign(standing) * special.ndtri(special.stdtr(tails, -np.abs(standing)) + 1e-300)
        width = 1 + (_SPREAD * expected) ** 2
        ratios = np.maximum(z, 0) ** 2 * (1 - 1 / width) / 2
        ratios = ratios + (z * expected - expected**2 / 2) / width - np.log(width) / 2
        return np.asarray(ratios + np.log(self._shares()))

    def _shares(self) -> Floats:
        shares: Floats = self._strengths / self._strengths.sum()
        return shares


def _centred(scores: Floats) -> Floats:
    shown = scores[np.isfinite(scores)]
    return scores - np.sort(shown)[:-1].mean() if len(shown) >= _MANY_TARGETS else scores


def _sums(scores: Floats, weights: Floats) -> Floats:
    shown = np.isfinite(scores)
    return shown * weights * np.where(shown, scores, 0) ** np.arange(3)[:, None]
