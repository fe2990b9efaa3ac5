"""What `auto` loses when a lab's faults are added to real EEG.

Each block is decoded by a calibration on the others, as `evaluate` does, with the code that it and
a live run use. A delay is tested on one run of all the trials after the first blocks.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.random import Generator

from benchmarks.setting import verdict
from flickerlab import make_decoder
from flickerlab.coding.arrays import Floats
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.stopping import Selector
from flickerlab.engine.decide import Example, decide, train
from flickerlab.engine.findings import Findings
from flickerlab.storage.bundle import Bundle
from flickerlab.storage.epochs import Epoch, window_samples
from flickerlab.storage.records import NO_TARGET, Odds
from tests.support import faults

# Data, the seconds to decode, and whether it is calibrated.
SETS = (
    ("cvep-gold20", 1.05, True),
    ("cvep-shift32", 2.1, True),
    ("ssvep-grid32", 1.2, True),
    ("ssvep-led", 2.0, True),
    ("cvep-gold20", 2.1, False),
    ("ssvep-led", 2.0, False),
)
STOP = 0.95

Fault = Callable[..., Floats]  # Of (trials, channels, samples), sfreq, random, channel.


def anywhere(fault: Fault) -> Fault:
    return lambda X, sfreq, random, channel: fault(X, sfreq, random)


def for_a_while(X: Floats, sfreq: float, random: Generator, channel: int) -> Floats:
    middle = slice(len(X) // 5, 3 * len(X) // 5)
    X = X.copy()
    X[middle] = faults.loose(X[middle], sfreq, random, channel)
    return X


def in_a_fifth(X: Floats, sfreq: float, random: Generator, channel: int) -> Floats:
    spoiled = np.zeros_like(X)
    for fault in (faults.muscle, faults.blink, faults.jolt):
        spoiled += fault(X, sfreq, random) - X
    return X + spoiled * (random.permutation(len(X)) < len(X) / 5)[:, None, None]


def delay(seconds: float) -> Fault:
    return lambda X, sfreq, random, channel: faults.late(X, sfreq, seconds)


# The fault, and the points that it may cost.
IN_TEST: dict[str, tuple[Fault, float]] = {
    "A loose electrode": (faults.loose, 5),
    "The same, from mid-trial": (partial(faults.loose, midway=True), 5),
    "The same, and it comes back": (for_a_while, 5),
    "A flat electrode": (faults.flat, 5),
    "At the rail, from mid-trial": (partial(faults.rail, midway=True), 5),
    "NaN, from mid-trial": (partial(faults.nan, midway=True), 5),
    "Muscle": (anywhere(partial(faults.muscle, sources=1)), 10),
    "Two muscles at once": (anywhere(faults.muscle), 10),
    "Blinks": (anywhere(faults.blink), 10),
    "Jolts": (anywhere(faults.jolt), 10),
}
IN_CALIBRATION: dict[str, tuple[Fault, float]] = {
    "Calibration: a loose electrode": (faults.loose, 5),
    "Calibration: a flat electrode": (faults.flat, 5),
    "Calibration: a fifth spoiled": (in_a_fifth, 5),
}
DELAYS = {f"Light {ms:+d} ms": (delay(ms / 1000), 10.0) for ms in (-50, -17, 17, 33, 50)}


@dataclass(frozen=True)
class Run:
    """One calibration and its test, by the blocks of one file."""

    path: Path
    window: float
    known: tuple[int, ...]
    tested: tuple[int, ...]
    seed: int
    stop: float | None = None

    def outcomes(self, in_test: dict[str, Any], in_calibration: dict[str, Any]) -> dict[str, Any]:
        """By fault, and under "" for none: each trial's hit, seconds and confidence; findings."""
        bundle = Bundle(self.path)
        channel = self.seed % len(bundle.channel_map.labels)
        clean = self._trained(bundle, None, channel)
        found = {"": self._test(bundle, clean, None, channel)}
        found |= {name: self._test(bundle, clean, f, channel) for name, (f, _) in in_test.items()}
        for name, (fault, _) in in_calibration.items() if self.known else ():
            found[name] = self._test(bundle, self._trained(bundle, fault, channel), None, channel)
        return found

    def _examples(
        self,
        bundle: Bundle,
        blocks: tuple[int, ...],
        fault: Fault | None,
        channel: int,
        seconds: float | None = None,
    ) -> list[Example]:
        trials = [each for each in bundle.trials if each.block in blocks]
        epochs = [bundle.epoch(each, seconds or each.duration) for each in trials]
        X = np.array([each.eeg for each in epochs])
        if fault is not None:
            X = fault(X, bundle.sfreq, np.random.default_rng(self.seed), channel)
        labels = list(bundle.channel_map.labels)
        return list(
            zip(trials, (Epoch.checked(x, epochs[0].flips, labels) for x in X), strict=True)
        )

    def _trained(self, bundle: Bundle, fault: Fault | None, channel: int) -> Decoder:
        decoder = make_decoder("auto", bundle.code, bundle.sfreq, mains=bundle.mains)
        if self.known:
            train(decoder, self._examples(bundle, self.known, fault, channel))
        return decoder

    def _test(self, bundle: Bundle, decoder: Decoder, fault: Fault | None, channel: int) -> Any:
        def cut(epoch: Epoch, seconds: float) -> Epoch:
            eeg = epoch.eeg[:, : window_samples(seconds, bundle.sfreq)]
            return Epoch.checked(eeg, epoch.flips and epoch.flips.before(seconds), labels)

        labels, rows, told = list(bundle.channel_map.labels), [], []
        selector = Selector(deepcopy(decoder), self.stop)
        findings = Findings(labels, bundle.sfreq, bundle.mains)
        # A fault falls within the window, and an earlier response finds EEG just after it.
        seconds = min(self.window + 0.06, bundle.trials[0].duration)
        for trial, epoch in self._examples(bundle, self.tested, fault, channel, seconds):
            made = decide(selector, trial, partial(cut, epoch), self.window, Odds())
            told += [each.text for each in findings.after(selector, "") if not each.over]
            if trial.target != NO_TARGET:
                rows.append((made.prediction == trial.target, made.window, selector.confidence))
        return np.array(rows, float), told, labels[channel]


def runs(folder: Path, data: str, window: float, calibrated: bool) -> Iterator[Run]:
    """Each has another bad channel. Without calibration a run is all of a file, and is repeated."""
    seed = 0
    for path in _files(folder, data):
        blocks = sorted({each.block for each in Bundle(path).trials})
        for block in blocks:
            known = tuple(each for each in blocks if each != block and calibrated)
            yield Run(path, window, known, (block,) if calibrated else tuple(blocks), seed)
            seed += 1


def long_runs(folder: Path, data: str, window: float) -> Iterator[Run]:
    """Half of the blocks calibrate, and the others are tested; then the other way round."""
    for path in _files(folder, data):
        blocks = tuple(sorted({each.block for each in Bundle(path).trials}))
        half = (len(blocks) + 1) // 2
        yield Run(path, window, blocks[:half], blocks[half:], 0)
        yield Run(path, window, blocks[-half:], blocks[:-half], 0)


def carry_out(listed: list[Run], in_test: dict[str, Any], in_calibration: dict[str, Any]) -> Any:
    """By fault: the rows of all runs, and each run's findings and bad channel."""
    found = Parallel(-1)(delayed(each.outcomes)(in_test, in_calibration) for each in listed)
    return {
        name: (np.vstack([each[name][0] for each in found]), [each[name][1:] for each in found])
        for name in found[0]
    }


def main(folder: Path) -> bool:
    met = True
    columns = [
        f"{data}, {window:g} s" + ", no labels" * (not known) for data, window, known in SETS
    ]
    plain = [carry_out(list(runs(folder, *each)), IN_TEST, IN_CALIBRATION) for each in SETS]
    timed = [carry_out(list(long_runs(folder, *e[:2])), DELAYS, {}) if e[2] else {} for e in SETS]
    print(f"| Fault | {' | '.join(columns)} |\n|{'---|' * (len(SETS) + 1)}")
    for results, listed in ((plain, IN_TEST | IN_CALIBRATION), (timed, DELAYS)):
        clean = [100 * each[""][0][:, 0].mean() if each else np.nan for each in results]
        print("| None | " + " | ".join(f"{c:.1f}".replace("nan", "") for c in clean) + " |")
        for name, (_, allowed) in listed.items():
            cells = []
            for each, before in zip(results, clean, strict=True):
                after = 100 * each[name][0][:, 0].mean() if name in each else np.nan
                met &= not before - after > allowed
                cells.append(
                    f"{after:.1f}".replace("nan", "") + " MISSED" * bool(before - after > allowed)
                )
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return met & _told(plain, timed)


def _told(plain: list[Any], timed: list[Any]) -> bool:
    def about_channels(texts: list[str]) -> list[str]:
        return [each.split()[1] for each in texts if each.startswith("Channel")]

    electrodes = [name for name, (_, allowed) in IN_TEST.items() if allowed == 5]
    named = [
        about_channels(texts).count(label) == 1
        for each in plain
        for name in electrodes
        for texts, label in each[name][1]
    ]
    print(f"\nThe bad channel was named, once, in {sum(named)} of {len(named)} runs.")
    for name in ("", "Muscle", "Blinks", "Jolts"):
        told = [texts for each in plain for texts, _ in each[name][1]]
        blamed = sum(bool(about_channels(texts)) for texts in told)
        shifted = sum(any("response comes" in text for text in texts) for texts in told)
        print(
            f"{name or 'None'}: of {len(told)} runs, {blamed} named a channel, {shifted} a shift."
        )
    for (data, _, _), each in zip(SETS, timed, strict=True):
        for name in DELAYS if each else ():
            rows, told = each[name]
            last = [next((t for t in texts[::-1] if "comes" in t), "") for texts, _ in told]
            shifts = [" ".join(t.split()[3:6]) + "?" * ("cued" in t) or "none" for t in last]
            sure = np.mean((rows[:, 0] == 0) & (rows[:, 2] > 0.95))
            if any(last):
                print(f"{data}, {name}: told {', '.join(shifts)}; {sure:.0%} sure and wrong.")
    return verdict("The operator hears of a bad channel once", np.mean(named) >= 0.95)


def stopping(folder: Path) -> bool:
    """Accuracy and seconds with dynamic stopping, in all of a trial's first 4.2 s."""
    sets = [(data, seconds, True) for data, seconds in (("cvep-gold20", 4.2), ("ssvep-led", 4.0))]
    listed = IN_TEST | {name: DELAYS[name] for name in ("Light -50 ms", "Light +50 ms")}
    found = [
        carry_out([replace(run, stop=STOP) for run in runs(folder, *each)], listed, {})
        for each in sets
    ]
    print(f"| Fault | {' | '.join(data for data, *_ in sets)} |\n|---|---|---|")
    for name in found[0]:
        cells = (
            "{:.1f} in {:.2f} s".format(*(each[name][0].mean(axis=0)[:2] * [100, 1]))
            for each in found
        )
        print(f"| {name or 'None'} | {' | '.join(cells)} |", flush=True)
    least = min(rows[:, 0].mean() for each in found for rows, _ in each.values())
    return verdict(f"Asked for {STOP:.0%}, the worst is {least:.1%}", least >= STOP - 0.05)


def _files(folder: Path, data: str) -> list[Path]:
    if not (files := sorted((folder / data).glob("*.npz"))):
        raise SystemExit(f"{folder / data} holds no trial bundles.")
    return files
