"""Gaps and clock jumps that stand out from the jitter at once.

Throughout, a sample's *delay* is its stamp less its index times the sample period. Jitter raises
the delay for a moment. Lost samples raise it for good.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

from flickerlab.coding.arrays import Floats, Ints

# Stamps that are late by a stall come back into line within this many seconds.
_CATCH_UP = 2.0
_LONGEST_STALL = 120.0  # A backlog that takes longer is followed up to this many seconds.
_USUAL_JITTER = 0.1
PIECE = 2**18  # Stamps read at a time.


class Stamps(Protocol):
    """An array, or a dataset on disk that is read a slice at a time."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Any: ...


@dataclass(frozen=True)
class StampSegments:
    starts: Ints  # The first sample of each unbroken segment.
    stalls: list[range]  # Samples that were held up, and then all arrived.
    period: float  # Roughly, in seconds.
    jitter: float  # Nine in ten stamps are late by less than this.
    burst: float  # Samples that share one delay, as those of a chunk do.


def read_seconds(stamps: Stamps, start: int, stop: int) -> Floats:
    """Stamps in seconds, with any that is not a number replaced from its neighbours."""
    values = np.asarray(stamps[start:stop], dtype=np.float64)
    good = np.isfinite(values)
    if not good.all():
        known = np.flatnonzero(good)
        index = np.arange(len(values))
        if not len(known):
            return np.zeros(len(values))
        pace = np.median(np.diff(values[known]) / np.diff(known)) if len(known) > 1 else 0
        values = np.interp(index, known, values[known] - pace * known) + pace * index
    # Unix time in milliseconds, as BlueMuse 1.0.5 sends it.
    return np.where(values > 1e11, values / 1000, values)


def survey(stamps: Stamps, rate: float) -> StampSegments:
    reach = max(4, round(_CATCH_UP * rate))
    edges = np.linspace(0, len(stamps), max(1, len(stamps) // PIECE) + 1).astype(int).tolist()
    starts, facts = [0], []
    for start, stop in pairwise(edges):
        first = max(0, start - reach)
        seconds = read_seconds(stamps, first, stop + reach)
        seconds = seconds - seconds[0]
        period, jitter = _period_and_jitter(seconds, rate, reach)
        found = first + _breaks(_delays(seconds, period), period, jitter, reach)
        starts += found[(found >= start) & (found < stop)].tolist()
        changes = np.count_nonzero(np.abs(np.diff(seconds, 2)) > 0.02 * period)
        facts.append((period, jitter, 2 * len(seconds) / changes if changes > 4 else 1))
    period, jitter, burst = np.median(facts, axis=0).tolist()
    stalls = [stall for at in starts[1:] if (stall := _long_stall(stamps, at, period, jitter))]
    starts = [at for at in starts if not any(at in stall for stall in stalls)]
    return StampSegments(np.array(starts), stalls, period, jitter, burst)


def _long_stall(stamps: Stamps, start: int, period: float, jitter: float) -> range | None:
    """The backlog that begins at this break, if it is worked off bit by bit and nothing is lost."""
    rise = float(np.diff(read_seconds(stamps, start - 1, start + 1))[0]) - period
    if not _CATCH_UP / 4 < rise < _LONGEST_STALL:
        return None
    seconds = read_seconds(stamps, start - 1, start + round((2 * rise + _CATCH_UP) / period))
    excess = seconds - seconds[0] - period * np.arange(len(seconds))
    back = np.flatnonzero(excess[1:] < 2 * jitter + 0.01 * rise)
    if not len(back) or np.diff(seconds[: back[0] + 2]).min() < -rise / 2:
        return None
    return range(start, start + int(back[0]) + 1)


def _delays(seconds: Floats, period: float) -> Floats:
    # The median of three removes a single wild stamp, and leaves steps where they are.
    delays: Floats = median_filter(seconds - period * np.arange(len(seconds)), 3, mode="nearest")
    return delays


def _least_ahead(delays: Floats, reach: int) -> Floats:
    """The least delay among each sample and those after it."""
    least: Floats = minimum_filter1d(delays, reach, mode="nearest", origin=-(reach // 2))
    return least


def _period_and_jitter(seconds: Floats, rate: float, reach: int) -> tuple[float, float]:
    """The period under which the stamps look steadiest.

    The pace over seconds is right however bursty the stamps are, unless samples are often lost.
    Then the usual interval or the nominal one fits far better.
    """
    nominal = 1 / rate
    if len(seconds) < 8:
        return nominal, 0.0
    intervals = np.diff(seconds, prepend=seconds[0])
    seconds = np.cumsum(np.where(np.abs(intervals) > _CATCH_UP + nominal, nominal, intervals))
    lag = min(reach, len(seconds) // 3)
    pace = float(np.median(seconds[lag:] - seconds[:-lag])) / lag
    usual = float(np.median(np.diff(seconds)))
    best = (nominal, np.inf)
    for period, least in ((pace, 0.05), (usual, 0.9), (nominal, 0)):
        if period > least * nominal and best[1] > 0.2 * nominal:
            delays = _delays(seconds, period)
            jitter = float(np.quantile(delays - _least_ahead(delays, reach), 0.9))
            if jitter + 0.1 * nominal < best[1] / 2:
                best = (period, jitter)
    if best[1] < _USUAL_JITTER:
        return best
    # That much may be a clock jump. It lifts a delay above those on one side; jitter, on both.
    delays = _delays(seconds, best[0])
    floor = np.maximum(_least_ahead(delays, reach), _least_ahead(delays[::-1], reach)[::-1])
    return best[0], float(np.quantile(delays - floor, 0.9))


def _breaks(delays: Floats, period: float, jitter: float, reach: int) -> Ints:
    threshold = max(period / 2, 2 * jitter)
    steps = np.diff(delays)
    index = np.arange(1, len(delays))
    stays_up = _least_ahead(delays, reach)[1:] - delays[:-1] > 0.6 * threshold
    least_behind = _least_ahead(delays[::-1], reach)[::-1]
    falls_through = delays[1:] - least_behind[:-1] < -0.6 * threshold
    # At either end of jittery stamps there is too little to tell a break from a burst.
    certain = (jitter < period / 4) | (np.abs(steps) > _CATCH_UP)
    gaps = (steps > threshold) & stays_up & (certain | (index < len(delays) - reach // 8))
    jumps = (steps < -threshold) & falls_through & (certain | (index > reach // 4))
    return index[gaps | jumps]


def usual_step(values: Floats) -> float:
    """Between stamps, taken over enough of them to even out bursts."""
    lag = int(np.clip(len(values) // 4, 1, 1000))
    return float(np.median(values[lag:] - values[:-lag])) / lag if len(values) > 1 else 0.0
