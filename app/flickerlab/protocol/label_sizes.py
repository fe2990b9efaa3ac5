"""The size of the targets' lettering, for the presenter and the console alike."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from flickerlab.coding.arrays import Floats

LABEL_WIDTH = 0.85  # The most, as a share of the target's.
_LEAST_SHARED = 0.45  # A longer label shrinks alone.


def label_sizes(
    faces: Sequence[str], boxes: Floats, share: float, length: Callable[[str], float]
) -> Floats:
    """(targets,): pixels. ``length`` gives the width of a text at a size of 1.

    Characters get ``share`` of their box's height. Words all get the size at which the longest
    fits, but for a keyboard's suggestions, which change.
    """
    widths, heights = (boxes[:, 2:] - boxes[:, :2]).T
    full = share * heights
    fitting = LABEL_WIDTH * widths / np.maximum([length(each) for each in faces], 1e-6)
    words = np.array([len(e) > 1 and not re.fullmatch(r"(?i)word \d+", e) for e in faces])
    scales = fitting / np.maximum(full, 1e-6)
    shared = scales[words & (scales >= _LEAST_SHARED)].min(initial=1)
    return np.asarray(full * np.where(words, shared, 1))
