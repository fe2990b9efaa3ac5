"""Pause, skip and repeat, which are asked for at any time and take effect between trials."""

from flickerlab.engine.control.operator import Operator
from flickerlab.engine.control.tasks import next_step
from flickerlab.engine.online.decoder import OnlineDecoder
from flickerlab.messages.console import Action, PendingActions


class Actions:
    def __init__(self, operator: Operator, decoder: OnlineDecoder) -> None:
        self.pending: set[Action] = set()
        self._operator, self._decoder = operator, decoder
        self._trial: int | None = None

    async def listen(self) -> None:
        told: frozenset[Action] = frozenset()
        while True:
            self.pending.update(filter(self._operator.said, ("pause", "skip")))
            if self._operator.said("repeat") and "repeat" not in self.pending:
                self.ask_to_repeat(self._decoder.latest)
            if told != self.pending:
                self._operator.send(PendingActions(told := frozenset(self.pending)))
            await next_step()

    def ask_to_repeat(self, trial: int | None) -> None:
        if trial is not None:
            self._trial = trial
            self.pending.add("repeat")

    def take(self, action: Action) -> bool:
        asked = action in self.pending
        self.pending.discard(action)
        return asked

    def take_repeat(self) -> int | None:
        """The trial that had last begun when it was asked for."""
        return self._trial if self.take("repeat") else None
