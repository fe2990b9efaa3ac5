"""The flip and event streams of a run whose display is a headset."""

from typing import Any

import numpy as np

from flickerlab.acquisition.stimulus_streams import StimulusOutlets
from flickerlab.coding.arrays import Floats


class HeadsetFlipLog:
    """A headset times its frames only in trials. In between, rows at its claimed rate stand in."""

    def __init__(self, outlets: StimulusOutlets, n_targets: int, rate: float) -> None:
        self.count = 0
        self.nothing = np.full(n_targets, np.nan)
        self.resting: Floats = self.nothing
        self._outlets, self._period, self._last = outlets, 1 / rate, np.inf

    def begin(self, time: float) -> None:
        """Nothing is logged until the engine records it."""
        self._last = time

    def flip(self, time: float, levels: Floats, trial: int = -1) -> float:
        """Returns the time as logged, which a new estimate of the clock never takes backwards."""
        self._last = max(time, self._last + 1e-5)
        self._outlets.flips.push_sample([self.count, trial, np.nan, *levels], self._last)
        self.count += 1
        return self._last

    def rest_until(self, time: float) -> None:
        while self._last + 1.5 * self._period < time:
            self.flip(self._last + self._period, self.resting)

    def event(self, time: float, kind: str, **data: Any) -> None:
        self._outlets.announce(time, kind, **data)
