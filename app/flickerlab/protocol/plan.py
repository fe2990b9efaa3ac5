"""From a protocol to the list of trials that a run will show."""

from dataclasses import dataclass

import numpy as np

from flickerlab.coding.code import Code
from flickerlab.errors import InputError
from flickerlab.protocol.protocol import Phase, Protocol

_QUICK_TRIALS = {"calibration": 4, "test": 6}
_QUICK_DURATION = 4.2
_QUICK_PAUSE = 0.5


@dataclass(frozen=True)
class PlannedTrial:
    index: int
    block: int  # Counted over the whole run.
    target: int
    duration: float


@dataclass(frozen=True)
class PlannedPhase:
    phase: Phase
    trials: tuple[PlannedTrial, ...]

    @property
    def pause(self) -> float:
        """Seconds between the end of one trial's flicker and the start of the next."""
        return self.phase.cue + self.phase.rest

    @property
    def seconds(self) -> float:
        reading = self.phase.instruction_time if self.phase.instruction else 0
        return reading + sum(trial.duration + self.pause for trial in self.trials)


def make_plan(protocol: Protocol, code: Code, seed: int, quick: bool = False) -> list[PlannedPhase]:
    random = np.random.default_rng(seed)
    labels = protocol.stimulus.labels
    window = protocol.decoder.window or 0
    plan = []
    index = block = 0
    for phase in (each for each in protocol.phases if each.blocks):
        duration = phase.duration or (phase.cycles or 0) * (code.cycle or 0)
        if phase.role == "test" and window > duration + 1e-6:
            raise InputError(
                f"decoder.window is {window:g} s, and the trials of phase {phase.name!r} last "
                f"{duration:.4g} s; shorten the window."
            )
        if quick:
            phase = _rehearsal(phase)
            duration = min(duration, max(_QUICK_DURATION, window, code.cycle or 0))
        trials = []
        for _ in range(phase.blocks):
            targets = [labels.index(label) for label in phase.text or labels]
            if phase.order == "random":
                targets = random.permutation(targets).tolist()
            for target in targets[: _QUICK_TRIALS[phase.role] if quick else None]:
                trials.append(PlannedTrial(index, block, target, duration))
                index += 1
            block += 1
        plan.append(PlannedPhase(phase, tuple(trials)))
    return plan


def _rehearsal(phase: Phase) -> Phase:
    pauses = {key: min(getattr(phase, key), _QUICK_PAUSE) for key in ("cue", "rest")}
    reading = min(phase.instruction_time, 2 * _QUICK_PAUSE)
    return phase.model_copy(update={"blocks": 1, "instruction_time": reading, **pauses})
