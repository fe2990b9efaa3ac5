"""Whether a model of other people, or of an earlier sitting, is a head start for `auto`."""

from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed

from benchmarks.setting import verdict
from benchmarks.trials import Outcomes, blocks_of, decided, examples_of, files_of, percent, trained
from flickerlab.pipeline.decide import Example
from flickerlab.storage.bundle import Bundle
from flickerlab.storage.records import NO_TARGET

PEOPLE = (("cvep-gold20", (1.05, 2.1)), ("ssvep-led", (1.0, 2.0)), ("ssvep-glasses", (1.0, 2.0)))
SITTINGS = ("ssvep-cyton", (2.0, 4.0))
FIRST = 10

# By window and by whether there is a model: the outcomes of whole runs, and of their beginnings.
Found = dict[tuple[float, bool], tuple[list[Outcomes], list[Outcomes]]]


def main(folder: Path) -> bool:
    print(
        f"| Data | Model of | Window (s) | First {FIRST} trials: no model, with it | "
        "All trials: no model, with it |\n|---|---|---|---|---|"
    )
    met = True
    for data, windows in PEOPLE:
        files = files_of(folder, data)
        found = Parallel(-1)(delayed(_person)(each, files, windows) for each in files)
        met &= _rows(data, "The other people", windows, found)
    data, windows = SITTINGS
    path = files_of(folder, data)[0]
    later = blocks_of(Bundle(path))[1:]
    found = Parallel(-1)(delayed(_sitting)(path, each, windows) for each in later)
    met &= _rows(data, "The earlier sittings", windows, found)
    return verdict("A model is never worse than none, and better at first", met)


def _rows(data: str, source: str, windows: Sequence[float], found: list[Found]) -> bool:
    met = True
    for window in windows:
        (whole, first), (helped, helped_first) = (
            [percent([o for each in found for o in each[window, model][part]]) for part in (0, 1)]
            for model in (False, True)
        )
        missed = helped < whole or helped_first <= first
        figures = f"{first:.1f}, {helped_first:.1f} | {whole:.1f}, {helped:.1f}"
        print(f"| {data} | {source} | {window:g} | {figures}{' MISSED' * missed} |", flush=True)
        met &= not missed
    return met


def _person(path: Path, files: list[Path], windows: Sequence[float]) -> Found:
    """Each block in turn stands for the beginning of a session."""
    bundle = Bundle(path)
    known = [each for other in files if other != path for each in examples_of(Bundle(other))]
    blocks = blocks_of(bundle)
    starts = [examples_of(bundle, blocks[index:]) for index in range(len(blocks))]
    return _compared(bundle, known, starts, windows)


def _sitting(path: Path, block: int, windows: Sequence[float]) -> Found:
    bundle = Bundle(path)
    known = examples_of(bundle, [each for each in blocks_of(bundle) if each < block])
    return _compared(bundle, known, [examples_of(bundle, [block])], windows)


def _compared(
    bundle: Bundle, known: list[Example], starts: list[list[Example]], windows: Sequence[float]
) -> Found:
    beginnings = [own for each in starts if (own := _beginning(each))]
    return {
        (window, model): (
            [decided(bundle, decoder, starts[0], window)],
            [decided(bundle, decoder, each, window) for each in beginnings],
        )
        for model, decoder in ((False, trained(bundle)), (True, trained(bundle, known)))
        for window in windows
    }


def _beginning(examples: list[Example]) -> list[Example]:
    attended = [index for index, (trial, _) in enumerate(examples) if trial.target != NO_TARGET]
    return examples[: attended[FIRST - 1] + 1] if len(attended) >= FIRST else []
