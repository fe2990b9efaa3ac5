"""How evenly the participant's screen has been flipping."""

from collections.abc import Sequence

import numpy as np

from flickerlab.coding.fliplog import LATE

SECONDS = 20.0


class FrameIntervals:
    """Only frames of flicker count as late. Between trials, the presenter may take its time."""

    def __init__(self, refresh_rate: float | None = None) -> None:
        self.times, self.intervals = np.empty(0), np.empty(0)  # Of the last seconds.
        self.flickering = np.empty(0, bool)
        self.n_flicker = self.n_late = 0  # Of the whole run.
        self._rate = refresh_rate
        self._last: tuple[float, int] | None = None

    @property
    def period(self) -> float:
        return 1 / self._rate if self._rate else float(np.median(self.intervals))

    @property
    def late(self) -> np.typing.NDArray[np.bool_]:
        return self.flickering & (self.intervals > LATE * self.period)

    def add(self, times: Sequence[float], trials: Sequence[int]) -> None:
        flips = np.array([*filter(None, [self._last]), *zip(times, trials, strict=True)])
        self._last = (times[-1], trials[-1])
        at, trial = flips.T
        new = len(at) - 1
        if not new:
            return
        recent = self.times > at[-1] - SECONDS
        self.times = np.concatenate([self.times[recent], at[1:]])
        self.intervals = np.concatenate([self.intervals[recent], np.diff(at)])
        within = (trial[1:] >= 0) & (trial[1:] == trial[:-1])
        self.flickering = np.concatenate([self.flickering[recent], within])
        self.n_flicker += int(within.sum())
        self.n_late += int(self.late[-new:].sum())
