"""From a protocol to the list of all that a run will show."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, groupby
from typing import TypeVar

import numpy as np

from flickerlab.coding.code import Code
from flickerlab.coding.sequence import SequenceCode
from flickerlab.errors import InputError
from flickerlab.protocol.order import condition_order
from flickerlab.protocol.phases import Break, Phase, Questionnaire, Spelling, Trials
from flickerlab.protocol.protocol import Protocol

Timed = TypeVar("Timed", Trials, Spelling)

# Trials in a rehearsal of one condition, and of each of several.
_QUICK_TRIALS = {"calibration": (4, 3), "test": (6, 3)}
_QUICK_DURATION = (4.2, 3.15)
_QUICK_PAUSE = 0.25
_QUICK_SELECTIONS = 8  # In the rehearsal of a spelling phase.
_USUAL_SELECTION = 1.0  # Seconds of flicker, where a trial stops once the evidence is enough.
_PACE_WEIGHT = 5  # The expected pace counts for as many selections.


@dataclass(frozen=True)
class PlannedTrial:
    index: int
    block: int  # Counted over the whole run.
    target: int
    duration: float


@dataclass(frozen=True)
class PlannedPhase:
    phase: Phase
    condition: str | None  # None for what comes before, between or after the conditions.
    trials: tuple[PlannedTrial, ...] = ()
    pace: float = 0.0  # Of spelling: the seconds that a selection is expected to take,
    most: int | None = None  # and the selections after which a rehearsal ends.

    @property
    def n_trials(self) -> int:
        """Those that are known beforehand, as a speller's are not."""
        return len(self.trials) if isinstance(self.phase, Trials) else 0

    @property
    def blocks(self) -> list[list[PlannedTrial]]:
        """They are all of one length."""
        return [list(own) for _, own in groupby(self.trials, lambda each: each.block)]

    @property
    def open_ended(self) -> bool:
        """Whether it is writing that goes on until somebody ends it."""
        phase = self.phase
        return isinstance(phase, Spelling) and not (phase.text or phase.time_limit or self.most)

    @property
    def seconds(self) -> float:
        """Without the time that is taken over breaks, questions and open-ended writing."""
        if not isinstance(self.phase, Trials | Spelling):
            return self.phase.duration if isinstance(self.phase, Break) else 0.0
        reading = self.phase.instruction_time if self.phase.instruction else 0
        if isinstance(self.phase, Spelling):
            return reading + self.writing_left()
        return reading + sum(trial.duration + self.phase.pause for trial in self.trials)

    def writing_left(self, seconds: float = 0.0, characters: int = 0, trials: int = 0) -> float:
        """An estimate, after that much has been written. It comes to follow the writer's pace."""
        phase, ends = self.phase, []
        assert isinstance(phase, Spelling)
        for whole, done in ((len(phase.text), characters), (self.most, trials)):
            if whole:
                pace = (seconds + _PACE_WEIGHT * self.pace) / (done + _PACE_WEIGHT)
                ends.append((whole - done) * pace)
        if phase.time_limit:
            ends.append(phase.time_limit - seconds)
        return max(0.0, min(ends, default=0.0))


@dataclass(frozen=True)
class Position:
    """What a run shows next. It is plain data, and a run can start from any."""

    phase: int = 0  # In the plan.
    block: int = 0  # In that phase. Past its last, the operator has asked for more.
    place: int = 0  # In that block, or the number of the question.
    repeat: int | None = None  # The place in the phase of a trial that is first shown again.
    n_trials: int = 0  # Shown so far, and so the number of the next.
    n_blocks: int = 0
    # For blocks that are put in: the block before which they end, and where the run then goes on.
    stop: int | None = None
    back: "Position | None" = None
    check: bool = False  # They test an earlier part's calibration.

    def after_trial(self) -> "Position":
        place = self.place + (self.repeat is None)
        return replace(self, place=place, repeat=None, n_trials=self.n_trials + 1)

    def after_block(self) -> "Position":
        return replace(self, block=self.block + 1, place=0, n_blocks=self.n_blocks + 1)

    def after_phase(self) -> "Position":
        following = self.back or Position(self.phase + 1)
        return replace(following, n_trials=self.n_trials, n_blocks=self.n_blocks)

    def with_first(self, blocks: "Position") -> "Position":
        """Those blocks, and then this position. They take new numbers."""
        return replace(blocks, n_trials=self.n_trials, n_blocks=self.n_blocks + 1, back=self)

    def last_block(self, planned: PlannedPhase) -> int:
        """The number of the block before which its phase ends."""
        return self.stop or max(len(planned.blocks), self.block + bool(self.place))


def steps_left(plan: Sequence[PlannedPhase], position: Position) -> list[tuple[PlannedPhase, int]]:
    """The phases that are still to be shown, each with its trials or questions, or else with 1."""
    left = []
    while position.phase < len(plan):
        planned = plan[position.phase]
        if isinstance(planned.phase, Trials):
            blocks = position.last_block(planned) - position.block
            count = blocks * len(planned.blocks[-1]) - position.place
            count = max(0, count) + (position.repeat is not None)
        elif isinstance(planned.phase, Questionnaire):
            count = len(planned.phase.questions) - position.place
        else:
            count = int(not position.block)
        left += [(planned, count)] * (count > 0)
        position = position.after_phase()
    return left


def seconds_left(steps: Sequence[tuple[PlannedPhase, int]]) -> float:
    return sum(each.seconds * (n / each.n_trials if each.n_trials else 1) for each, n in steps)


def make_plan(
    protocol: Protocol,
    codes: Mapping[str, Code],
    seed: int,
    *,
    quick: bool = False,
    participant: str = "",
    only: Collection[str] = (),
    trained: Collection[str] = (),
) -> list[PlannedPhase]:
    """``codes`` holds each condition's code on the screen at hand.

    Conditions that are ``trained`` get no calibration. Those that are run ``only`` get the very
    trials that they would get in a whole run.
    """
    planner = _Planner(protocol, seed, quick)
    rounds = range(1 if quick else protocol.rounds)
    order = [
        name for n in rounds for name in condition_order(protocol, participant, planner.random, n)
    ]
    wanted = [place for place, name in enumerate(order) if not only or name in only]
    plan = [planner.plain(each, None) for each in protocol.phases if each.when == "start"]
    for place, name in enumerate(order):
        own = []
        for phase in protocol.phases:
            if isinstance(phase, Trials):
                planned = planner.trials(phase, name, codes[name]) if phase.blocks else None
                needless = phase.role == "calibration" and name in trained
                own += [planned] if planned and not needless else []
            elif isinstance(phase, Spelling):
                own.append(planner.spelling(phase, name))
            elif phase.when == "each":
                own.append(planner.plain(phase, name))
            elif phase.when == "between" and place < wanted[-1]:
                own.append(planner.plain(phase, None))
        plan += own * (place in wanted)
    return plan + [planner.plain(each, None) for each in protocol.phases if each.when == "end"]


class _Planner:
    def __init__(self, protocol: Protocol, seed: int, quick: bool) -> None:
        self.random = np.random.default_rng(seed)
        self._protocol, self._quick = protocol, quick
        self._several = len(protocol.stimuli) > 1
        self._indices, self._blocks = count(), count()

    def plain(self, phase: Phase, condition: str | None) -> PlannedPhase:
        if self._quick and isinstance(phase, Break):
            phase = phase.model_copy(update={"duration": min(phase.duration, _QUICK_PAUSE)})
        return PlannedPhase(phase, condition)

    def spelling(self, phase: Spelling, condition: str) -> PlannedPhase:
        """Its trials are not known beforehand, and one stands for them all."""
        self._check_window(phase, phase.duration)
        trial = PlannedTrial(next(self._indices), next(self._blocks), -1, phase.duration)
        phase, choice = self._hurried(phase) if self._quick else phase, self._protocol.decoder
        flicker = phase.duration
        if choice.stop:
            flicker = min(_USUAL_SELECTION, choice.window or flicker)
        most = _QUICK_SELECTIONS if self._quick else None
        return PlannedPhase(phase, condition, (trial,), flicker + phase.pause, most)

    def trials(self, phase: Trials, condition: str, code: Code) -> PlannedPhase:
        labels, window = self._protocol.stimulus.labels, self._protocol.decoder.window or 0
        duration = phase.duration or (phase.cycles or 0) * (code.cycle or 0)
        if phase.role == "test":
            self._check_window(phase, duration)
        if self._quick:
            phase = self._hurried(phase).model_copy(update={"blocks": 1})
            duration = min(duration, max(_QUICK_DURATION[self._several], window, code.cycle or 0))
        trials = []
        for _ in range(phase.blocks):
            block = next(self._blocks)
            targets = [labels.index(label) for label in phase.text or labels]
            if phase.order == "random":
                targets = self.random.permutation(targets).tolist()
            if self._quick and not (phase.role == "calibration" and _has_own_sequences(code)):
                targets = targets[: _QUICK_TRIALS[phase.role][self._several]]
            trials += [PlannedTrial(next(self._indices), block, each, duration) for each in targets]
        return PlannedPhase(phase, condition, tuple(trials))

    def _check_window(self, phase: Trials | Spelling, duration: float) -> None:
        if (window := self._protocol.decoder.window or 0) > duration + 1e-6:
            raise InputError(
                f"decoder.window is {window:g} s, and the trials of phase {phase.name!r} last "
                f"{duration:.4g} s; shorten the window."
            )

    def _hurried(self, phase: Timed) -> Timed:
        waits = {"instruction_time", "fixation", "cue", "prepare", "rest"} & set(vars(phase))
        return phase.model_copy(update={k: min(getattr(phase, k), _QUICK_PAUSE) for k in waits})


def _has_own_sequences(code: Code) -> bool:
    """Such targets cannot stand in for one another in calibration."""
    return isinstance(code, SequenceCode) and bool(code.shift_families()[0].any())
