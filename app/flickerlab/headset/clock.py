"""A headset's clock on ours, from probes that it answers with its own time.

The headset read its clock after a probe was sent and before the answer came, which bounds the
offset from both sides. Each side is taken from whichever probe of a stretch bounds it best, so a
headset that answers only once a frame is not put half a frame out. A line through the stretches
gives the drift.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from flickerlab.headset.messages import ProtocolError

_STRETCH, _MEMORY = 2.0, 120.0  # Seconds.
_USUAL_DRIFT = 1e-4  # It holds the slope back while the probes span too little to tell.
_FINEST = 1e-4
_JUMP = 0.2


@dataclass(frozen=True)
class ClockFit:
    """At the headset's time ``at``, ours is ``offset`` ahead, give or take ``error``."""

    at: float
    offset: float
    drift: float
    error: float

    def ours(self, theirs: float) -> float:
        return theirs + self.offset + self.drift * (theirs - self.at)


class Clock:
    def __init__(self) -> None:
        self._probes: deque[tuple[float, float, float]] = deque()  # Their time; least, most offset.
        self._line: ClockFit | None = None

    def __len__(self) -> int:
        return len(self._probes)

    def add(self, sent: float, theirs: float, received: float) -> None:
        probes = self._probes
        least, most = sent - theirs, received - theirs
        for _, low, high in (probes[-back] for back in (1, 10) if back <= len(probes)):
            if least > high + _JUMP or most < low - _JUMP:
                raise ProtocolError("its clock jumped, or is not in seconds; use a steady one")
        probes.append((theirs, least, most))
        while len(probes) > 4000 or theirs - probes[0][0] > _MEMORY:
            probes.popleft()
        self._line = None

    def line(self) -> ClockFit:
        if self._line is None:
            self._line = self._fit(self._fit(0.0).drift)
        return self._line

    def _fit(self, drift: float) -> ClockFit:
        """``drift`` is a guess, by which the probes of a stretch are compared."""
        theirs, least, most = np.array(self._probes).T
        ago, base = theirs - theirs[-1], least[-1]
        starts = np.flatnonzero(np.diff(np.ceil(ago / _STRETCH), prepend=np.inf))
        times = np.add.reduceat(ago, starts) / np.diff(starts, append=len(ago))
        low = np.maximum.reduceat(least - base - drift * ago, starts)
        high = np.minimum.reduceat(most - base - drift * ago, starts)
        middles, errors = (low + high) / 2 + drift * times, np.maximum((high - low) / 2, _FINEST)
        weights = errors**-2
        centre, middle = (np.average(each, weights=weights) for each in (times, middles))
        spread = weights @ (times - centre) ** 2 + _USUAL_DRIFT**-2
        slope = weights @ ((times - centre) * (middles - middle)) / spread
        offset = base + middle - slope * centre
        return ClockFit(float(theirs[-1]), float(offset), float(slope), float(np.median(errors)))
