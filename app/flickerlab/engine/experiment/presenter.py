"""The engine's end of the presenter: showing things, and waiting for people."""

import time
from collections.abc import Callable, Sequence
from typing import Self

from flickerlab.engine.control.operator import Stopped
from flickerlab.engine.control.processes import reply
from flickerlab.engine.control.tasks import next_step, until
from flickerlab.engine.experiment.actions import Actions
from flickerlab.engine.recording.session import LiveSession
from flickerlab.messages import presenter as messages
from flickerlab.messages.console import Action, AnswerQuestion, Prompt
from flickerlab.protocol.phases import Question
from flickerlab.protocol.texts import Texts

_HALT_SECONDS = 2.0
_LEAD = 0.25  # Seconds by which the presenter gets what follows a picture before that ends.


class PresenterClient:
    """Leaving the ``with`` block ends the flicker, whatever the reason.

    In an ``unattended`` run there is nobody to wait for or to ask.
    """

    way_on, has_keys = "with Space", True  # How the participant goes on.

    def __init__(
        self,
        process: messages.PresenterProcess,
        session: LiveSession,
        actions: Actions,
        texts: Texts,
        *,
        unattended: bool,
    ) -> None:
        self.send, self.texts, self.unattended = process.send, texts, unattended
        self.never_shown: set[int] = set()  # Trials that were sent in vain.
        self._process, self._session, self._actions = process, session, actions
        self._log, self._operator = session.log, session.operator
        self._halted: messages.Halted | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Stays until the last flip has been recorded."""
        self.send(messages.Halt())
        deadline = time.monotonic() + _HALT_SECONDS
        while not self._process.ended.is_set() and time.monotonic() < deadline:
            self._halted = self._halted or self._process.take(messages.Halted)
            if self._halted and self._session.recorder.counts["flips"] >= self._halted.n_flips:
                break
            time.sleep(0.01)

    async def listen(self) -> None:
        while not (halted := self._process.take(messages.Halted)):
            self._hear()
            await next_step()
        self._halted = halted
        self._log.event("escape")
        raise Stopped("stopped")

    async def show(self, still: messages.ShowStill) -> None:
        """Wait until it is nearly over."""
        self.send(still)
        end = time.monotonic() + still.seconds - _LEAD
        await until(lambda: time.monotonic() >= end)

    async def catch_up(self) -> None:
        """Wait until all that was sent has been shown."""
        self.send(messages.Sync())
        await reply(self._process, messages.Sync)

    async def get_consent(self, facts: str) -> None:
        """``facts`` tell the operator how the stimulus stands against the guidance."""
        if not self.unattended:
            self._log.status("Waiting for the photosensitivity warning to be accepted")
            await self._prompt(
                messages.ShowPrompt(), Prompt(facts, True), self._operator.check_still_there
            )
            self._log.event("warning_accepted")

    async def hold(
        self,
        message: str,
        reason: str,
        over: Callable[[], object] = bool,
        advice: str = "",
        offers: Sequence[Action] = (),
    ) -> None:
        """Show the message until the participant or the operator goes on, or ``over`` holds.

        The operator gets the ``advice``, and ``offers`` of other commands than to go on.
        """
        if self.unattended:
            self.send(messages.ShowStill(message or " "))
            return
        self._log.status(reason)
        text = advice or f"{reason}. The participant can go on {self.way_on}."
        told, pending = Prompt(text, offers=list(offers)), self._actions.pending
        await self._prompt(messages.ShowPrompt(message), told, lambda: over() or "redo" in pending)
        self._actions.redo_if_asked()

    async def ask(self, question: Question) -> tuple[str | None, bool]:
        """What was typed, if anything, and whether the operator answered or skipped."""
        if self.unattended:
            return None, False
        self._log.status(f"Asking: {question.text}")
        prompt = question.prompt(self.texts, typed=self.has_keys)
        self.send(messages.AskQuestion(prompt, question.allowed))
        await reply(self._process, messages.PromptShown)
        self._operator.send(Prompt(question.text, answers=question.choices))
        given: AnswerQuestion | None = None
        while not (answer := self._process.take(messages.QuestionAnswered)):
            said = self._operator.take(AnswerQuestion)
            if said and said.question == question.text and question.takes(said.typed):
                given = given or said
            if given or "redo" in self._actions.pending:
                self.send(messages.AcceptPrompt())
            await next_step()
        self._operator.send(Prompt())
        if answer.typed is None and given:
            return given.typed, True
        if answer.typed is None:
            self._actions.redo_if_asked()
        return answer.typed, False

    def _hear(self) -> None:
        while still := self._process.take(messages.ShowStill):
            self._operator.send(still)
        if trouble := self._process.take(messages.TriggerTrouble):
            if trouble.reason:
                self._log.alarm("triggers", f"A trigger was not sent. {trouble.reason}")
            else:
                self._log.resolve("triggers", "Triggers are being sent again.")
        if self._process.take(messages.PausePressed):
            self._actions.pending.add("pause")

    async def _prompt(
        self, shown: messages.ShowPrompt, told: Prompt, over: Callable[[], object]
    ) -> None:
        self.send(shown)
        await reply(self._process, messages.PromptShown)
        self._operator.said("accept")  # Nobody can accept what has not been shown.
        self._operator.send(told)
        while not self._process.take(messages.PromptAccepted):
            if self._operator.said("accept") or over():
                self.send(messages.AcceptPrompt())
            await next_step()
        self._operator.send(Prompt())
