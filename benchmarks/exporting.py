"""The peak memory of an export, for a long session against a short one.

python -m benchmarks.exporting [FORMAT ...]
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.description import StreamDescription
from flickerlab.storage.writer import EEG, SessionWriter

CHANNELS, RATE = 64, 1000


def write_session(path: Path, minutes: int) -> None:
    minute = np.random.default_rng(0).normal(0, 20, (60 * RATE, CHANNELS)).astype(np.float32)
    channels = ChannelMap.of_eeg([f"E{n}" for n in range(CHANNELS)])
    with SessionWriter(path, StreamDescription("amp", CHANNELS, RATE, "float32"), channels) as out:
        for number in range(minutes):
            out.samples(EEG, minute, 60 * number + np.arange(len(minute)) / RATE)
            out.commit()


def peak_mib(session: Path, form: str) -> float:
    with TemporaryDirectory() as folder:
        words = ["export", str(session), "--format", form, "--out", f"{folder}/out"]
        process = subprocess.Popen(
            [sys.executable, "-m", "flickerlab", *words], stdout=subprocess.DEVNULL
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        raise SystemExit(f"The export as {form} failed.")
    return usage.ru_maxrss / 1024


def main() -> None:
    with TemporaryDirectory() as folder:
        short, long = Path(folder, "short.h5"), Path(folder, "long.h5")
        write_session(short, 1)
        write_session(long, 35)
        for form in sys.argv[1:] or ["bids"]:
            little, much = peak_mib(short, form), peak_mib(long, form)
            size = long.stat().st_size / 2**20
            print(
                f"{form}: {much:.0f} MiB for {size:.0f} MiB, {much / little:.2f} times a minute's"
            )


if __name__ == "__main__":
    main()
