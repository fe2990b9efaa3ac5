"""Hearing Escape in the terminal that started the program, whatever the main thread is doing."""

import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_POLL_SECONDS = 0.01
# Arrows and function keys send the same byte, with more after it.
_ESCAPE = re.compile(rb"\x1b(?![\[O])")

if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def _keyboard() -> Iterator[Callable[[], bytes]]:
        yield lambda: msvcrt.getch() if msvcrt.kbhit() else b""

else:
    import select
    import termios
    import tty

    @contextmanager
    def _keyboard() -> Iterator[Callable[[], bytes]]:
        """A job in the background leaves the terminal alone, or the system would suspend it."""
        usual = None

        def read() -> bytes:
            nonlocal usual
            with suppress(OSError, termios.error):  # The terminal may have been closed.
                if os.tcgetpgrp(0) == os.getpgrp():
                    mode = termios.tcgetattr(0)
                    if mode[tty.LFLAG] & termios.ICANON:  # Also after Ctrl-Z and fg.
                        usual = mode
                        tty.setcbreak(0, termios.TCSANOW)
                    return os.read(0, 4096) if select.select([0], [], [], 0)[0] else b""
            return b""

        try:
            yield read
        finally:
            with suppress(OSError, termios.error):
                if usual and os.tcgetpgrp(0) == os.getpgrp():
                    termios.tcsetattr(0, termios.TCSANOW, usual)


@contextmanager
def on_escape(react: Callable[[], None]) -> Iterator[None]:
    """``react`` is called on another thread. Input that is no terminal is left unread."""
    done = threading.Event()

    def listen() -> None:
        with _keyboard() as read:
            while os.isatty(0) and not done.wait(_POLL_SECONDS):
                if _ESCAPE.search(read()):
                    react()

    thread = threading.Thread(target=listen, name="flickerlab-terminal", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
