"""Losses that a packet counter has told of. They are exact, however much the stamps jitter.

``lost`` is (n, 2): a sample's index, and how many are missing before it.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from flickerlab.acquisition.timing.breaks import Stamps, read_seconds
from flickerlab.acquisition.timing.dejitter import Dejittered, Segment, dejitter
from flickerlab.coding.arrays import Floats


class _WithoutGaps:
    """The stamps as they would be had no time passed in those gaps."""

    def __init__(self, stamps: Stamps, lost: Floats, rate: float) -> None:
        self._stamps, self._after = stamps, lost[:, 0]
        self._seconds = np.concatenate([[0], np.cumsum(lost[:, 1])]) / rate

    def __len__(self) -> int:
        return len(self._stamps)

    def __getitem__(self, part: slice, /) -> Floats:
        start, stop, _ = part.indices(len(self))
        missing = self.missing(np.arange(start, stop, dtype=float))
        return np.asarray(read_seconds(self._stamps, start, stop) - missing)

    def missing(self, index: Floats) -> Floats:
        """Seconds lost up to each of those samples."""
        return self._seconds[np.searchsorted(self._after, index, side="right")]


def dejitter_with_gaps(stamps: Stamps, rate: float, lost: Floats) -> Dejittered:
    if not len(lost):
        return dejitter(stamps, rate)
    closed = _WithoutGaps(stamps, lost, rate)
    line, segments = dejitter(closed, rate), []
    for each in line.segments:
        inside = lost[(lost[:, 0] > each.index[0]) & (lost[:, 0] <= each.index[-1]), 0]
        for start, stop in pairwise([each.index[0], *inside, each.index[-1] + 1]):
            between = each.index[slice(*np.searchsorted(each.index, [start, stop]))]
            index = np.unique([start, *between, stop - 1])
            time = np.interp(index, each.index, each.time) + closed.missing(index)
            segments.append(Segment(index, time))
    return replace(line, segments=segments)
