"""Dynamic time warping: the similarity of two waves that may run ahead of one another."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flickerlab.coding.arrays import Floats, Ints


@dataclass(frozen=True)
class Alignment:
    path: Ints  # (steps, 2): the points of the two waves that are matched.
    distance: float  # Their mean absolute difference, in standard deviations.

    def partners(self, point: int) -> Ints:
        """The points of the second wave that go with one of the first."""
        return self.path[self.path[:, 0] == point, 1]


def align(first: Floats, second: Floats, reach: int) -> Alignment:
    """For waves of one length. No point is matched with one over ``reach`` points away.

    Each wave is standardised, so that its shape counts and its size does not. A diagonal step
    counts twice, which gives every path the same weight (Sakoe and Chiba 1978).
    """
    a, b = (((w - w.mean()) / (w.std() or 1)).tolist() for w in (first, second))
    best: dict[tuple[int, int], tuple[float, tuple[int, int]]] = {(-1, -1): (0.0, (-1, -1))}
    for i, value in enumerate(a):
        for j in range(max(0, i - reach), min(len(b), i + reach + 1)):
            cost = abs(value - b[j])
            steps = ((i - 1, j - 1), 2 * cost), ((i - 1, j), cost), ((i, j - 1), cost)
            best[i, j] = min((best.get(at, (math.inf,))[0] + more, at) for at, more in steps)
    path = [(len(a) - 1, len(b) - 1)]
    while path[-1] != (0, 0):
        path.append(best[path[-1]][1])
    return Alignment(np.array(path[::-1]), best[path[0]][0] / (len(a) + len(b)))


def main_peaks(wave: Floats, count: int) -> list[int]:
    """The highest peak in each of ``count`` equal parts of a wave that has one."""
    peaks = 1 + np.flatnonzero((wave[1:-1] > wave[:-2]) & (wave[1:-1] >= wave[2:]))
    edges = pairwise(np.linspace(0, len(wave), count + 1))
    parts = (peaks[(peaks >= start) & (peaks < stop)] for start, stop in edges)
    return [int(part[wave[part].argmax()]) for part in parts if len(part)]
