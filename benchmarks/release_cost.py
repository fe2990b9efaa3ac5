"""The processor time of `auto`, in turns with that of release 1, which git must be able to give.

Each measurement is a process of its own, on one thread, with one release's source on its path.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.setting import verdict
from flickerlab import FrequencyCode, SequenceCode, make_decoder
from flickerlab.analysis.evaluate import Method, evaluate
from flickerlab.protocol.protocol import DecoderSettings
from tests.support.recordings import screen_log, watch

RELEASE = "ff3f8df0e90e3784a30b6ab65f09d75052c107ab"
ROOT, RATE, ROUNDS = Path(__file__).parents[1], 250, 3
CODES = {
    "c-VEP": SequenceCode(np.random.default_rng(0).integers(0, 2, (20, 126)), 60),
    "SSVEP": FrequencyCode(8 + 0.4 * np.arange(20), np.pi / 2 * np.arange(20), refresh_rate=60),
}
SECONDS, WINDOW, BLOCKS = 4.2, 2.1, 6  # With pauses of 0.8 s, a session of 10 minutes.


def main() -> bool:
    print("| Work | Release 1 | Now | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        old = unpacked(Path(name))
        evaluations, growths, updates = [], [], []
        for kind in CODES:
            short, long = (_bundle(Path(name), kind, count) for count in (BLOCKS, 2 * BLOCKS))
            then, now = _row(f"`evaluate`, {kind}, 10 minutes (s)", old, "evaluate", short)
            evaluations.append(then / now)
            growths.append(_row("The same, 20 minutes (s)", old, "evaluate", long)[1] / now)
            for mode in ("calibrated", "uncalibrated"):
                then, now = _row(f"A live update, {kind}, {mode} (ms)", old, "update", kind, mode)
                updates.append(now / then)
    cheaper, growth, dearer = min(evaluations), max(growths), max(updates)
    return (
        verdict(f"`evaluate` is {cheaper:.1f} times cheaper; 3 asked", cheaper >= 3)
        & verdict(f"Twice the blocks cost {growth:.1f} times as much", growth < 2.3)
        & verdict(f"A live update costs {dearer:.1f} times as much; under 3 asked", dearer < 3)
    )


def unpacked(folder: Path) -> Path:
    command = ["git", "archive", RELEASE, "app", "assets", "protocols", "stimuli"]
    archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return folder


def _bundle(folder: Path, kind: str, n_blocks: int) -> str:
    code, path = CODES[kind], folder / f"{kind}-{n_blocks}.npz"
    y = np.tile(np.arange(code.n_targets), n_blocks)
    if isinstance(code, SequenceCode):
        described = {"codes": code.bits, "bit_rate": code.bit_rate}
    else:
        described = {"frequencies": code.frequencies, "phases": code.phases}
    eeg = watch([screen_log(code, SECONDS)] * len(y), y, SECONDS)
    block = np.arange(len(y)) // code.n_targets
    channels = [f"E{n}" for n in range(eeg.shape[1])]
    facts = {"sfreq": RATE, "mains": 50, "refresh_rate": 60, "channels": channels}
    np.savez(path, allow_pickle=False, eeg=eeg, target=y, block=block, **described, **facts)
    return str(path)


def _row(work: str, old: Path, *arguments: str) -> tuple[float, float]:
    def measured(root: Path) -> float:
        paths = {"PYTHONPATH": os.pathsep.join([str(root / "app"), str(ROOT)])}
        threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        command = [sys.executable, __file__, *arguments]
        return float(subprocess.check_output(command, env=os.environ | paths | threads))

    rounds = [(measured(old), measured(ROOT)) for _ in range(ROUNDS)]
    then, now = map(median, zip(*rounds, strict=True))
    print(f"| {work} | {then:.3g} | {now:.3g} | {now / then:.2f} |", flush=True)
    return then, now


def _evaluate(path: str) -> float:
    began = time.process_time()
    evaluate([Path(path)], Method(DecoderSettings(window=WINDOW), "block"))
    return time.process_time() - began


def _update(kind: str, mode: str) -> float:
    """The mean over a trial's updates, one for each 0.1 s, after 20 trials."""
    code, y = CODES[kind], np.arange(30) % 20
    X = watch([log := screen_log(code, SECONDS)] * len(y), y, SECONDS)
    decoder = make_decoder("auto", code, RATE)
    decoder.fit(X[:20], y[:20] if mode == "calibrated" else None)
    stops = range(3 * RATE // 10, X.shape[2], RATE // 10)
    shown = [log.before(stop / RATE) for stop in stops]
    began = time.process_time()
    for eeg in X[20:]:
        follower = decoder.follow()
        for stop, flips in zip(stops, shown, strict=True):
            follower(eeg[:, :stop], flips)
    return 1000 * (time.process_time() - began) / len(X[20:]) / len(stops)


if __name__ == "__main__":
    WORK: dict[str, Callable[..., float]] = {"evaluate": _evaluate, "update": _update}
    print(WORK[sys.argv[1]](*sys.argv[2:]))
