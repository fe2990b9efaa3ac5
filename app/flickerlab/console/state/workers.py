"""The console's hold on its helper processes. Nothing here waits for one, until the end."""

import time
from typing import Any

from flickerlab.messages import workers as messages
from flickerlab.system.link import Child

_GRACE = 6.0  # Seconds that a process has to tidy up and leave.


class ExitingChildren:
    """Processes that have been told to end."""

    def __init__(self) -> None:
        self._leaving: dict[Child[Any, Any], float] = {}

    def add(self, child: Child[Any, Any] | None) -> None:
        if child is not None:
            child.hang_up(0)
            self._leaving[child] = time.monotonic() + _GRACE

    def reap(self, *, wait: bool = False) -> None:
        for child, deadline in list(self._leaving.items()):
            left = deadline - time.monotonic()
            if wait or child.process.poll() is not None:
                child.close(max(0.0, left))
                del self._leaving[child]
            elif left < 0:
                child.process.kill()


class Worker:
    """A process that does its tasks one at a time. It starts with the first.

    Of several requests in one slot, only the last is still wanted.
    """

    def __init__(self, exiting: ExitingChildren) -> None:
        self.progress: float | None = None  # Of the task under way, if it tells.
        self._exiting = exiting
        self._child: Child[messages.WorkerTask, messages.WorkerReply] | None = None
        self._waiting: dict[str, messages.WorkerTask] = {}
        self._doing: str | None = None

    def ask(self, slot: str, task: messages.WorkerTask) -> None:
        self._waiting[slot] = task
        self._hand_over()

    def busy(self, slot: str | None = None) -> bool:
        if slot is None:
            return self._doing is not None
        return slot == self._doing or slot in self._waiting

    def cancel(self) -> None:
        """Call off all tasks. One that is under way tidies up as its process ends."""
        self._exiting.add(self._child)
        self._child = self._doing = self.progress = None
        self._waiting.clear()

    def poll(self) -> dict[str, messages.WorkDone]:
        """The answers that have come, by slot."""
        child, slot, answer = self._child, self._doing, None
        if child is None or slot is None:
            return {}
        for message in child.receive():
            if isinstance(message, messages.WorkProgress):
                self.progress = message.share
            else:
                answer = message
        if answer is None and child.exhausted:
            answer = messages.WorkDone(
                error=f"The work ended unexpectedly ({child.cause_of_death()})."
            )
            self._exiting.add(child)
            self._child = None
        if answer is None:
            return {}
        self._doing = self.progress = None
        self._hand_over()
        return {slot: answer}

    def _hand_over(self) -> None:
        if self._doing is None and self._waiting:
            self._child = self._child or Child(messages.WORKER)
            self._doing = next(iter(self._waiting))
            self._child.send(self._waiting.pop(self._doing))


class StreamSearch:
    """The EEG streams on the network and the serial ports, kept up to date from ``start`` on."""

    def __init__(self, exiting: ExitingChildren) -> None:
        self.streams: list[dict[str, Any]] = []
        self.boards: list[str] = []
        self.ports: list[dict[str, str]] = []
        self.advice = ""  # Why there may be none. Empty until the first search is over.
        self._exiting = exiting
        self._child: Child[Any, messages.StreamList] | None = None

    def start(self) -> None:
        self._child = self._child or Child(messages.STREAM_SEARCH)

    def stop(self) -> None:
        self._exiting.add(self._child)
        self._child = None

    def poll(self) -> bool:
        """Whether anything has changed."""
        if self._child is None:
            return False
        before = (self.streams, self.advice, self.ports)
        for message in self._child.receive():
            self.streams, self.advice = message.streams, message.advice
            self.boards, self.ports = message.boards, message.ports
        if self._child.exhausted:
            cause = self._child.cause_of_death()
            self.streams, self.advice = [], f"The search for streams has ended ({cause})."
            self.stop()
        return before != (self.streams, self.advice, self.ports)
