"""Sparing a process needless garbage collections."""

import atexit
import gc


def collect_seldom() -> None:
    """Python would spend half a second sifting the libraries' objects as they load, and on exit.

    Files, streams and children are all closed by those that opened them, so nothing waits on that.
    """
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
