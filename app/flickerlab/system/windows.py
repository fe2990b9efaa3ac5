"""What a process has to ask of Windows. On other systems, each of these does nothing."""

import ctypes
import subprocess
import sys
import time
from collections.abc import Callable

# For subprocess: a console of its own that is never shown, and so never closed.
NO_WINDOW: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)

_CTRL_CLOSE = 2  # Logging off and shutting down have higher numbers.
_CLOSING_SECONDS = 4.8  # Windows allows five.
_handlers: list[object] = []  # Kept from the garbage collector.


def sharpen_timers() -> None:
    """Else every wait with a timeout lasts a multiple of 15.6 ms."""
    if sys.platform == "win32":
        ctypes.windll.winmm.timeBeginPeriod(1)


def on_terminal_close(react: Callable[[], None]) -> None:
    """``react`` is called on another thread, and the process gets a few seconds to end.

    That holds to the process's end, since removing a handler would wait for it to return.
    """
    if sys.platform == "win32":

        def handle(event: int) -> bool:
            if event >= _CTRL_CLOSE:
                react()
                time.sleep(_CLOSING_SECONDS)  # The process is killed as soon as this returns.
            return event >= _CTRL_CLOSE

        _handlers.append(ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle))
        ctypes.windll.kernel32.SetConsoleCtrlHandler(_handlers[-1], True)
