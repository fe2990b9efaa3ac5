"""Opening a session and reading ten seconds: from ten hours, beside the same from one minute.

python -m benchmarks.reading
"""

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.setting import scratch, verdict
from flickerlab import open_session
from tests.support.recordings import plain_writer

CHANNELS, RATE = 16, 500


def write(path: Path, minutes: int) -> None:
    minute = np.random.default_rng(0).normal(0, 10, (60 * RATE, CHANNELS)).astype(np.float32)
    with plain_writer(path, [f"E{n}" for n in range(CHANNELS)], RATE) as writer:
        for number in range(minutes):
            writer.samples("eeg", minute, 60 * number + np.arange(len(minute)) / RATE)
            writer.commit()


def cost(path: Path) -> tuple[float, int]:
    """Seconds, and peak bytes."""
    tracemalloc.start()
    began = time.perf_counter()
    with open_session(path) as session:
        middle = session.n_samples // 2
        session.read_eeg(middle, middle + 10 * RATE)
    seconds, peak = time.perf_counter() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main() -> bool:
    with scratch() as folder:
        paths = {minutes: folder / f"{minutes}.h5" for minutes in (1, 600)}
        for minutes, path in paths.items():
            write(path, minutes)
        short, long = np.median(
            [[cost(path) for path in paths.values()] for _ in range(25)], axis=0
        )
    slower, larger = long / short
    figure = f"{slower:.2f} times the time ({long[0] * 1000:.1f} ms), {larger:.2f} times the memory"
    return verdict(f"{figure} (< 2 each)", max(slower, larger) < 2)


if __name__ == "__main__":
    sys.exit(not main())
