"""Telling which electrodes have failed: missing, flat, at the rail, or far noisier than before."""

import numpy as np

from flickerlab.coding.arrays import Bools, Floats
from flickerlab.decoding.filters import remove_line_noise

# EEG does not keep one value for this long, however coarsely it is digitised.
_STUCK_SECONDS, _STUCK_SAMPLES = 0.06, 12
# A channel is noisy with this many times its usual power: of first differences, and of all.
_LIMITS = np.array([[9.0], [100.0]])
_SPREAD = 3.0  # A channel's usual power is at most this many times the median.
_LOUDEST_SHARE = 0.05
_PARTS, _CALM = 5, 1.5  # In a calm part of a trial, most channels have about their usual power.
_FOLLOWING = 0.1  # How far a good trial draws the usual power to its own.
_TRIALS_TO_FAIL, _TRIALS_TO_RECOVER = 3, 4


def dead_channels(eeg: Floats, sfreq: float) -> Bools:
    """(channels,): those that hold NaN, or stay at one value while another channel moves."""
    dead: Bools = np.asarray(~np.isfinite(eeg).all(axis=1))
    still = eeg[:, 1:] == eeg[:, :-1]
    if not still.any():
        return dead
    still = still[:, ~still[~dead].all(axis=0)]
    run = min(max(_STUCK_SAMPLES, round(_STUCK_SECONDS * sfreq)), still.shape[1])
    counts = np.cumsum(np.pad(still, [(0, 0), (1, 0)]), axis=1)
    return dead | ((counts[:, run:] - counts[:, :-run] == run).any(axis=1) if run else True)


class BadChannels:
    """Judges each channel of one trial after another, against the others and its own past.

    A single artifact makes no channel bad, and one good trial makes none good.
    """

    def __init__(self, sfreq: float, mains: float | None) -> None:
        self._sfreq, self._mains = sfreq, mains
        self.faults: dict[int, str] = {}  # What is wrong, by the index of the channel.
        self._usual: Floats | None = None  # (2, channels): the power of changes, and of drift.
        self._streaks: dict[int, int] = {}  # Trials in a row that contradict the verdict.

    def add(self, eeg: Floats) -> None:
        """Take a trial's (channels, samples)."""
        dead = dead_channels(eeg, self._sfreq)
        noisy = self._noisy(eeg, dead) if (~dead).sum() > 1 else np.zeros_like(dead)
        for index in range(len(eeg)):
            known = index in self.faults
            if (dead[index] or noisy[index]) == known:
                self._streaks.pop(index, None)
                continue
            streak = self._streaks[index] = self._streaks.get(index, 0) + 1
            if known and streak >= _TRIALS_TO_RECOVER:
                del self.faults[index], self._streaks[index]
            elif not known and (dead[index] or streak >= _TRIALS_TO_FAIL):
                stuck = "is flat or at the rail" if dead[index] else "is noisy or loose"
                self.faults[index] = stuck if np.isfinite(eeg[index]).all() else "has no values"
                del self._streaks[index]

    def _noisy(self, eeg: Floats, dead: Bools) -> Bools:
        signal = remove_line_noise(np.where(dead[:, None], 0, eeg), self._sfreq, self._mains)
        powers = np.array([np.diff(signal).var(axis=1), signal.var(axis=1)]) + 1e-300

        def middle(values: Floats) -> Floats:
            return np.quantile(values[:, ~dead], 0.5, axis=1, keepdims=True, method="lower")

        # If all channels have become much quieter, what seemed usual was an artifact.
        if self._usual is None or middle(powers / self._usual)[0] < 1 / _SPREAD:
            self._usual = np.maximum(powers, middle(powers))
        self._usual = np.minimum(self._usual, _SPREAD * middle(self._usual))
        ratios = powers / self._usual
        level = np.maximum(middle(ratios), 1)  # What all channels share is no electrode's fault.
        noisy: Bools = (ratios / level > _LIMITS).any(axis=0) & ~dead
        # An electrode that has lost contact is the loudest, and muscle is loud at several.
        loud = ratios[0] > _LIMITS[0]
        noisy &= ratios[0] >= _LOUDEST_SHARE * ratios[0].max() if loud.any() else True
        if level[0] > _CALM:  # A burst of muscle would hide it, so the calm parts are judged too.
            parts = [each.var(axis=1) for each in np.array_split(np.diff(signal), _PARTS, axis=1)]
            by_part = np.array(parts) / self._usual[0]
            calm = by_part[middle(by_part)[:, 0] < _CALM]
            noisy |= (calm > _LIMITS[0]).all(axis=0) & bool(len(calm)) & ~dead
        good = ~(noisy | loud | dead) & ~np.isin(np.arange(len(eeg)), list(self.faults))
        self._usual = self._usual * np.where(good, np.clip(ratios, 0.25, 4), 1) ** _FOLLOWING
        return noisy
