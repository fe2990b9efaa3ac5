"""Losses that are smaller than the jitter, found as lasting steps in the least delay."""

import numpy as np
from scipy.ndimage import find_objects, label, median_filter

from flickerlab.coding.arrays import Floats

_WIDTHS = (5, 9, 17, 33, 65, 129)  # Blocks compared on either side of a possible step.
_SIGNIFICANCE = 6.0


def spread(values: Floats) -> float:
    """A standard deviation that outliers do not inflate."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values)))) if len(values) else 0.0


def find_steps(floor: Floats, noise: float, smallest: float) -> list[int]:
    """The first block after each step of at least ``smallest`` seconds.

    ``floor`` holds the least delay in each block of an unbroken segment, and ``noise`` is its
    standard deviation. A large step shows within a second or two; a small one takes longer.
    """
    lag = min(40, len(floor) // 4)
    if lag < 4:
        return []
    slope = np.median(floor[lag:] - floor[:-lag]) / lag
    level = floor - slope * np.arange(len(floor))
    sizes: dict[int, float] = {}
    for width in (each for each in _WIDTHS if 4 * each <= len(floor)):
        for _ in range(3):  # Taking out one step can uncover its neighbour.
            steps = _steps_at(level, width, noise, smallest)
            for block, size in steps:
                level[block:] -= size
                near = (b for b in sizes if abs(b - block) <= width and abs(sizes[b] / size) > 2)
                block = next(near, block)  # What was left of a larger step is not a new one.
                sizes[block] = sizes.get(block, 0.0) + size
            if not steps:
                break
    return sorted(sizes)


def best_split(values: Floats, before: float, after: float) -> int:
    """How many of the values belong to the level ``before``, by least squares."""
    reach = abs(after - before) + spread(np.diff(values))
    towards_after = np.clip(values - (before + after) / 2, -reach, reach) * np.sign(after - before)
    return int(np.concatenate([[0], np.cumsum(towards_after)]).argmin())


def _steps_at(level: Floats, width: int, noise: float, smallest: float) -> list[tuple[int, float]]:
    medians = median_filter(level, width, mode="nearest")[width // 2 : -(width // 2)]
    # Entry i compares the blocks from i + width on with those from i up to there.
    change = medians[width:] - medians[:-width]
    error = 1.25 * noise * np.sqrt(2 / width)
    if len(level) >= 8 * width:
        change = change - np.median(change)
        error = max(error, spread(change))  # Real jitter comes in spells.
    else:
        error *= 1.5  # The slope is uncertain too.
    limit = max(smallest, _SIGNIFICANCE * error)
    steps = []
    for sign in (1, -1):
        for (run,) in find_objects(label(sign * change > limit)[0]):
            first = run.start + int((sign * change[run]).argmax())
            around = level[first : first + 2 * width]
            block = first + best_split(around, medians[first], medians[first + width])
            block = min(max(block, first + 1), first + 2 * width - 1)
            after, before = level[block : block + width], level[max(0, block - width) : block]
            size = float(np.median(after) - np.median(before))
            if sign * size > 0.8 * limit:
                steps.append((block, size))
    return steps
