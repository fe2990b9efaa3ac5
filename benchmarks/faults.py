"""What `auto` loses when a lab's faults are added to real EEG.

Each block is decoded by a calibration on the others, as `evaluate` does, with the code that it and
a live run use. A delay is tested on one run of all the trials after the first blocks.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from numpy.random import Generator

from benchmarks.setting import verdict
from benchmarks.trials import Outcomes, blocks_of, decided, examples_of, files_of, percent, trained
from flickerlab.coding.arrays import Floats
from flickerlab.decoding.base import Decoder
from flickerlab.storage.bundle import Bundle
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


def removed(X: Floats, sfreq: float, random: Generator, channel: int) -> Floats:
    return np.delete(X, channel, axis=1)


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
REMOVED = "For comparison: calibrated without that channel"
DELAYS = {f"Light {ms:+d} ms": (delay(ms / 1000), 10.0) for ms in (-50, -17, 17, 33, 50)}


Faults = Mapping[str, tuple[Fault, float]]
Results = dict[str, list[Outcomes]]  # By fault, and under "" for none: those of each run.


@dataclass(frozen=True)
class Run:
    """One calibration and its test, by the blocks of one file."""

    path: Path
    window: float
    known: tuple[int, ...]
    tested: tuple[int, ...]
    seed: int
    stop: float | None = None

    @property
    def channel(self) -> int:
        return self.seed % len(Bundle(self.path).channel_map.labels)

    def outcomes(self, in_test: Faults, in_calibration: Faults) -> dict[str, Outcomes]:
        bundle, channel = Bundle(self.path), self.channel

        def change(fault: Fault | None) -> Callable[[Floats], Floats]:
            random = np.random.default_rng(self.seed)
            return lambda X: fault(X, bundle.sfreq, random, channel) if fault else X

        def calibrated(fault: Fault | None) -> Decoder:
            known = examples_of(bundle, self.known, change(fault)) if self.known else ()
            return trained(bundle, known)

        def tested(decoder: Decoder, fault: Fault | None) -> Outcomes:
            # A fault falls within the window, and an earlier response finds EEG just after it.
            seconds = min(self.window + 0.06, bundle.trials[0].duration)
            examples = examples_of(bundle, self.tested, change(fault), seconds)
            return decided(bundle, decoder, examples, self.window, self.stop)

        clean = calibrated(None)
        found = {"": tested(clean, None)}
        found |= {name: tested(clean, fault) for name, (fault, _) in in_test.items()}
        for name, (fault, _) in in_calibration.items() if self.known else ():
            found[name] = tested(calibrated(fault), None)
        if in_calibration:
            found[REMOVED] = tested(calibrated(removed), removed)
        return found


def runs(folder: Path, data: str, window: float, calibrated: bool) -> Iterator[Run]:
    """Each has another bad channel. Without calibration a run is all of a file, and is repeated."""
    seed = 0
    for path in files_of(folder, data):
        blocks = blocks_of(Bundle(path))
        for block in blocks:
            known = tuple(each for each in blocks if each != block and calibrated)
            yield Run(path, window, known, (block,) if calibrated else blocks, seed)
            seed += 1


def long_runs(folder: Path, data: str, window: float) -> Iterator[Run]:
    """Half of the blocks calibrate, and the others are tested; then the other way round."""
    for path in files_of(folder, data):
        blocks = blocks_of(Bundle(path))
        half = (len(blocks) + 1) // 2
        yield Run(path, window, blocks[:half], blocks[half:], 0)
        yield Run(path, window, blocks[-half:], blocks[:-half], 0)


def carry_out(listed: list[Run], in_test: Faults, in_calibration: Faults) -> Results:
    found = Parallel(-1)(delayed(each.outcomes)(in_test, in_calibration) for each in listed)
    return {name: [each[name] for each in found] for name in found[0]}


def main(folder: Path) -> bool:
    met = True
    columns = [
        f"{data}, {window:g} s" + ", no labels" * (not known) for data, window, known in SETS
    ]
    listed = [list(runs(folder, *each)) for each in SETS]
    plain = [carry_out(each, IN_TEST, IN_CALIBRATION) for each in listed]
    timed = [carry_out(list(long_runs(folder, *e[:2])), DELAYS, {}) if e[2] else {} for e in SETS]
    print(f"| Fault | {' | '.join(columns)} |\n|{'---|' * (len(SETS) + 1)}")
    for results, table in ((plain, IN_TEST | IN_CALIBRATION), (timed, DELAYS)):
        for name in results[0]:
            allowed, cells = table[name][1] if name in table else 100, []
            for each in results:
                missed = name in each and percent(each[""]) - percent(each[name]) > allowed + 1e-9
                cells.append(
                    f"{percent(each[name]):.1f}" + " MISSED" * missed if name in each else ""
                )
                met &= not missed
            print(f"| {name or 'None'} | {' | '.join(cells)} |", flush=True)
    _shifts_told(timed)
    return met & _channels_told(listed, plain)


def _channels_told(listed: list[list[Run]], plain: list[Results]) -> bool:
    def channels(found: Outcomes) -> list[str]:
        return [each.split()[1] for each in found.told if each.startswith("Channel")]

    electrodes = [name for name, (_, allowed) in IN_TEST.items() if allowed == 5]
    labels = [[Bundle(r.path).channel_map.labels[r.channel] for r in each] for each in listed]
    named = [
        channels(found).count(label) == 1
        for each, bad in zip(plain, labels, strict=True)
        for name in electrodes
        for found, label in zip(each[name], bad, strict=True)
    ]
    for name in ("", "Muscle", "Blinks", "Jolts"):
        own = [found for each in plain for found in each[name]]
        blamed = sum(bool(channels(found)) for found in own)
        shifted = sum(any("response comes" in text for text in found.told) for found in own)
        print(f"{name or 'None'}: of {len(own)} runs, {blamed} named a channel, {shifted} a shift.")
    figure = f"The bad channel was named, once, in {sum(named)} of {len(named)} runs"
    return verdict(figure, np.mean(named) >= 0.95)


def _shifts_told(timed: list[Results]) -> None:
    """The last shift that each run told of, with a question mark if it asked for a cued trial."""
    for (data, _, _), each in zip(SETS, timed, strict=True):
        for name in DELAYS if each else ():
            last = [next((t for t in e.told[::-1] if "comes" in t), "") for e in each[name]]
            shifts = [" ".join(t.split()[3:6]) + "?" * ("cued" in t) or "none" for t in last]
            sure = np.concatenate([~e.hits & (e.confidence > 0.95) for e in each[name]]).mean()
            if any(last):
                print(f"{data}, {name}: told {', '.join(shifts)}; {sure:.0%} sure and wrong.")


def stopping(folder: Path) -> bool:
    """Accuracy and seconds with dynamic stopping."""
    sets = [("cvep-gold20", 4.2, True), ("ssvep-led", 4.0, True)]
    table = IN_TEST | {name: DELAYS[name] for name in ("Light -50 ms", "Light +50 ms")}
    found = [
        carry_out([replace(run, stop=STOP) for run in runs(folder, *each)], table, {})
        for each in sets
    ]
    print(f"| Fault | {' | '.join(data for data, *_ in sets)} |\n|---|---|---|")
    for name in found[0]:
        seconds = (np.concatenate([e.seconds for e in each[name]]).mean() for each in found)
        cells = (
            f"{percent(e[name]):.1f} in {s:.2f} s" for e, s in zip(found, seconds, strict=True)
        )
        print(f"| {name or 'None'} | {' | '.join(cells)} |", flush=True)
    least = min(percent(own) for each in found for own in each.values()) / 100
    return verdict(f"Asked for {STOP:.0%}, the worst is {least:.1%}", least >= STOP - 0.05)
