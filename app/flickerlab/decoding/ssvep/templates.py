"""What the SSVEP decoders that learn a template for each target share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.base import Prepared, check_calibrated, check_window
from flickerlab.decoding.linalg import products, whitener
from flickerlab.decoding.references import evoked_time
from flickerlab.decoding.ssvep.filter_bank import FilterBankDecoder
from flickerlab.errors import InputError


class TemplateDecoder(FilterBankDecoder):
    """Needs a response that is locked to the onset, and calibration trials of every target.

    ``window`` is the seconds of each calibration trial to learn from; by default all of the
    shortest. Of a longer trial to decode, only that much is used.
    """

    needs_calibration = True

    n_bands: int = 5
    bands: Sequence[Sequence[float]] | None = None
    a: float = 1.25
    b: float = 0.25
    latency: float = 0.1
    window: float | None = None

    def check_settings(self) -> None:
        super().check_settings()
        check_window(self.window)

    def uncalibrated(self, targets: Ints) -> Ints:
        return np.setdiff1d(self.classes_, targets)

    def _by_target(self, trials: Prepared, targets: Ints) -> list[Floats]:
        """For each target, its trials as (bands, trials, channels, samples)."""
        check_calibrated(self.uncalibrated(targets))
        self.length_ = min(eeg.shape[1] for eeg, _ in trials)
        if self.window:
            self.length_ = min(self.length_, int(self.window * self.sfreq + 1e-6))
        self._prefix: tuple[int, Any] = (0, None)
        order = np.argsort(targets, kind="stable")
        eeg = np.stack([trials[index][0][:, : self.length_] for index in order])
        white = whitener(products(eeg[..., 1::4] - eeg[..., :-1:4]).sum(axis=0))
        self.white_ = white[white.any(axis=1)] if white.any() else white
        bank = self._aligned(eeg, [trials[index][1] for index in order])
        return np.split(bank, np.cumsum(np.bincount(targets))[:-1], axis=1)

    def _aligned(self, eeg: Floats, logs: list[FlipLog | None]) -> Floats:
        """(bands, trials, channels, samples): centred, and as a perfect screen would evoke it.

        With offsets and dependent channels gone, single precision is enough, at half the cost.
        """
        cut = eeg[..., : self.length_]
        bank, times = self._bank((self.white_ @ (cut - cut[..., :1])).astype(np.float32))
        for index, flips in enumerate(logs):
            if flips is not None:
                self._straighten(bank[:, index], times, flips)
        return bank

    def _straighten(self, bank: Floats, times: Floats, flips: FlipLog) -> None:
        """Resample in place, so that the code advances by the same step at each sample."""
        reached = evoked_time(self.code, flips, times)
        if reached is None:
            raise InputError("The flip log does not show this decoder's code; check the code.")
        if np.abs(reached - times).max() * self.sfreq < 1e-3:
            return
        places = np.interp(times, reached, np.arange(len(times)))
        below = np.minimum(places.astype(int), len(times) - 2)
        share, shown = places - below, times <= reached[-1] + 1 / self.sfreq
        bank[:] = (bank[..., below] * (1 - share) + bank[..., below + 1] * share) * shown
        bank -= bank.mean(axis=-1, keepdims=True)

    def _templates(self, length: int) -> Any:
        """What ``_cut`` gives, kept for as long as the windows have one length."""
        if getattr(self, "_prefix", (0,))[0] != length:
            self._prefix = (length, self._cut(length))
        return self._prefix[1]

    def _cut(self, length: int) -> Any:
        """All that scoring needs of the templates' first samples."""
        raise NotImplementedError


def mean_trials(groups: list[Floats]) -> Floats:
    """(bands, targets, channels, samples)."""
    n_bands, _, *size = groups[0].shape
    means = np.empty((n_bands, len(groups), size[0] * size[1]), groups[0].dtype)
    for index, group in enumerate(groups):
        shares = np.full(group.shape[1], 1 / group.shape[1], group.dtype)
        np.matmul(shares, group.reshape(n_bands, len(shares), -1), out=means[:, index])
    return means.reshape(n_bands, len(groups), *size)


def unit(signals: Floats) -> Floats:
    """Each row scaled to length one, or left at zero."""
    norms = np.linalg.norm(signals, axis=-1, keepdims=True)
    scaled: Floats = signals / np.where(norms > 0, norms, 1)
    return scaled
