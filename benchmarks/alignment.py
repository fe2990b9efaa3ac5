"""How much the time model's error varies over a simulated hour, beside that of the raw stamps.

python -m benchmarks.alignment
"""

import sys

import numpy as np

from benchmarks.setting import verdict
from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.inlet import Chunk
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.protocol.source import SourceSettings
from tests.support.stamps import JITTERS, host_stamps, taken_at

CHUNK, EVERY, SETTLING = 10, 5000, 30_000  # Samples.


def live_errors(stamps: np.ndarray, true: np.ndarray) -> list[float]:
    """The error at the newest sample, every ten seconds after the first minute."""
    signal, errors = (
        LiveSignal(StreamDescription("", 1, 500), SourceSettings(), ChannelMap.of_eeg(["Oz"])),
        [],
    )
    for stop in range(EVERY, len(stamps), EVERY):
        signal.add(Chunk(np.zeros((EVERY, 1)), stamps[stop - EVERY : stop], 0.0))
        if stop >= SETTLING:
            errors.append(signal.clock().times(stop - 1, stop)[0] - true[stop - 1])
    return errors


def main() -> bool:
    true, results = taken_at(3600, wander=True), []
    for jitter in JITTERS:
        stamps = host_stamps(true, CHUNK, jitter)
        offline = TimeModel(stamps, 500).times(0, len(true)) - true
        print(
            f"{jitter} jitter of 8 ms: raw stamps range over {1000 * np.ptp(stamps - true):.0f} ms"
        )
        for name, errors in (("offline", offline), ("live", live_errors(stamps, true))):
            spread, deviation = 1000 * np.ptp(errors), 1000 * np.std(errors)
            figure = f"{name}: range {spread:.2f} ms (< 1), standard deviation {deviation:.2f} ms"
            results.append(verdict(figure, spread < 1))
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
