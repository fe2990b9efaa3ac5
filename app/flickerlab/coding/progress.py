"""How far through its code a screen was at each moment, read from the flip log."""

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog

# Mean difference in level up to which a log counts as showing the code. It leaves room for
# another program's rounding at the edges of a square wave; unrelated flicker is near 0.4 or 0.5.
_MISMATCH = 0.12
_SKIP_COST = 0.02


def code_time(code: Code, flips: FlipLog, times: Floats) -> Floats | None:
    """The position in the code, in seconds, that the screen had reached at each of ``times``.

    It runs slow on a slow screen, stalls at a late frame, and catches up where frames were
    skipped. None if the log does not show this code.
    """
    if len(flips) < 2:
        return times
    positions = _flip_positions(code, flips)
    if positions is None:
        return None
    # Outside the log the code is taken to run at the pace of the clock.
    return times + np.interp(times, flips.times, positions - flips.times)


def _flip_positions(code: Code, flips: FlipLog) -> Floats | None:
    rate = code.refresh_rate or round(1 / float(np.median(np.diff(flips.times))))
    rate = max(rate, 1)
    counted = np.arange(len(flips)) / rate
    for positions in (counted, flips.times):
        if _differences(flips.levels, code.levels_at(positions)).max() < 1e-3:
            return positions
    span = flips.times[-1] - flips.times[0]
    most_skipped = max(0, round(span * rate) - len(flips)) + 8 + round((code.cycle or 0) * rate)
    table = code.frames(len(flips) + most_skipped, rate)
    cost = np.stack(
        [_differences(flips.levels, table[n : n + len(flips)]) for n in range(most_skipped + 1)],
        axis=1,
    )
    skipped = _cheapest_path(cost)
    if cost[np.arange(len(flips)), skipped].mean() > _MISMATCH:
        return None
    return counted + skipped / rate


def _differences(shown: Floats, planned: Floats) -> Floats:
    """(flips,): the mean distance between two sets of levels, over the targets on screen."""
    visible = np.maximum(np.isfinite(shown).sum(axis=1), 1)
    distances: Floats = np.nansum(np.abs(shown - planned), axis=1) / visible
    return distances


def _cheapest_path(cost: Floats) -> Ints:
    """The non-decreasing column for each row that has the least total cost (Viterbi)."""
    # Among equal paths, such as those a whole period apart, the slope picks the fewest skips.
    totals = cost + 1e-9 * np.arange(cost.shape[1])
    for row in range(1, len(totals)):
        before = totals[row - 1]
        totals[row] += np.minimum(before, np.minimum.accumulate(before) + _SKIP_COST)
    path = np.empty(len(totals), dtype=np.int64)
    column = int(totals[-1].argmin())
    for row in range(len(totals) - 1, -1, -1):
        best = int(totals[row, : column + 1].argmin())
        if totals[row, best] + _SKIP_COST < totals[row, column]:
            column = best
        path[row] = column
    return path
