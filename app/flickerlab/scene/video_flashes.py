"""Counting the flashes within a video, as WCAG 2.3.1 and ITU-R BT.1702 count them."""

from collections import deque
from contextlib import closing
from itertools import chain, cycle, islice
from pathlib import Path

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.protocol.safety import LUMINANCE, MOST_FLASHES, RED_SHARE, VideoFlashes
from flickerlab.scene.video import RATE, frames

_CELLS = (64, 36)
_RED_STEP = 20 / 320  # WCAG's, of red less green and blue.


def video_flashes(path: Path, gamma: float, step: float, scale: float = 1.0) -> VideoFlashes:
    """At the frames that a run shows, and on into the first second of its loop.

    A change of light by ``step`` counts. ``scale`` is the share of the light that the scene gets.
    """
    light_of = scale * (np.arange(256) / 255) ** gamma
    light, red = _Transitions(step), _Transitions(_RED_STEP)
    most, worst, at, has_red = 0.0, np.zeros(_CELLS[::-1], bool), 0.0, False
    with closing(frames(path, _CELLS, loop=False)) as stream:
        start = list(islice(stream, RATE))
        for number, frame in enumerate(chain(start, stream, islice(cycle(start), RATE))):
            pixels = light_of[frame]
            total = pixels.sum(axis=2)
            redness = np.where(pixels[..., 0] >= RED_SHARE * total, 2 * pixels[..., 0] - total, 0)
            reds = red.add(redness)
            flashes = np.maximum(light.add(pixels @ LUMINANCE), reds)
            most, fast = max(most, float(flashes.max())), flashes > MOST_FLASHES
            has_red |= bool((reds > MOST_FLASHES).any())
            if fast.sum() > worst.sum():
                worst, at = fast, max(0.0, number / RATE - 1)
    return VideoFlashes(most, worst, at, has_red)


class _Transitions:
    """Each cell's changes of direction, by ``step`` or more, within the last second."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._changes: deque[Floats] = deque(maxlen=RATE)
        self._extreme: Floats | None = None
        self._direction = np.zeros(_CELLS[::-1])

    def add(self, values: Floats) -> Floats:
        """Returns the flashes: pairs of changes."""
        change = values - (values if self._extreme is None else self._extreme)
        goes_on = change * self._direction > 0
        turns = ~goes_on & (np.abs(change) >= self._step)
        self._direction = np.where(turns, change, self._direction)
        self._extreme = np.where(goes_on | turns, values, values - change)
        self._changes.append(turns.astype(float))
        flashes: Floats = np.sum(self._changes, axis=0) / 2
        return flashes
