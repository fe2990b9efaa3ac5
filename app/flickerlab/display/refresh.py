"""The screen's refresh rate: measuring it, and standing in for it where there is none."""

import math
import random
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flickerlab.coding.arrays import Floats

SYNC_CURE = (
    "Turn vertical sync on and variable refresh off in the graphics driver, "
    "and close other programs"
)

_PLAUSIBLE = (20.0, 520.0)
_SAME_RATE = 0.04  # Windows gives 59 for 59.94 Hz.
_WARM_UP, _FREE, _LOADED = 20, 90, 30
# Sleep is trusted up to this many seconds before a deadline.
_SPIN = 0.0002 if sys.platform == "linux" else 0.001


@dataclass(frozen=True)
class Refresh:
    rate: float
    problem: str = ""  # Why the flips cannot be trusted to follow a screen.
    claimed: float | None = None  # For tests of a screen that misstates its rate.

    @property
    def nominal(self) -> float:
        """The rate to compute frames for. 59.94 counts as 60, so that 15 Hz stays 1100."""
        if self.claimed is not None:
            return self.claimed
        whole = round(self.rate)
        return float(whole) if abs(self.rate / whole - 1) < 0.002 else round(self.rate, 2)


def measure_refresh(
    flip: Callable[[], float], work: Callable[[float], None], declared: float | None = None
) -> Refresh:
    """``flip`` shows a frame and returns its time; ``work`` passes that many seconds.

    A steady rate proves nothing, since drawing takes a steady time too. Only flips that wait for
    the screen keep their rate when each frame is given more work. ``declared`` is the rate
    that the system gives for the screen: a compositor may follow another screen's.
    """

    def flips(count: int, load: float = 0.0) -> Floats:
        times = np.empty(count)
        for index in range(count):
            work(load)
            times[index] = flip()
        return times

    flips(_WARM_UP)
    free = flips(_FREE)
    intervals = np.diff(free)
    period = max(float(np.median(intervals)), 1e-6)
    rate = 1 / period
    if not _PLAUSIBLE[0] <= rate <= _PLAUSIBLE[1]:
        return Refresh(rate, f"frames came at {rate:.0f} Hz, which is no screen's rate")
    if np.median(np.diff(flips(_LOADED, 0.4 * period))) > 1.15 * period:
        return Refresh(rate, "flips do not wait for the screen")
    uneven = float(np.mean(np.abs(intervals / period - 1) > 0.25))
    if uneven > 0.1:
        return Refresh(rate, f"{uneven:.0%} of frames were early or late")
    if declared and abs(rate / declared - 1) > _SAME_RATE:
        return Refresh(
            rate,
            f"frames came at {rate:.0f} Hz on a screen of {declared:g} Hz, as happens unless it "
            "is the main screen or all have one rate",
        )
    frames = np.concatenate([[0], np.cumsum(np.round(intervals / period))])
    return Refresh(1 / float(np.polyfit(frames, free - free[0], 1)[0]))


class SoftwarePacer:
    """Waits for the next tick of a clock, as a screen waits for its next refresh."""

    def __init__(self, rate: float, clock: Callable[[], float], late_share: float = 0.0) -> None:
        """It makes ``late_share`` of the frames late on purpose."""
        self._rate, self._clock, self._late_share = rate, clock, late_share
        self._random = random.Random(0)
        self._tick = 0

    def wait(self) -> None:
        # A frame that is only just late goes out at once. Any later, it takes the next tick.
        self._tick = max(self._tick + 1, math.ceil(self._clock() * self._rate - 0.25))
        self._tick += self._random.random() < self._late_share
        due = self._tick / self._rate
        time.sleep(max(0.0, due - self._clock() - _SPIN))
        while self._clock() < due:
            pass
