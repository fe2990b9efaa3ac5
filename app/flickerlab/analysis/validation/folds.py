"""Which trials train a decoder, and which test it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from flickerlab.analysis.inputs import Source, participant_of
from flickerlab.analysis.remarks import remarks
from flickerlab.coding.code import Code
from flickerlab.decoding.base import Decoder
from flickerlab.errors import InputError
from flickerlab.pipeline.decide import first_blocks
from flickerlab.protocol.protocol import DecoderSettings
from flickerlab.storage.progress import untested_conditions
from flickerlab.storage.recording import Recording, codes_of
from flickerlab.storage.records import CALIBRATION, FREE, NO_TARGET, Trial
from flickerlab.storage.session import Session


def check_pause(pause: float | None) -> None:
    if pause is not None and not 0 <= pause < math.inf:
        raise InputError(f"--pause must be zero or more seconds, not {pause:g}.")


@dataclass(frozen=True)
class Method:
    """``cv`` is "block", "subject" or "none". ``train_blocks`` takes the place of "block".

    A saved ``model`` takes the place of all training. Of the settings in ``grid``, each fold gets
    those that do best on its own training trials. With ``all_epochs``, a trial is cut into windows,
    and each is tested. ``across_conditions`` trains on all the conditions that have the same code.
    """

    decoder: DecoderSettings
    cv: str = "block"
    train_blocks: int | None = None
    pause: float | None = None
    model: Path | None = None
    grid: Sequence[dict[str, Any]] = ()
    all_epochs: bool = False
    across_conditions: bool = False
    warns: bool = True  # Whether to look for what an operator would have been told.

    def check(self) -> None:
        if self.train_blocks is not None and self.cv != "block":
            raise InputError(f"--train-blocks and --cv {self.cv} exclude each other; drop one.")
        if self.model and (self.train_blocks is not None or self.cv == "subject"):
            raise InputError("A saved model is not trained again; drop --train-blocks and --cv.")
        if self.grid and (self.model or self.cv == "none"):
            raise InputError("--search chooses settings by labels; drop --model and --cv none.")
        if self.all_epochs and (self.decoder.stop or self.decoder.idle):
            raise InputError("--all-epochs tests fixed windows; drop --stop and --idle.")

    def counts(self, trial: Trial) -> bool:
        return trial.target != NO_TARGET or (self.decoder.idle and trial.role != FREE)


class TrialSet(NamedTuple):
    """Some trials of one recording, by index."""

    source: Source
    indices: tuple[int, ...]


class Fold(NamedTuple):
    known: tuple[TrialSet, ...] | None  # The trials whose labels may be used, if any are.
    tested: TrialSet


@dataclass(frozen=True, eq=False)
class RecordingInfo:
    """What planning needs of a recording, without its EEG."""

    path: Path
    source: Source
    sfreq: float
    mains: float
    channels: list[str]
    reference: str
    codes: dict[str, Code]
    facts: dict[str, Any]
    simulated: bool
    trials: dict[int, Trial]
    testable: set[int]
    notes: list[str]
    parts: list[Path]
    untested: set[str]  # The conditions whose test is unfinished or missing.

    @classmethod
    def of(cls, recording: Recording, source: Source) -> Self:
        testable, untested = testable_trials(recording)
        return cls(
            recording.path,
            source,
            recording.sfreq,
            recording.mains,
            recording.channel_map.names(recording.channel_map.decoded),
            recording.channel_map.reference,
            codes_of(recording),
            recording.facts,
            recording.simulated,
            {each.index: each for each in recording.trials},
            {each.index for each in testable},
            remarks(recording, untested),
            [each.path for each in recording.parts],
            untested,
        )

    @property
    def person(self) -> object:
        """A file that names no participant is a person of its own."""
        return participant_of(self.facts).casefold() or self.source.path

    @cached_property
    def rounds(self) -> dict[int, int]:
        """For each trial, the number of its block among those of its condition."""
        blocks = defaultdict(set)
        for each in self.trials.values():
            blocks[each.condition].add(each.block)
        ranks = {name: {b: n for n, b in enumerate(sorted(own))} for name, own in blocks.items()}
        return {t.index: ranks[t.condition][t.block] for t in self.trials.values()}

    def attended(self, condition: str, method: Method) -> list[Trial]:
        """Those that may train for the condition."""
        alike = [name for name, code in self.codes.items() if code == self.codes.get(condition)]
        names = alike if method.across_conditions else [condition]
        own = (each for each in self.trials.values() if each.condition in names)
        return [each for each in own if each.target != NO_TARGET]

    def tests(self, condition: str) -> list[Trial]:
        own = (each for each in self.trials.values() if each.condition == condition)
        return [each for each in own if each.index in self.testable]

    def counted(self, part: TrialSet, method: Method) -> list[Trial]:
        return [self.trials[each] for each in part.indices if method.counts(self.trials[each])]

    def part(self, trials: Iterable[Trial]) -> TrialSet:
        return TrialSet(self.source, tuple(each.index for each in trials))


def testable_trials(recording: Recording) -> tuple[list[Trial], set[str]]:
    """With the conditions whose test is unfinished, and whose calibration so only trains.

    With one target on screen there is nothing to choose, and no test either.
    """
    untested = untested_conditions(recording) if isinstance(recording, Session) else set()
    trials = (t for t in recording.trials if t.role != CALIBRATION or t.condition not in untested)
    return list(filter(recording.offers_choice, trials)), untested


def folds(
    info: RecordingInfo,
    condition: str,
    infos: Sequence[RecordingInfo],
    decoder: Decoder,
    method: Method,
) -> Iterator[Fold]:
    attended, tests = info.attended(condition, method), info.tests(condition)
    needed = bool(method.grid) or (decoder.needs_calibration and not method.model)
    learns = bool(method.grid) or decoder.learns
    if method.train_blocks is not None:
        first = first_blocks(list(info.trials.values()), method.train_blocks)
        training = [each for each in attended if each.index in first]
        yield Fold(
            (info.part(training),) if needed or (learns and training) else None,
            info.part(each for each in tests if each.index not in first),
        )
    elif method.cv == "none" and needed:
        raise InputError(
            f"Decoder {method.decoder.name!r} needs labels; use --cv block or --train-blocks."
        )
    elif method.cv == "none" or method.model or not learns:
        yield Fold(None, info.part(tests))
    elif method.cv == "subject":
        others = [each for each in infos if each.person != info.person]
        if tests and decoder.learns:
            _check_alike(info, others, condition)
        yield Fold(
            tuple(each.part(each.attended(condition, method)) for each in others), info.part(tests)
        )
    elif len({info.rounds[trial.index] for trial in attended}) > 1:
        yield from _by_block(info, attended, tests)
    elif needed and attended and tests:
        raise InputError(f"{info.path} has one block, so none can be left out to test.")
    else:
        yield Fold(None, info.part(tests))


def inner_folds(
    fold: Fold, condition: str, infos: dict[Source, RecordingInfo], cv: str
) -> list[Fold]:
    """A fold's known trials, split as the whole was. None of its own tests is among them."""
    known = fold.known or ()
    if cv == "subject":
        return [
            Fold(
                tuple(each for each in known if infos[each.source].person != info.person),
                info.part(info.tests(condition)),
            )
            for info in (infos[each.source] for each in known)
        ]
    info = infos[fold.tested.source]
    attended = [info.trials[index] for part in known for index in part.indices]
    rounds = {info.rounds[each.index] for each in attended}
    tests = [each for each in info.tests(condition) if info.rounds[each.index] in rounds]
    return list(_by_block(info, attended, tests))


def _by_block(info: RecordingInfo, attended: list[Trial], tests: list[Trial]) -> Iterator[Fold]:
    """Across conditions, the nth blocks of them all are left out together."""
    rounds = info.rounds
    for number in sorted({rounds[trial.index] for trial in tests}):
        rest = info.part(each for each in attended if rounds[each.index] != number)
        yield Fold((rest,), info.part(each for each in tests if rounds[each.index] == number))


def _check_alike(info: RecordingInfo, others: list[RecordingInfo], condition: str) -> None:
    def setup(each: RecordingInfo) -> tuple[object, ...]:
        return each.codes.get(condition), each.sfreq, each.channels

    for other in others:
        if setup(other) != setup(info):
            raise InputError(
                f"{other.path} and {info.path} differ in code, sampling rate or channels, so one "
                "cannot calibrate for the other; use --cv block."
            )
