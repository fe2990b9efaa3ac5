"""The engine's child processes."""

import time
import uuid
from contextlib import closing
from typing import Any, Self

from flickerlab.engine.control.operator import Operator
from flickerlab.engine.control.tasks import Result, Script, Task, until
from flickerlab.errors import InputError, RunError
from flickerlab.messages.presenter import Refused
from flickerlab.system.link import Child, Kind, Program, Received, Sent

_START_SECONDS = 180.0  # The first import of PsychoPy on a slow disk takes long.


class ChildProcesses:
    """Leaving the ``with`` block ends every process."""

    def __init__(self, operator: Operator | None = None) -> None:
        self.run_id, self.operator = uuid.uuid4().hex[:12], operator or Operator()
        self._children: list[Child[Any, Any]] = []

    def start(self, program: Program[Sent, Received], first: Sent) -> Child[Sent, Received]:
        self._children.append(child := Child(program))
        child.send(first)
        return child

    def check(self) -> None:
        """Raise if the operator has stopped the job, or a process has refused or died."""
        self.operator.check()
        for child in self._children:
            gone = child.ended.is_set()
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.hang_up(0)
        for child in self._children:
            child.close()


async def reply(child: Child[Any, Any], kind: type[Kind]) -> Kind:
    return await until(lambda: child.take(kind))
