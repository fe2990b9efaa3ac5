"""The participant's keyboard."""

import os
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


def click_in(title, display):
    """Click the middle of that window, and return how far from the left that is."""

    def xdotool(*arguments):
        environment = os.environ | {"DISPLAY": display}
        return subprocess.check_output(["xdotool", *arguments], env=environment, timeout=100)

    window = xdotool("search", "--sync", "--onlyvisible", "--name", title).split()[0]
    time.sleep(1)  # It is moved to its place once it is open.
    place = xdotool("mousemove", "--window", window, "240", "180", "getmouselocation", "click", "1")
    return int(place.split()[0][2:])
