"""Lost samples, from a board's packet counter."""

import re

import numpy as np

from flickerlab.coding.arrays import Floats

# By BrainFlow's source: the count at which it starts again, its step from one packet to the next,
# and the samples in a packet. What other boards lose shows only in their stamps.
_COUNTERS = {
    r"synthetic|cyton|cyton-wifi": (256, 1, 1),
    r"cyton-daisy": (256, 2, 1),
    r"ganglion(-native)?": (100, 1, 2),
    r"muse-(2|s|2016)": (2**16, 1, 12),
    r"unicorn|ant-neuro-.*": (2**24, 1, 1),
}
_SLACK = 1.0  # Seconds by which a loss may exceed the pause in the stamps.


class PacketCounter:
    def __init__(self, board: str, rate: float) -> None:
        fitting = (each for pattern, each in _COUNTERS.items() if re.fullmatch(pattern, board))
        self._scheme, self._rate = next(fitting, None), rate
        self._last: tuple[float, float] | None = None

    def lost_before(self, counts: Floats, stamps: Floats) -> Floats:
        """How many samples are missing before each of the next."""
        if self._scheme is None:
            return np.zeros(len(counts))
        wrap, step, samples = self._scheme
        count, stamp = self._last or (counts[0], stamps[0])
        self._last = counts[-1], stamps[-1]
        packets = np.diff(counts, prepend=count) % wrap // step
        lost = samples * np.maximum(np.nan_to_num(packets) - 1, 0)
        # A counter that starts anew, or a packet out of order, would claim more than can be.
        possible = lost <= self._rate * (np.diff(stamps, prepend=stamp) + _SLACK)
        return np.where(possible & (packets != wrap // step - 1), lost, 0.0)
