"""Traces as pixels. Drawing 64 channels as lines takes Qt longer than a frame may."""

import numpy as np
from numpy.typing import NDArray

from flickerlab.coding.arrays import Floats

_REACH = 1.5  # Rows that a trace may stray from its own.
_SPACINGS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)


class ScrollingImage:
    """Traces on transparent pixels. While they only scroll, just the new columns are drawn."""

    def __init__(self) -> None:
        self._pixels, self._column = np.zeros((0, 0), np.uint32), 0
        self._look: object = None

    def update(
        self,
        rows: Floats,
        position: int,
        size: tuple[int, int],
        spacing: float,
        inks: list[int],
        source: object,
    ) -> NDArray[np.uint32]:
        """``source`` changes whenever earlier samples do. None stands for always."""
        (width, height), look = size, (size, rows.shape, spacing, inks, source)
        column = int(position // ((len(rows) - 1) / width))
        new = column - self._column if source and look == self._look else width
        if not 0 <= new < width:
            self._pixels, new = np.empty((height, width), np.uint32), width
        self._look, self._column = look, column
        if new:
            strip = np.zeros((height, new), np.uint32)
            paint(
                strip,
                *envelope(rows, width, position, width - new),
                spacing,
                np.array(inks, np.uint32),
            )
            flat = self._pixels.reshape(-1)
            flat[:-new] = flat[new:]
            self._pixels[:, -new:] = strip
        return self._pixels


def envelope(
    rows: Floats, columns: int, position: int = 0, first: int = 0
) -> tuple[Floats, Floats]:
    """The least and most of the line through (samples, channels) in each column from ``first``.

    ``position`` counts the samples up to the last. Each then stays in one column as the traces
    scroll, and nothing shimmers.
    """
    step = (len(rows) - 1) / columns
    edges = np.maximum(step * np.arange(first, columns + 1) - position % step, 0)
    before = np.minimum(edges.astype(np.intp), len(rows) - 2)
    share = (edges - before)[:, None].astype(rows.dtype)
    at_edges = rows[before] * (1 - share) + rows[before + 1] * share
    low, high = np.minimum(at_edges[:-1], at_edges[1:]), np.maximum(at_edges[:-1], at_edges[1:])
    for offset in range(1, int(np.diff(before).max()) + 1):
        index = before[:-1] + offset
        inside = rows[np.minimum(index, before[1:])]
        outside = before[:-1] == before[1:]
        inside[outside] = low[outside]
        np.minimum(low, inside, out=low)
        np.maximum(high, inside, out=high)
    return low, high


def paint(
    image: NDArray[np.uint32], low: Floats, high: Floats, spacing: float, inks: NDArray[np.uint32]
) -> None:
    """Draw each channel of an envelope into its row of (height, columns).

    Rows are ``spacing`` apart, with half a row spare above the first and below the last.
    """
    height, columns = image.shape
    count = low.shape[1]
    middles, pitch = np.arange(1, count + 1, dtype=np.float32), height / (count + 1)
    present = np.isfinite(low + high)

    def pixel(values: Floats) -> NDArray[np.int32]:
        rise = np.clip(np.where(present, values, 0) / spacing, -_REACH, _REACH)
        return np.clip((middles - rise) * pitch, 0, height - 1).astype(np.int32)

    top = pixel(high)
    lengths = (np.maximum(pixel(low) - top, 1) * present).ravel()
    starts = (top * columns + np.arange(columns, dtype=np.int32)[:, None]).ravel()
    # Each span's pixels, one under the other: its start, and so many rows of the image further.
    earlier = np.cumsum(lengths, dtype=np.int64) - lengths
    index = np.repeat(starts - earlier * columns, lengths)
    index += np.arange(0, len(index) * columns, columns)
    image.reshape(-1)[index] = np.repeat(np.tile(inks, columns), lengths)


def fitting_spacing(rows: Floats, now: float) -> float:
    """Microvolts between rows that suit these traces. It stays as it is while that will do."""
    sample = np.abs(rows[:: max(1, len(rows) // 100)])
    sample = sample[np.isfinite(sample)]
    wanted = 10 * float(np.median(sample)) if len(sample) else now
    if 0.3 < wanted / now < 1.3:
        return now
    return next((each for each in _SPACINGS if each >= wanted), _SPACINGS[-1])
