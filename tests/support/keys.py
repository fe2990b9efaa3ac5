"""The participant's keyboard."""

import shutil
import subprocess
import time

import pytest

from tests.support.commands import logged


def press(*keys):
    if not shutil.which("xdotool"):
        pytest.skip("Keys are pressed with xdotool, which is not installed.")
    find = ["xdotool", "search", "--sync", "--onlyvisible", "--name", "flickerlab stimuli"]
    subprocess.run([*find, "windowfocus", "--sync", "key", *keys], check=True, timeout=100)


def accept_warning(running, path):
    """Press Space until the session says that it was taken, and return that event."""

    def accepted():
        press("space")
        time.sleep(0.5)
        return logged(path, "warning_accepted")

    running.until(path.exists)
    return running.until(accepted)[0]
