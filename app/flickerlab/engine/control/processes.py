"""The engine's child processes."""

import time
import uuid
from contextlib import closing
from typing import Any, Self

from flickerlab.engine.control.operator import Operator
from flickerlab.engine.control.tasks import Result, Script, Task, until
from flickerlab.errors import InputError, RunError
from flickerlab.messages.console import Notice
from flickerlab.messages.refusal import Refused
from flickerlab.system.interval import Interval
from flickerlab.system.link import Child, Kind, Program, Received, Sent

_START_SECONDS = 180.0  # The first import of PsychoPy on a slow disk takes long.
_RESTART_SECONDS = 2.0


class ChildProcesses:
    """Leaving the ``with`` block ends every process."""

    def __init__(self, operator: Operator | None = None) -> None:
        self.run_id, self.operator = uuid.uuid4().hex[:12], operator or Operator()
        self._children: list[Child[Any, Any]] = []
        self._restarts: dict[Child[Any, Any], tuple[Program[Any, Any], Any]] = {}
        self._restart_due, self._last_refusal = Interval(_RESTART_SECONDS), ""

    def start(self, program: Program[Sent, Received], first: Sent) -> Child[Sent, Received]:
        self._children.append(child := Child(program))
        child.send(first)
        return child

    def keep_alive(
        self, child: Child[Sent, Received], program: Program[Sent, Received], first: Sent
    ) -> None:
        """From now on, the process is started again whenever it ends."""
        self._restarts[child] = program, first

    def check(self) -> None:
        """Raise if the operator has stopped the job, or a process has refused or died."""
        self.operator.check()
        for child in list(self._children):
            gone = child.ended.is_set()
            if child in self._restarts:
                if gone and child.process.poll() is not None and self._restart_due.is_due():
                    self._restart(child)
                continue
            if refusal := child.take(Refused):
                raise InputError(refusal.reason)
            if gone:
                raise RunError(f"The {child.name} ended unexpectedly ({child.cause_of_death()}).")

    def wait(self, script: Script[Result], seconds: float = _START_SECONDS) -> Result:
        """Run a coroutine while there is no session, and so no loop."""
        deadline = time.monotonic() + seconds
        with closing(Task(script)) as task:
            while not task.step():
                self.check()
                if time.monotonic() > deadline:
                    names = " or ".join(each.name for each in self._children)
                    raise RunError(f"The {names} did not start; close other programs and retry.")
                time.sleep(0.02)
        return task.result

    def wait_for(self, child: Child[Any, Any], kind: type[Kind]) -> Kind:
        return self.wait(reply(child, kind))

    def _restart(self, child: Child[Any, Any]) -> None:
        reason = refusal.reason if (refusal := child.take(Refused)) else ""
        if reason and reason != self._last_refusal:
            self.operator.send(Notice(f"Reconnecting. {reason}"))
        self._last_refusal, order = reason, self._restarts.pop(child)
        self._children.remove(child)
        child.close()
        self.keep_alive(self.start(*order), *order)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.hang_up(0)
        for child in self._children:
            child.close()


async def reply(child: Child[Any, Any], kind: type[Kind]) -> Kind:
    return await until(lambda: child.take(kind))
