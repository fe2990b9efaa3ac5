"""Pause, skip, repeat and redo, which are asked for at any time and take effect between trials."""

from flickerlab.engine.control.operator import Operator
from flickerlab.engine.control.tasks import next_step
from flickerlab.engine.online.decoder import OnlineDecoder
from flickerlab.messages.console import Action, PendingActions
from flickerlab.protocol.plan import Position


class RedoBlock(Exception):
    """It ends the phase under way, which is taken up again after the block."""

    def __init__(self, block: Position) -> None:
        self.block = block


class Actions:
    def __init__(self, operator: Operator, decoder: OnlineDecoder) -> None:
        self.pending: set[Action] = set()
        self._operator, self._decoder = operator, decoder
        self._trial: int | None = None
        self.latest_block: Position | None = None  # Within it, once it has a trial.

    async def listen(self) -> None:
        told = PendingActions(frozenset())
        while True:
            self.pending.update(filter(self._operator.said, ("pause", "skip")))
            if self._operator.said("repeat") and "repeat" not in self.pending:
                self.ask_to_repeat(self._decoder.latest)
            if self._operator.said("redo") and self.latest_block:
                self.pending.add("redo")
            if told != (news := PendingActions(frozenset(self.pending), bool(self.latest_block))):
                self._operator.send(told := news)
            await next_step()

    def ask_to_repeat(self, trial: int | None) -> None:
        if trial is not None:
            self._trial = trial
            self.pending.add("repeat")

    def take(self, action: Action) -> bool:
        asked = action in self.pending
        self.pending.discard(action)
        return asked

    def redo_if_asked(self) -> None:
        if self.take("redo") and (block := self.latest_block):
            self.latest_block = None
            raise RedoBlock(block)

    def take_repeat(self) -> int | None:
        """The trial that had last begun when it was asked for."""
        return self._trial if self.take("repeat") else None
