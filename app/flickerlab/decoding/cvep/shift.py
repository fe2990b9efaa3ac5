"""c-VEP decoding by circularly shifted templates."""

from collections.abc import Sequence

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.progress import code_time
from flickerlab.coding.sequence import SequenceCode
from flickerlab.decoding.base import Decoder, Prepared, check_calibrated, check_count, check_number
from flickerlab.decoding.filters import filter_bank, usable_bands
from flickerlab.decoding.linalg import correlations, whitener
from flickerlab.errors import InputError

# A dropped frame shows in the EEG about this many seconds afterwards.
_RESPONSE_DELAY = 0.08
_EVIDENCE_RATE = 20.0


class CircularShift(Decoder):
    """The reference c-VEP pipeline (Martín-Fernández et al. 2025, section 2.6).

    For each band, calibration averages the EEG over cycles and finds the spatial filter under
    which single cycles best match that average. A target's score is the correlation of the
    filtered trial with the template at that target's shift, averaged over the bands.

    Each sample is placed in the cycle by the flip log and templates are interpolated, so neither
    a cycle nor a lag has to be a whole number of samples. Targets that are not shifts of one
    another get templates of their own, and each must then appear in calibration.

    Parameters
    ----------
    bands : [(low, high), ...]
        Butterworth pass bands in Hz.
    order : int
        The order of those filters.
    reject : float, optional
        A calibration cycle is left out if, on any channel, its standard deviation is over this
        many times that channel's median over all cycles.
    """

    name = "cvep-shift"
    code_type = SequenceCode
    needs_calibration = True
    cross_talk = 1.1

    bands: Sequence[Sequence[float]] = ((1, 60), (12, 60), (30, 60))
    order: int = 7
    reject: float | None = 3.0

    @property
    def shortest_calibration(self) -> float:
        return float(self.code.cycle)

    def check_settings(self) -> None:
        super().check_settings()
        check_count(self.order, "order", 12)
        usable_bands(self.bands, self.sfreq)
        if self.reject is not None:
            check_number(self.reject, "reject", 1, np.inf)

    def uncalibrated(self, targets: Ints) -> Ints:
        families = self.code.shift_families()[0]
        return np.flatnonzero(~np.isin(families, families[targets]))

    def _fit(self, trials: Prepared, targets: Ints) -> None:
        check_calibrated(self.uncalibrated(targets))
        families, leads = self.code.shift_families()
        self.families_, self.leads_ = families, leads / self.code.bits.shape[1]
        bank = np.concatenate([self._filter(eeg) for eeg, _ in trials], axis=-1)
        turns = [cycle_turns(self.code, self.sfreq, eeg.shape[1], log) for eeg, log in trials]
        keep = self._clean_samples(bank, turns)
        shown = np.repeat(targets, [len(each) for each in turns])[keep]
        phase = np.concatenate(turns)[keep] + self.leads_[shown]
        bank = bank[..., keep]

        averages = np.stack(
            [
                self._cycle_average(bank[..., own], phase[own])
                for own in (families[shown] == family for family in range(families.max() + 1))
            ],
            axis=2,
        )  # (bands, channels, families, points)
        repeated = _interpolate(averages, families[shown], phase)
        white, white_repeated = whitener(bank @ bank.mT), whitener(repeated @ repeated.mT)
        left = np.linalg.svd(white @ (bank @ repeated.mT) @ white_repeated.mT)[0]
        self.filters_ = np.einsum("bk,bkc->bc", left[..., 0], white)
        self.templates_ = np.einsum("bc,bcfp->bfp", self.filters_, averages)

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        projected = self.filters_[:, None] @ self._filter(eeg)
        phases = cycle_turns(self.code, self.sfreq, eeg.shape[1], flips) + self.leads_[:, None]
        expected = _interpolate(self.templates_, self.families_[:, None], phases)
        scores: Floats = correlations(projected, expected).mean(axis=0)
        return scores

    def log_odds(self, scores: Floats, seconds: Floats) -> Floats:
        return _EVIDENCE_RATE * seconds[:, None] * scores

    def _filter(self, eeg: Floats) -> Floats:
        bands = usable_bands(self.bands, self.sfreq)
        return filter_bank(eeg, self.sfreq, bands, self.mains, "butterworth", self.order)

    def _clean_samples(self, bank: Floats, turns: list[Floats]) -> Ints:
        """The samples of those cycles that hold no artifact."""
        if self.reject is None:
            return np.arange(bank.shape[-1])
        first = np.concatenate([np.diff(np.floor(t + 1e-9), prepend=-np.inf) > 0 for t in turns])
        cycle = np.cumsum(first) - 1
        power = np.add.reduceat(bank[0] ** 2, np.flatnonzero(first), axis=1) / np.bincount(cycle)
        usual = np.median(power, axis=1, keepdims=True)
        rejected = np.asarray(((power > self.reject**2 * usual) & (usual > 0)).any(axis=0))
        if rejected.mean() > 0.5:  # Loose electrodes, which the spatial filter deals with.
            rejected[:] = False
        return np.flatnonzero(~rejected[cycle])

    def _cycle_average(self, bank: Floats, phase: Floats) -> Floats:
        """(bands, channels, points): the mean over cycles, at about one point for each sample."""
        points = max(2, round(self.code.cycle * self.sfreq))
        below, above, share = _neighbours(phase, points)
        index, weights = np.concatenate([below, above]), np.concatenate([1 - share, share])
        total = np.bincount(index, weights, points)
        if (total == 0).mean() > 0.1:
            raise InputError(
                f"Calibration must cover a whole cycle of {self.code.cycle:g} s for each "
                "sequence, free of artifacts; use longer or more trials."
            )
        rows = bank.reshape(-1, bank.shape[-1])
        sums = np.array([np.bincount(index, weights * np.tile(row, 2), points) for row in rows])
        means: Floats = (sums / np.maximum(total, 0.25)).reshape(*bank.shape[:-1], points)
        return means


def cycle_turns(code: SequenceCode, sfreq: float, n_samples: int, flips: FlipLog | None) -> Floats:
    """(samples,): cycles since onset, of the part of the code that each sample responds to."""
    times = np.arange(n_samples) / sfreq - _RESPONSE_DELAY
    position = times if flips is None else code_time(code, flips, times)
    if position is None:
        raise InputError("The flip log does not show this decoder's code; check the code.")
    return (position + _RESPONSE_DELAY) / code.cycle


def _neighbours(phase: Floats, points: int) -> tuple[Ints, Ints, Floats]:
    """The points of a cycle on either side of each phase, and the share of the later one."""
    whole, share = np.divmod(phase * points, 1)
    below = whole.astype(np.int64) % points
    return below, (below + 1) % points, share


def _interpolate(cycles: Floats, family: Ints, phase: Floats) -> Floats:
    """Read (..., families, points) at the given families and phases."""
    below, above, share = _neighbours(phase, cycles.shape[-1])
    return cycles[..., family, below] * (1 - share) + cycles[..., family, above] * share
