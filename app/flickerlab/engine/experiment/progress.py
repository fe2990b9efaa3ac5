"""Where a run is in its plan, and how long the rest takes if nobody is waited for."""

from collections.abc import Sequence
from typing import Any

from flickerlab.engine.recording.session import LiveSession
from flickerlab.messages.console import RunProgress
from flickerlab.protocol.plan import PlannedPhase, Position, seconds_left, steps_left


class PlanProgress:
    """The session always holds the position, so that it can be resumed from there."""

    def __init__(self, session: LiveSession, plan: Sequence[PlannedPhase], start: Position) -> None:
        self._session, self._operator, self.plan = session, session.operator, plan
        self.done = 0
        self.move(start)
        self.recount()
        self.done = max(0, sum(each.n_trials for each in plan) - self.total)
        self.total += self.done

    @property
    def position(self) -> Position:
        return self._position

    def move(self, position: Position, event: str = "", /, **data: Any) -> None:
        """Whatever happens, the ``event`` that causes it is stored with it or not at all."""
        self._position = position
        with self._session.writer.together():
            self._session.writer.position(position)
            if event:
                self._session.log.event(event, **data)

    def recount(self) -> None:
        left = steps_left(self.plan, self.position)
        self.total = self.done + sum(count for each, count in left if each.n_trials)
        self.seconds_left = seconds_left(left)
        self.open_ended = sum(each.open_ended for each, _ in left)  # Such phases that are not over.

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
