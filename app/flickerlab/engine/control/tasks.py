"""Coroutines that the engine's loop steps in turn, and slow work that they hand to a thread.

There is no asyncio, so that the loop's order is fixed and can be read.
"""

import ctypes
import sys
import threading
import types
from collections.abc import Callable, Coroutine, Generator
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, ClassVar, Generic, TypeVar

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


class _WorkerThread(threading.Thread):
    """It is used again, since the C library would keep freed memory for each new thread."""

    idle: ClassVar[list["_WorkerThread"]] = []

    def __init__(self) -> None:
        super().__init__(name="flickerlab-decoder", daemon=True)
        self.calls: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self.start()

    def run(self) -> None:
        with suppress(SystemExit):
            while True:
                self.calls.get()()
                wake()

    def cancel(self) -> None:
        identity = ctypes.c_ulong(self.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(SystemExit))
        self.calls.put(sys.exit)
        self.join(0.2)


async def in_thread(work: Callable[[], Result]) -> Result:
    """The loop goes on meanwhile. If the task is closed, the work gets ``SystemExit``."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:  # noqa: BLE001 - It is raised again on the engine's thread.
            outcome.set_exception(error)

    thread = _WorkerThread.idle.pop() if _WorkerThread.idle else _WorkerThread()
    thread.calls.put(run)
    try:
        while not outcome.done():
            await next_step(busy=True)
    finally:
        if outcome.done():
            _WorkerThread.idle.append(thread)
        else:
            thread.cancel()
    return outcome.result()
