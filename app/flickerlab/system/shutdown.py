"""Ending a process promptly."""

import atexit
import gc


def skip_last_collection() -> None:
    """On exit, Python would spend most of a second sifting the libraries' objects for garbage.

    Files, streams and children are all closed by those that opened them, so nothing waits on that.
    """
    atexit.register(gc.freeze)
