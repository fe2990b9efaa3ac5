"""From raw stamps to a smooth line for each unbroken run of samples, on the sender's clock.

Transport only ever delays a stamp. So the line follows the least delayed sample of each quarter
second, which is far steadier than the mean.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from flickerlab.acquisition.timing.breaks import PIECE, Stamps, StampSegments, read_seconds, survey
from flickerlab.acquisition.timing.steps import best_split, find_steps, spread
from flickerlab.coding.arrays import Floats, Ints

_BLOCK_SECONDS = 0.25
_PRECISION = 3e-5  # The fit spans as many blocks as it takes to reach this standard error,
_SPAN = (40, 4800)  # within these limits: ten seconds to twenty minutes.
_SHORTEST_SPAN = 8  # For stamps that no straight line fits.
# Under jitter, a smaller rise cannot be told from a change in the sender's latency.
_SMALLEST_LOSS = 0.003
# Under jitter, a smaller fall is a delay that has ended, and a larger one is a clock jump.
_SMALLEST_JUMP = 0.25


@dataclass(frozen=True)
class Segment:
    """Samples without a break among them. Its knots include its first and last sample."""

    index: Floats
    time: Floats


@dataclass(frozen=True)
class Dejittered:
    segments: list[Segment]
    period: float
    jitter: float


def dejitter(stamps: Stamps, rate: float) -> Dejittered:
    found = survey(stamps, rate)
    fit = _Fit(stamps, found, rate)
    if found.jitter > found.period / 4:
        fit.add_hidden_losses()
        fit.forgive_delays()
    return Dejittered(fit.segments(), fit.period, found.jitter)


class _Fit:
    """``x`` holds the index of each block's least delayed sample, and ``y`` its delay."""

    def __init__(self, stamps: Stamps, found: StampSegments, rate: float) -> None:
        self._stamps, self.starts, self.period = stamps, found.starts, found.period
        self._stalls = found.stalls
        self._origin = float(read_seconds(stamps, 0, 1)[0])
        shared = min(2 * found.burst, 4 * rate) if found.jitter > found.period / 4 else 0
        self._block = max(2, round(_BLOCK_SECONDS * rate), round(shared))
        self.x, self.y = self._floors()
        slope = self._typical_slope()
        self.period += slope
        self.y -= slope * self.x
        owners = self._owners()
        within = owners[2:] == owners[:-2]  # Neighbouring blocks may share a chunk.
        self.noise = spread((self.y[2:] - self.y[:-2])[within]) / np.sqrt(2)
        self._smallest = max(_SMALLEST_LOSS, 0.7 * self.period)

    def add_hidden_losses(self) -> None:
        added = []
        for start, stop, own in self._parts():
            x, y = self.x[own], self.y[own]
            for block in find_steps(y, self.noise, self._smallest):
                # Block by block the step is known only roughly; single stamps place it.
                split, reach = int(x[block - 1] + x[block]) // 2, 2 * self._block
                first, last = max(start, split - 4 * reach), min(stop, split + 4 * reach)
                delays, middle = self._delays(first, last), split - first + 1
                before, after = (
                    float(np.median(d)) for d in (delays[:middle], delays[middle - 1 :])
                )
                near = max(0, middle - reach)
                offset = near + best_split(delays[near : middle + reach], before, after)
                added.append(min(max(first + offset, start + 1), stop - 1))
        if added:
            self.starts = np.union1d(self.starts, added)
            self.x, self.y = self._floors()

    def forgive_delays(self) -> None:
        """Undo the breaks at both ends of a spell of delay: lost samples never come back."""
        parts = [own for _, _, own in self._parts()]
        sizes = [
            float(np.median(self.y[after][:24]) - np.median(self.y[before][-24:]))
            for before, after in pairwise(parts)
        ]
        kept, excess = [0], 0.0
        for number in range(len(sizes), 0, -1):
            size = sizes[number - 1]
            if (
                size < -_SMALLEST_JUMP and -size > max(sizes[: number - 1][-3:], default=0) * 1.3
            ) or size - excess > max(self._smallest / 2, 0.3 * size):
                kept.append(number)
                excess = 0.0
            else:
                excess -= size
                excess = excess if excess > max(self._smallest / 2, 0.3 * size) else 0.0
            self.y[parts[number - 1]] -= excess
        self.starts = self.starts[sorted(kept)]

    def segments(self) -> list[Segment]:
        for _, _, own in self._parts():
            if own.stop - own.start >= 9:
                usual = median_filter(self.y[own], 9, mode="mirror")
                reach = 3 * self.noise + 2 * abs(np.median(np.diff(self.y[own])))
                self.y[own] = np.clip(self.y[own], usual - reach, usual + reach)
        span = int(np.clip((self.noise / _PRECISION) ** 2, *_SPAN))
        owners = self._owners()
        return [self._segment(*part, owners, span) for part in self._parts()]

    def _segment(self, start: int, stop: int, own: slice, owners: Ints, span: int) -> Segment:
        """Fitted over the longest span that still follows the stamps, since a rate can wander."""
        blocks = own.stop - own.start
        while True:
            index = np.unique(np.linspace(start, stop - 1, 2 + 8 * blocks // span).round())
            delay = [self._smooth(at, own, owners, span) for at in index]
            misfit = np.std(self.y[own] - np.interp(self.x[own], index, delay))
            if misfit < 2 * self.noise + _SMALLEST_LOSS / 10 or min(span, blocks) <= _SHORTEST_SPAN:
                return Segment(index, self._origin + self.period * index + delay)
            span = max(_SHORTEST_SPAN, min(span, blocks) // 4)

    def _smooth(self, at: float, own: slice, owners: Ints, span: int) -> float:
        """A local straight line. A short segment takes its slope from its neighbours too."""
        if own.stop - own.start >= span:
            centre = int(np.searchsorted(self.x, at))
            first = min(max(centre - span // 2, own.start), own.stop - span)
            near = mine = slice(first, first + span)
        else:
            middle = (own.start + own.stop) // 2
            near, mine = slice(max(0, middle - span // 2), middle + span // 2 + 1), own
        x, y = self.x[near], self.y[near]
        group = owners[near] - owners[near.start]
        counts = np.bincount(group)
        x = x - (np.bincount(group, x) / counts)[group]
        y = y - (np.bincount(group, y) / counts)[group]
        xx, xy = np.bincount(group, x * x), np.bincount(group, x * y)
        slopes = xy / np.maximum(xx, 1)
        me = owners[own.start] - owners[near.start]
        # A connector that was restarted at another rate is no neighbour to learn from.
        alike = np.abs(slopes - (slopes[me] if counts[me] >= 8 else 0)) < 0.02 * self.period
        slope = xy[alike].sum() / max(xx[alike].sum(), 1)
        return float(self.y[mine].mean() + slope * (at - self.x[mine].mean()))

    def _delays(self, start: int, stop: int) -> Floats:
        seconds = read_seconds(self._stamps, start, stop) - self._origin
        return seconds - self.period * np.arange(start, stop)

    def _floors(self) -> tuple[Floats, Floats]:
        stops = [*self.starts[1:], len(self._stamps)]
        edges = np.concatenate(
            [
                np.linspace(start, stop, max(1, (stop - start) // self._block) + 1)[:-1]
                for start, stop in zip(self.starts, stops, strict=True)
            ]
            + [stops[-1:]]
        ).astype(np.int64)
        x, y = [], []
        per_piece = max(1, PIECE // self._block)
        for first in range(0, len(edges) - 1, per_piece):
            piece = edges[first : first + per_piece + 1]
            delays = self._delays(int(piece[0]), int(piece[-1]))
            least = np.minimum.reduceat(delays, piece[:-1] - piece[0])
            hits = piece[0] + np.flatnonzero(delays == np.repeat(least, np.diff(piece)))
            x.append(hits[np.searchsorted(hits, piece[:-1])])
            y.append(least)
        index = np.concatenate(x)
        prompt = np.ones(len(index), bool)
        for stall in self._stalls:
            prompt[slice(*np.searchsorted(index, [stall.start, stall.stop]))] = False
        prompt[np.searchsorted(index, self.starts)] = True  # Each segment keeps a block.
        return index[prompt].astype(np.float64), np.concatenate(y)[prompt]

    def _typical_slope(self) -> float:
        owners = self._owners()
        lag = int(np.clip(np.bincount(owners).max() // 4, 1, 40))
        within = owners[lag:] == owners[:-lag]
        if lag < 3:
            return 0.0
        rise, run = self.y[lag:] - self.y[:-lag], self.x[lag:] - self.x[:-lag]
        return max(float(np.median(rise[within] / run[within])), -self.period / 2)

    def _owners(self) -> Ints:
        """The segment of each block."""
        return np.searchsorted(self.starts, self.x, side="right") - 1

    def _parts(self) -> list[tuple[int, int, slice]]:
        """Each segment's first sample, the sample after its last, and its blocks."""
        samples = [*self.starts.tolist(), len(self._stamps)]
        blocks = np.searchsorted(self.x, samples).tolist()
        return [
            (samples[n], samples[n + 1], slice(blocks[n], blocks[n + 1]))
            for n in range(len(self.starts))
        ]
