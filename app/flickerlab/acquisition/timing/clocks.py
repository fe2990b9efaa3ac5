"""From the sender's clock to this computer's.

``offsets`` is (n, 2): a local time, and what LSL then measured must be added to a stamp.
``arrivals`` is (n, 2): a count of samples, and the local time by which that many had arrived.
The offsets are right only if the sender stamps with LSL's clock. The arrivals show whether it does.
"""

from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from scipy.ndimage import median_filter

from flickerlab.acquisition.timing.dejitter import Dejittered, Segment
from flickerlab.coding.arrays import Floats

# Seconds between stamp and arrival that no transport explains.
FOREIGN = 1.0
# Seconds that only another epoch explains, such as Unix time.
OTHER_EPOCH = 1e6
_LONG_GAP = 0.5  # After this, the sender may have been restarted with another clock.
_ARRIVAL_ERROR = 0.02
_ARRIVAL_WINDOW = 10.0


@dataclass(frozen=True)
class Placement:
    segments: list[Segment]  # On the local clock.
    jumps: set[int]  # The first samples after clock jumps.
    lag: float  # From the taking of a sample to its arrival, at the least.
    shift: float  # What was added to the first stamps beyond LSL's offset.
    real_time: bool  # Whether the stream ran at the pace of the clock.


def offset_at(offsets: Floats, times: Floats) -> Floats:
    """The measured offsets without their outliers, at the given local times."""
    during = offsets[(offsets[:, 0] >= times.min()) & (offsets[:, 0] <= times.max())]
    if not len(during):
        nearest = np.argsort(np.abs(offsets[:, 0] - times.max()))[:1]
        return np.full(len(times), offsets[nearest, 1].sum())
    values = during[:, 1]
    if len(values) < 9:
        return np.full(len(times), np.median(values))
    age = during[:, 0] - during[0, 0]
    half = len(values) // 2
    drift = np.median((values[half:] - values[:-half]) / np.maximum(age[half:] - age[:-half], 1))
    steady = median_filter(values - drift * age, 9, mode="mirror")
    since = times - during[0, 0]
    smooth: Floats = np.interp(since, age, steady) + drift * since
    return smooth


def place(line: Dejittered, arrivals: Floats, offsets: Floats, lag: float | None) -> Placement:
    """``lag`` is given where the stamps begin after a clock jump that has since been forgotten."""
    stretches = [_Stretch(group, arrivals, offsets) for group in _split(line)]
    real_time = max(stretches, key=lambda each: each.seconds).real_time
    placed: list[Segment] = []
    jumps: set[int] = set()
    carried = first_shift = 0.0
    for stretch in stretches:
        start = int(stretch.index[0])
        due = placed[-1].time[-1] + line.period if placed else -np.inf
        fell = stretch.time[0] + carried < due - line.period / 2
        if lag is None:
            foreign = abs(stretch.lag) > (FOREIGN if real_time else OTHER_EPOCH)
            # Without offsets, a remote clock that is nearly right is so by chance.
            foreign |= real_time and not len(offsets) and not 0 <= stretch.lag < 0.1
            lag = 0.0 if foreign else stretch.lag
            shift = stretch.shift_by_arrival(lag, real_time) if foreign else 0.0 * stretch.time
        elif real_time:
            tolerance = _LONG_GAP if placed and not fell else _ARRIVAL_ERROR
            own_clock = abs(stretch.lag - lag) < tolerance and stretch.time[0] > due - line.period
            shift = 0.0 * stretch.time if own_clock else stretch.shift_by_arrival(lag, True)
        else:
            shift = np.full(len(stretch.time), carried)
        if placed and (fell or abs(shift[0] - carried) > _LONG_GAP):
            jumps.add(start)
        early = due - stretch.time[0] - shift[0]
        if early > 0 or (start in jumps and -early < _ARRIVAL_ERROR):
            shift = shift + early  # No sample was lost, so the line simply goes on.
        first_shift = first_shift if placed else float(shift[0])
        carried = float(shift[-1])
        placed += stretch.shifted(shift)
    return Placement(placed, jumps, lag or 0.0, first_shift, real_time)


def _split(line: Dejittered) -> list[list[Segment]]:
    """Runs of segments that surely share a clock."""
    parts = line.segments
    steps = [b.time[0] - a.time[-1] for a, b in pairwise(parts)]
    numbers = np.cumsum([False] + [not line.period / 2 < step < _LONG_GAP for step in steps])
    runs = groupby(zip(numbers, parts, strict=True), key=lambda pair: pair[0])
    return [[part for _, part in run] for _, run in runs]


class _Stretch:
    """Segments on one clock, with LSL's offsets added."""

    def __init__(self, segments: list[Segment], arrivals: Floats, offsets: Floats) -> None:
        self._segments = segments
        self.index = np.concatenate([each.index for each in segments])
        self.time = np.concatenate([each.time for each in segments])
        self.seconds = float(self.time[-1] - self.time[0])
        own = arrivals[(arrivals[:, 0] > self.index[0]) & (arrivals[:, 0] <= self.index[-1] + 1)]
        self._arrived = own[:, 1]
        self._knots_arrived = (
            np.interp(self.index + 1, *own.T) if len(own) else self.time  # Roughly, at least.
        )
        self.time = self.time + offset_at(offsets, self._knots_arrived)
        taken = np.interp(own[:, 0] - 1, self.index, self.time)
        self._lags = self._arrived - taken
        self.lag = float(np.quantile(self._lags, 0.05)) if len(own) else 0.0
        self.real_time = len(own) > 0
        if len(own) > 1:
            # From the least lags, since a backlog at the start arrives in no time at all.
            quarter = len(own) // 4 + 1
            change = self._lags[-quarter:].min() - self._lags[:quarter].min()
            self.real_time = bool(abs(change) < 0.25 + 0.1 * (taken[-1] - taken[0]))
        if len(own) and not self.real_time:
            self.lag = float(self._lags[0])

    def shift_by_arrival(self, lag: float, follow_drift: bool) -> Floats:
        """What to add to each knot so that samples arrive ``lag`` after they were taken."""
        if not follow_drift or not len(self._lags):
            return np.full(len(self.time), self.lag - lag)
        windows = max(1, int((self._arrived[-1] - self._arrived[0]) / _ARRIVAL_WINDOW))
        groups = np.array_split(np.arange(len(self._lags)), min(windows, len(self._lags)))
        least = [group[self._lags[group].argmin()] for group in groups]
        table = np.column_stack([self._arrived[least], self._lags[least] - lag])
        return offset_at(table, self._knots_arrived)

    def shifted(self, shift: Floats) -> list[Segment]:
        ends = np.cumsum([len(each.index) for each in self._segments])[:-1]
        times = np.split(self.time + shift, ends)
        return [Segment(s.index, time) for s, time in zip(self._segments, times, strict=True)]
