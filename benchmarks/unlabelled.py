"""`auto` without calibration, where that is hard: filtered EEG, dense targets, shifted codes."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.dense import LAYOUTS, dense_arrays
from benchmarks.setting import verdict
from benchmarks.trials import Outcomes, decided, examples_of, files_of, percent, trained
from flickerlab import SequenceCode, make_decoder
from flickerlab.storage.bundle import Bundle
from tests.support.decoding import accuracy
from tests.support.faults import FILTERS, filtered

FILTERED = (("ssvep-led", 1.0), ("ssvep-led", 2.0), ("ssvep-glasses", 2.0))
RIVALS = ("auto", "fbcca")
STRENGTHS, WINDOWS = (1.0, 1.7), (1.0, 2.0)
ORDERS = 6  # Of the trials. What is learned first decides much.
OCCIPITAL = [25, 26, 27, 28, 29, 30, 62, 63]  # Of cvep-shift32, if its cap is BioSemi's.
SHIFT_BITS = 4


def filters(folder: Path) -> bool:
    columns = " | ".join(f"{data}, {window:g} s" for data, window in FILTERED)
    print(f"| Butterworth filter | {columns} |\n|{'---|' * (len(FILTERED) + 1)}")
    least = np.inf
    for name in FILTERS:
        cells = []
        for data, window in FILTERED:
            jobs = (delayed(_rivals)(each, window, name) for each in files_of(folder, data))
            ours, theirs = map(percent, zip(*Parallel(-1)(jobs), strict=True))
            cells.append(f"{ours:.1f}, {theirs:.1f}")
            least = min(least, ours - theirs)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return verdict(f"On filtered EEG `auto` leads `fbcca` by {least:.1f} or more", least > 0)


def dense(folder: Path) -> bool:
    print("| Targets | Response | 1 s | 2 s |\n|---|---|---|---|")
    least, source = np.inf, files_of(folder, "ssvep-grid32")[0]
    with tempfile.TemporaryDirectory() as scratch:
        for count, strength in ((n, s) for n in LAYOUTS for s in STRENGTHS):
            path = Path(scratch, f"{count}-{strength}.npz")
            np.savez(path, allow_pickle=False, **dense_arrays(source, count, strength))
            found = Parallel(-1)(delayed(_rivals)(path, each) for each in WINDOWS)
            figures = [[percent([each]) for each in pair] for pair in found]
            least = min(least, *(ours - theirs for ours, theirs in figures))
            cells = " | ".join(f"{ours:.1f}, {theirs:.1f}" for ours, theirs in figures)
            print(f"| {count} | {strength:g} times | {cells} |", flush=True)
    return verdict(f"With dense targets `auto` leads by {least:.1f} or more; 5 asked", least >= 5)


def _rivals(path: Path, window: float, name: str | None = None) -> list[Outcomes]:
    bundle = Bundle(path)
    change = np.asarray if name is None else lambda X: filtered(X, bundle.sfreq, *FILTERS[name])
    examples = examples_of(bundle, change=change)
    return [decided(bundle, trained(bundle, name=each), examples, window) for each in RIVALS]


def shifts(folder: Path) -> bool:
    shift32, gold = files_of(folder, "cvep-shift32")[0], files_of(folder, "cvep-gold20")
    rows = {
        "cvep-shift32": partial(_shift32, shift32, slice(None)),
        "cvep-shift32, 8 occipital channels": partial(_shift32, shift32, OCCIPITAL),
        **{f"cvep-gold20, {path.stem}": partial(_as_shifts, path) for path in gold},
    }
    print("| Data | 1.05 s | 2.1 s | 4.2 s |\n|---|---|---|---|")
    means = {}
    for title, work in rows.items():
        jobs = (delayed(work)(w, seed) for w in (1.05, 2.1, 4.2) for seed in range(ORDERS))
        found = 100 * np.reshape(Parallel(-1)(jobs), (3, ORDERS))
        means[title] = found.mean(axis=1)
        cells = (f"{each.mean():.0f} ({each.min():.0f} to {each.max():.0f})" for each in found)
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
    strong, whole = max(each[0] for each in means.values()), means["cvep-shift32"][1]
    return verdict(
        f"Shifts, a strong responder at 1.05 s: {strong:.0f}; 70 asked", strong >= 70
    ) & (verdict(f"cvep-shift32 at 2.1 s: {whole:.0f}; 80 asked", whole >= 80))


def _shift32(path: Path, channels: slice | list[int], window: float, seed: int) -> float:
    bundle = Bundle(path)
    order = np.random.default_rng(seed).permutation(len(bundle.trials))
    trials = [bundle.trials[index] for index in order]
    X = [bundle.epoch(each, window).eeg[channels] for each in trials]
    return float(accuracy(trained(bundle), X, [each.target for each in trials]))


def _as_shifts(path: Path, window: float, seed: int) -> float:
    """Each trial's own Gold code is decoded among its shifts, as if other keys had shown them."""
    bundle, random = Bundle(path), np.random.default_rng(seed)
    gold = bundle.code
    assert isinstance(gold, SequenceCode)
    count = gold.bits.shape[1] // SHIFT_BITS

    def shifted(code: int, place: int) -> SequenceCode:
        bits = [np.roll(gold.bits[code], (place - n) * SHIFT_BITS) for n in range(count)]
        return SequenceCode(bits, gold.bit_rate)

    decoder, hits = make_decoder("auto", shifted(0, 0), bundle.sfreq, mains=bundle.mains), []
    for index in random.permutation(len(bundle.trials)):
        trial, place = bundle.trials[index], int(random.integers(count))
        X = [bundle.epoch(trial, window).eeg]
        flips = [shifted(trial.target, place).steady_flips(window, gold.bit_rate)]
        hits.append(decoder.predict(X, flips)[0] == place)
        decoder.adapt(X, flips)
    return float(np.mean(hits))
