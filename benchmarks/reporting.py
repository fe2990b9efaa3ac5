"""The processor time of a report on a session of ten minutes, in turns with release 1.

python -m benchmarks.reporting

Release 1 writes the sessions, so that both can read them. All processes count, and their start.
"""

import compileall
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.release_cost import ROOT, ROUNDS, unpacked
from benchmarks.setting import verdict

# The protocol, its changes, and the seconds between trials.
SESSIONS = {
    "c-VEP speller, 16 targets": (
        "cvep-speller",
        ["phases.test.text=ABCDEFGHIJKLMNOP", "phases.test.blocks=2"],
        2.25,
    ),
    "SSVEP speller, 40 targets": ("ssvep-speller", ["phases.test.blocks=6"], 1.85),
    "waveform-study, 40 trials": ("waveform-study", ["phases.run.blocks=2"], 10.0),
}
_WRITE = """
from pathlib import Path
from tests.support.runs import save_run
save_run(Path({!r}), {!r}, *{!r}, rest={}, response=1)
"""


def processor_seconds(root: Path, *arguments: str) -> float:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    paths = {"PYTHONPATH": os.pathsep.join([str(root / "app"), str(ROOT)])}
    # One core, or the workers' time would go uncounted.
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "LOKY_MAX_CPU_COUNT": "1"}
    before, environment = spent(), os.environ | paths | threads
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return spent() - before


def main() -> bool:
    print("| Session | Release 1 (s) | Now (s) | Times cheaper |\n|---|---|---|---|")
    ratios = []
    with tempfile.TemporaryDirectory() as name:
        old = unpacked(Path(name))
        for root in (old, ROOT):
            compileall.compile_dir(root / "app", quiet=1)  # As installing does.
        for title, (protocol, changes, rest) in SESSIONS.items():
            path = str(Path(name, f"{protocol}.h5"))
            processor_seconds(old, "-c", _WRITE.format(path, protocol, changes, rest))
            report = ("-m", "flickerlab", "report", path, "--out", str(Path(name, "out")))
            rounds = [[processor_seconds(e, *report) for e in (old, ROOT)] for _ in range(ROUNDS)]
            then, now = map(median, zip(*rounds, strict=True))
            print(f"| {title} | {then:.1f} | {now:.1f} | {then / now:.1f} |", flush=True)
            ratios.append(then / now)
    return verdict(f"A report is at least {min(ratios):.1f} times cheaper", min(ratios) >= 3)


if __name__ == "__main__":
    sys.exit(not main())
