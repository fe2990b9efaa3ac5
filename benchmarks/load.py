"""Recording 256 channels at 2 kHz, beside a loop that only pulls the same stream.

python -m benchmarks.load [SECONDS]
"""

import signal
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.setting import scratch, verdict
from flickerlab import open_session
from tests.support.amplifier import Amplifier
from tests.support.commands import Commands

CHANNELS, RATE = 256, 2000
ONLY_PULL = """
import sys, time, pylsl
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", sys.argv[1])[0], 90)
while True:
    inlet.pull_chunk(0.0, 1024, as_numpy=True)
    time.sleep(0.005)
"""


def main(seconds: float = 600) -> bool:
    noise = np.random.default_rng(0).normal(0, 10, (RATE, CHANNELS)).astype(np.float32)

    def rows(index: np.ndarray, _: int) -> np.ndarray:
        values = noise[index % RATE]
        values[:, -1] = index
        return values

    with scratch() as folder:
        labels = [*(f"E{n}" for n in range(CHANNELS - 1)), "Counter"]
        amp, commands = Amplifier(rate=RATE, chunk=32, rows=rows, label=labels), Commands(folder)
        runs = [
            commands.start("record", "--source", amp.name, "--out", "s.h5"),
            commands.start(amp.name, program=("-c", ONLY_PULL)),
        ]
        try:
            runs[0].until((folder / "s.h5").exists)
            shares, memory = watch([psutil.Process(run.process.pid) for run in runs], seconds)
            runs[0].process.send_signal(signal.SIGINT)
            runs[0].finish()
        finally:
            for run in runs:
                run.process.kill()
            amp.close()
        count, lost = count_samples(folder / "s.h5")
    early, late = (np.median(part) for part in np.array_split(memory, 4)[1::2])
    return all(
        [
            verdict(f"{count:,} samples, {lost} lost", lost == 0 and count >= seconds * RATE),
            verdict(
                f"{shares[0]:.1%} of a core (< 20 %), {shares[0] / shares[1]:.1f} times the "
                f"{shares[1]:.1%} of pulling alone",
                shares[0] < 0.2,
            ),
            verdict(
                f"memory {late / 2**20:.0f} MiB in the last quarter, {late / early:.2f} times that "
                "in the second (< 1.1)",
                late / early < 1.1,
            ),
        ]
    )


def watch(processes: list[psutil.Process], seconds: float) -> tuple[np.ndarray, list[int]]:
    """Each one's share of a core, and the first one's memory each second."""

    def used() -> np.ndarray:
        return np.array([sum(each.cpu_times()[:2]) for each in processes])

    before, began, memory = used(), time.monotonic(), []
    while time.monotonic() - began < seconds:
        time.sleep(1)
        memory.append(processes[0].memory_info().rss)
    return (used() - before) / (time.monotonic() - began), memory


def count_samples(path: Path) -> tuple[int, int]:
    with open_session(path) as session:
        starts = range(0, session.n_samples, 50_000)
        index = np.concatenate([session.rows(at, at + 50_000)[:, -1].copy() for at in starts])
    return len(index), int(np.abs(np.diff(index) - 1).sum())


if __name__ == "__main__":
    sys.exit(not main(*map(float, sys.argv[1:])))
