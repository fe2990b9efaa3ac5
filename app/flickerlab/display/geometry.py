"""Where things go in the window, in pixels from its top left."""

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.protocol.stimulus import Stimulus

CAPTION_SHARE = 0.15


def caption_size(window: tuple[int, int]) -> tuple[int, int]:
    return window[0], round(CAPTION_SHARE * window[1])


def target_boxes(stimulus: Stimulus, window: tuple[int, int]) -> Floats:
    """(targets, 4): left, top, right and bottom of equal squares, in reading order."""
    grid = stimulus.layout
    width, height = window
    top = caption_size(window)[1]
    cell_height = 0.98 * (height - top) / grid.rows
    cell_width = min(0.98 * width / grid.columns, 1.5 * cell_height)
    side = max(1, round(grid.fill * min(cell_width, cell_height)))
    row, column = np.divmod(np.arange(len(stimulus.labels)), grid.columns)
    lefts = np.round(width / 2 + (column + 0.5 - grid.columns / 2) * cell_width - side / 2)
    tops = np.round(top + (row + 0.5) * cell_height - side / 2)
    return np.column_stack([lefts, tops, lefts + side, tops + side])
