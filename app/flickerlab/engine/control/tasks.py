"""Coroutines that the engine's loop steps in turn, and slow work that they hand to a thread.

There is no asyncio, so that the loop's order is fixed and can be read.
"""

import ctypes
import threading
import types
from collections.abc import Callable, Coroutine, Generator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")
Script = Coroutine[Any, Any, Result]

_TICK = 0.005
_wake = threading.Event()
wake = _wake.set  # Any thread may end the loop's sleep.


class Task(Generic[Result]):
    """``busy`` tells that it awaits its own work, and not more data or a person."""

    result: Result

    def __init__(self, script: Script[Result]) -> None:
        self._script = script
        self.done = self.busy = False

    def step(self) -> bool:
        """Run it up to its next wait. True once it is done."""
        try:
            self.busy = not self.done and self._script.send(None)
        except StopIteration as end:
            self.result, self.done, self.busy = end.value, True, False
        except Exception:
            self.done, self.busy = True, False
            raise
        return self.done

    def close(self) -> None:
        """Cancel it, and any work that it has on a thread."""
        self.done, self.busy = True, False
        self._script.close()


def sleep_until_woken() -> None:
    _wake.wait(_TICK)
    _wake.clear()


@types.coroutine
def next_step(*, busy: bool = False) -> Generator[bool, None, None]:
    yield busy


async def until(condition: Callable[[], Result | None]) -> Result:
    """The first true value of ``condition``."""
    while not (value := condition()):
        await next_step()
    return value


async def in_thread(work: Callable[[], Result]) -> Result:
    """The loop goes on meanwhile. If the task is closed, the work gets ``SystemExit``."""
    outcome: Future[Result] = Future()

    def run() -> None:
        with suppress(SystemExit):
            try:
                outcome.set_result(work())
            except Exception as error:  # noqa: BLE001 - It is raised again on the engine's thread.
                outcome.set_exception(error)
            wake()

    thread = threading.Thread(target=run, name="flickerlab-decoder", daemon=True)
    thread.start()
    try:
        while not outcome.done():
            await next_step(busy=True)
    finally:
        if not outcome.done():
            identity = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(SystemExit))
            thread.join(0.2)
    return outcome.result()
