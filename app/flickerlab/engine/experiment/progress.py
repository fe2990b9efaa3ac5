"""Where a run is in its plan, and how long the rest takes if nobody is waited for."""

from collections.abc import Sequence

from flickerlab.engine.control.operator import Operator
from flickerlab.messages.console import RunProgress
from flickerlab.protocol.plan import PlannedPhase, Position


class PlanProgress:
    def __init__(self, operator: Operator, plan: Sequence[PlannedPhase], start: Position) -> None:
        self._operator, self.position = operator, start
        ahead, first = plan[start.phase :], plan[start.phase]
        passed = min(first.n_trials, sum(map(len, first.blocks[: start.block])) + start.place)
        self.total = sum(each.n_trials for each in plan)
        self.done = self.total - sum(each.n_trials for each in ahead) + passed
        self.seconds_left = sum(each.seconds for each in ahead)
        self.seconds_left -= first.seconds * passed / max(first.n_trials, 1)
        self.open_ended = sum(each.open_ended for each in ahead)  # Such phases that are not over.

    def tell(self, step: float = 0.0, *, in_block: bool, writing: bool = False) -> None:
        """Something begins that takes ``step`` seconds."""
        counts = self.done, self.total, self.seconds_left
        self._operator.send(RunProgress(*counts, step, in_block, writing, self.open_ended > 0))
        self.seconds_left = max(0.0, self.seconds_left - step)

    def tell_writing(self, seconds: float, step: float) -> None:
        """``seconds`` is the latest estimate of the writing that is left."""
        afterwards = self.seconds_left
        self.seconds_left += seconds
        self.tell(min(step, seconds), in_block=True, writing=True)
        self.seconds_left = afterwards

    def change(self, trials: int, seconds_each: float) -> None:
        self.total += trials
        self.seconds_left += trials * seconds_each
        self.tell(in_block=True)
