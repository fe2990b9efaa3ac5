"""A screen that nobody sees, for headless runs on Linux."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys

from flickerlab.errors import InputError
from flickerlab.system.screen import has_display

_SET_PARENT_DEATH_SIGNAL = 1


def start_virtual_screen(size: tuple[int, int]) -> "subprocess.Popen[bytes] | None":
    """Start Xvfb and point DISPLAY at it. None where a hidden window has to do instead.

    Call this from the main thread, before any window library is imported.
    """
    if sys.platform != "linux" or (has_display() and not shutil.which("Xvfb")):
        return None
    if not shutil.which("Xvfb"):
        raise InputError("A run without a display needs Xvfb; run `sudo apt-get install xvfb`.")
    prctl = ctypes.CDLL(None).prctl
    screen = f"{size[0]}x{size[1]}x24"
    server = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-screen", "0", screen, "-nolisten", "tcp", "-noreset"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        # The kernel ends the server when this process dies, however it dies.
        preexec_fn=lambda: prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM),
    )
    assert server.stdout
    number = server.stdout.readline().decode().strip()
    if not number:
        raise InputError("Xvfb did not start; run `Xvfb :99` by hand to see why.")
    os.environ["DISPLAY"] = f":{number}"
    return server
