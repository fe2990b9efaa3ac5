"""The local time of every sample of a stream."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from flickerlab.acquisition.timing.breaks import Stamps, read_seconds
from flickerlab.acquisition.timing.clocks import FOREIGN, OTHER_EPOCH, offset_at, place
from flickerlab.acquisition.timing.counted import dejitter_with_gaps
from flickerlab.coding.arrays import Floats

NOTHING = np.empty((0, 2))
_LONGEST_GAP = 20 * 3600.0  # Stamps that leap further come from a clock that was set.


@dataclass(frozen=True)
class Discontinuity:
    """An interruption just before sample ``index``."""

    index: int
    time: float  # When that sample was due.
    lost: float  # Seconds without samples.
    clock_jump: bool
    resumed: bool = False  # Two parts of a session meet here, and ``lost`` is no true length.

    def describe(self) -> str:
        gap = (
            f"a gap of {self.lost * 1000:.0f} ms"
            if self.lost < 1
            else f"a gap of {self.lost:.1f} s"
        )
        if not self.clock_jump:
            return gap
        return f"a clock jump and {gap}" if self.lost > 1e-4 else "a clock jump"


class TimeModel:
    """Fits raw stamps, and answers on this computer's LSL clock.

    Parameters
    ----------
    stamps : (samples,)
        As the stream sent them.
    rate : float
        The nominal sampling rate.
    arrivals, offsets : (n, 2)
        See ``clocks``. Without them, the stamps are taken to be on the local clock.
    lost : (n, 2)
        See ``counted``.
    first : int
        The index of ``stamps[0]``, when only the latest stamps are given.
    lag : float, optional
        The ``lag`` of an earlier fit, if a clock jump came before these stamps.
    """

    def __init__(
        self,
        stamps: Stamps,
        rate: float,
        arrivals: Floats = NOTHING,
        offsets: Floats = NOTHING,
        *,
        lost: Floats = NOTHING,
        first: int = 0,
        lag: float | None = None,
    ) -> None:
        self.start, self.stop = first, first + len(stamps)
        self.breaks: list[Discontinuity] = []
        self.period, self.jitter = 1 / rate, 0.0
        self.lag, self.shift, self.real_time = 0.0, 0.0, False
        self._index, self._time = np.array([float(first)]), np.zeros(1)
        if not len(stamps):
            return
        line = dejitter_with_gaps(stamps, rate, lost - [first, 0])
        placed = place(line, arrivals - [first, 0], offsets, lag)
        self.jitter = line.jitter
        self.lag, self.shift, self.real_time = placed.lag, placed.shift, placed.real_time
        parts = placed.segments
        self._index = first + np.concatenate([each.index for each in parts])
        self._time = np.concatenate([each.time for each in parts])
        # Whatever the stamps were, time runs forward.
        least = 0.01 * self.period * self._index
        self._time = np.maximum(self._time, np.maximum.accumulate(self._time - least) + least)
        intervals = sum(each.index[-1] - each.index[0] for each in parts)
        seconds = sum(each.time[-1] - each.time[0] for each in parts)
        self.period = float(seconds / intervals) if seconds > 0 else line.period
        for before, after in pairwise(parts):
            index, due = int(after.index[0]), float(before.time[-1]) + self.period
            gap = max(0.0, float(after.time[0]) - due)
            if gap > _LONGEST_GAP:
                self.breaks.append(Discontinuity(first + index, due, 0.0, True))
            elif index in placed.jumps or gap > self.period / 4:
                self.breaks.append(Discontinuity(first + index, due, gap, index in placed.jumps))

    @classmethod
    def joined(cls, parts: Sequence[tuple["TimeModel", float]], rate: float) -> "TimeModel":
        """One stream after the other, each with the seconds that are added to its times."""
        whole, parts = cls(np.empty(0), rate), [each for each in parts if each[0].stop]
        indices, times = [], list[Floats]()
        for part, shift in parts:
            if times:
                due = float(times[-1][-1]) + part.period
                pause = float(part._time[0]) + shift - due
                whole.breaks.append(Discontinuity(whole.stop, due, pause, False, resumed=True))
            whole.breaks += [
                replace(each, index=each.index + whole.stop, time=each.time + shift)
                for each in part.breaks
            ]
            indices.append(part._index + whole.stop)
            times.append(part._time + shift)
            whole.stop += part.stop
        if parts:
            whole._index, whole._time = np.concatenate(indices), np.concatenate(times)
            whole.period = sum(part.period * part.stop for part, _ in parts) / whole.stop
            whole.jitter = max(part.jitter for part, _ in parts)
        return whole

    @property
    def true_rate(self) -> float:
        """Samples a second, breaks left out."""
        return 1 / self.period

    def times(self, start: int, stop: int) -> Floats:
        return self.time_of(np.arange(start, stop, dtype=np.float64))

    def time_of(self, index: Floats) -> Floats:
        """The times of samples; beyond the ends, of samples that would follow at the true rate."""
        return _along(index, self._index, self._time, self.period)

    def index_of(self, times: Floats) -> Floats:
        """The inverse of ``time_of``, in fractions of a sample."""
        return _along(times, self._time, self._index, self.true_rate)

    def breaks_between(self, start: float, end: float) -> list[Discontinuity]:
        return [each for each in self.breaks if each.time < end and each.time + each.lost > start]

    def marker_times(self, stamps: Stamps, arrivals: Floats, offsets: Floats) -> Floats:
        """The local times of another, irregular stream that was recorded beside this one."""
        times = read_seconds(stamps, 0, len(stamps))
        if not len(times) or not len(arrivals):
            return times
        chunk = np.searchsorted(arrivals[:, 0], np.arange(len(times)), side="right")
        arrived = arrivals[np.minimum(chunk, len(arrivals) - 1), 1]
        times = times + offset_at(offsets, arrived)
        lags = arrived - times
        usual = float(np.median(lags))
        if abs(usual) < (2 * FOREIGN if self.real_time else OTHER_EPOCH):
            return times
        # On the EEG's own foreign clock, markers keep their exact place among its samples.
        shared = abs(usual - self.shift) < (2 * FOREIGN if self.real_time else OTHER_EPOCH)
        agrees = np.abs(lags - usual) < (FOREIGN if self.real_time else OTHER_EPOCH)
        shift = self.shift if shared else lags[agrees].min(initial=usual)
        return np.where(agrees, times + shift, arrived)


def _along(at: Floats, x: Floats, y: Floats, slope: float) -> Floats:
    inside = np.clip(at, x[0], x[-1])
    values: Floats = np.interp(inside, x, y) + slope * (at - inside)
    return values
