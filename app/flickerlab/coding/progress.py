"""How far through its code a screen was at each moment, read from the flip log."""

from statistics import median

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog

# Mean difference in level up to which a log counts as showing the code. It leaves room for
# another program's rounding at the edges of a square wave; unrelated flicker is near 0.4 or 0.5.
_MISMATCH = 0.12
_EXACT = 0.002
_SKIP_COST = 0.02


def code_time(code: Code, flips: FlipLog, times: Floats) -> Floats | None:
    """The position in the code, in seconds, that the screen had reached at each of ``times``.

    It runs slow on a slow screen, stalls at a dropped frame, and catches up where frames were
    skipped. None if the log does not show this code.
    """
    if len(flips) < 2:
        return times
    positions = _flip_positions(code, flips)
    if positions is None:
        return None
    # Outside the log the code is taken to run at the pace of the clock.
    return times + np.interp(times, flips.times, positions - flips.times)


def mean_pace(code: Code, flips: FlipLog) -> float | None:
    """Seconds of the code that were shown in a second; None if the log does not show this code.

    For a screen that shows every frame, this is its measured rate over its nominal one. The M
    flips span M - 1 intervals, where equation 3 of Angrisani et al. (2026) divides by M.
    """
    ends = code_time(code, flips, flips.times[[0, -1]])
    if ends is None or len(flips) < 2:
        return None if ends is None else 1.0
    return float((ends[1] - ends[0]) / (flips.times[-1] - flips.times[0]))


def at_mean_pace(code: Code, flips: FlipLog, seconds: float) -> FlipLog:
    """The log of a screen that ran steadily, and got as far through the code as this one."""
    pace = mean_pace(code, flips)
    if not pace or len(flips) < 2:
        return FlipLog(np.linspace(flips.times[0], flips.times[-1], len(flips)), flips.levels)
    rate = _nominal_rate(code, flips)[0]
    steady = code.steady_flips(seconds - flips.times[0], rate, rate * pace)
    return FlipLog(steady.times + flips.times[0], steady.levels)


def _nominal_rate(code: Code, flips: FlipLog) -> tuple[float, float]:
    """The rate that the frames were computed for, and the one at which most of them came."""
    measured = 1 / median(np.diff(flips.times).tolist())
    return code.refresh_rate or code.likely_refresh_rate(measured), measured


def _flip_positions(code: Code, flips: FlipLog) -> Floats | None:
    rate, measured = _nominal_rate(code, flips)
    counted = np.arange(len(flips)) / rate
    ticks = np.cumsum(np.maximum(np.round(np.diff(flips.times) * measured), 1))
    # A presenter that skips frames learns of a late one afterwards, and catches up with the next.
    caught_up = np.concatenate([[0, 1], ticks[:-1] + 1]) / rate
    for positions in (counted, caught_up, flips.times):
        if all(
            _differences(flips.levels[rows], code.levels_at(positions[rows])).max() < 1e-3
            for rows in (slice(-2, None), slice(None))  # A wrong guess mostly shows at the end.
        ):
            return positions
    due = round((flips.times[-1] - flips.times[0]) * max(rate, measured))
    most_skipped = max(0, due - len(flips)) + 8 + round((code.cycle or 0) * rate)
    mismatch, ahead = _align(code, flips, rate, np.arange(most_skipped + 1))
    if mismatch > _EXACT:
        # Some logs list a frame again for each refresh that it stayed up. Allowing for that would
        # let almost any log pass, so then only an exact match counts.
        held = _align(code, flips, rate, np.arange(-len(flips) // 4, most_skipped + 1))
        mismatch, ahead = held if held[0] < _EXACT else (mismatch, ahead)
    return counted + ahead / rate if mismatch < _MISMATCH else None


def _align(code: Code, flips: FlipLog, rate: float, leads: Ints) -> tuple[float, Ints]:
    """The mismatch, and by how many frames each flip is ahead of its count, among ``leads``."""
    count = len(flips)
    table = code.levels_at(np.arange(leads[0], leads[-1] + count) / rate)
    cost = np.stack(
        [_differences(flips.levels, table[n : n + count]) for n in range(len(leads))], 1
    )
    # Among equal paths, such as those a whole period apart, this picks the nearest.
    path = _cheapest_path(cost + 1e-9 * np.abs(leads), may_hold=bool(leads[0] < 0))
    return float(cost[np.arange(count), path].mean()), leads[path]


def _differences(shown: Floats, planned: Floats) -> Floats:
    """(flips,): the mean distance between two sets of levels, over the targets on screen."""
    visible = np.maximum(np.isfinite(shown).sum(axis=1), 1)
    distances: Floats = np.fmax(np.abs(shown - planned), 0).sum(axis=1) / visible  # NaN becomes 0.
    return distances


def _cheapest_path(totals: Floats, *, may_hold: bool) -> Ints:
    """The column for each row that has the least total cost (Viterbi). ``totals`` is used up.

    The path may move right by any amount, and if it ``may_hold``, left by one.
    """
    for row in range(1, len(totals)):
        before = totals[row - 1]
        reachable = np.minimum.accumulate(before)
        if may_hold:
            reachable = np.append(reachable[1:], reachable[-1])
        totals[row] += np.minimum(before, reachable + _SKIP_COST)
    path = np.empty(len(totals), dtype=np.int64)
    column = path[-1] = int(totals[-1].argmin())
    for row in range(len(totals) - 2, -1, -1):
        best = int(totals[row, : column + 1 + may_hold].argmin())
        if totals[row, best] + _SKIP_COST < totals[row, column]:
            column = best
        path[row] = column
    return path
