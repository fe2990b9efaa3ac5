"""kill -9 at random moments: does every session open, and hold all but the last second?

python -m benchmarks.kills [KILLS]
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.setting import scratch, verdict
from tests.support.amplifier import Amplifier
from tests.support.commands import Commands
from tests.support.kills import kill_a_recording

AT_ONCE = 3


def main(kills: int = 200) -> bool:
    with scratch() as folder, ThreadPoolExecutor(AT_ONCE) as pool:
        amp = Amplifier(rate=1000, label=[*(f"E{n}" for n in range(31)), "Counter"])

        def kill(number: int, delay: float) -> float:
            place = folder / str(number)
            place.mkdir()
            return kill_a_recording(Commands(place), amp, place / "s.h5", delay)

        try:
            delays = np.random.default_rng(0).uniform(0, 3, kills)
            losses = list(pool.map(kill, range(kills), delays))
        finally:
            amp.close()
    print(f"{kills} sessions opened, each with an unbroken counter")
    figure = f"lost at the kill: median {np.median(losses):.2f} s, most {max(losses):.2f} s (< 1)"
    return verdict(figure, max(losses) < 1)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
