"""The decoders' accuracy on real EEG, their loss to late frames, and their speed beside peers'.

python -m benchmarks.decoders FOLDER [PART ...]

The parts are accuracy, faults, faults-stopping, filters, transfer, dense, shifts, papers,
late-frames, speed and cost.

FOLDER holds one folder of trial bundles for each data set; docs/methods/benchmarks.md names them.
"""

import os
import platform
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import (
    accuracy,
    faults,
    late_frames,
    papers,
    release_cost,
    speed,
    transfer,
    unlabelled,
)


def main(arguments: list[str]) -> int:
    if not arguments:
        sys.exit(__doc__)
    on_real_eeg = {
        "accuracy": accuracy.main,
        "faults": faults.main,
        "faults-stopping": faults.stopping,
        "filters": unlabelled.filters,
        "transfer": transfer.main,
        "dense": unlabelled.dense,
        "shifts": unlabelled.shifts,
        "papers": papers.main,
    }
    parts: dict[str, Callable[[], bool]] = {
        **{name: partial(main, Path(arguments[0])) for name, main in on_real_eeg.items()},
        "late-frames": late_frames.main,
        "speed": speed.main,
        "cost": release_cost.main,
    }
    if not set(arguments[1:]) <= set(parts):
        sys.exit(__doc__)
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores\n")
    met = [parts[name]() for name in arguments[1:] or parts]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
