"""This computer's screens, in the order that ``display.screen`` counts them, which is pyglet's."""

import ctypes
import re
import subprocess
import sys
from contextlib import suppress
from typing import Any

_PER_MONITOR_AWARE = 2


def use_true_pixels() -> None:
    """Else Windows stretches the window on a scaled screen, which blurs it and costs a frame.

    It is settled once in a process, so call this before any window library is imported.
    """
    if sys.platform == "win32":
        with suppress(OSError):
            ctypes.windll.shcore.SetProcessDpiAwareness(_PER_MONITOR_AWARE)


def all_screens() -> list[Any]:
    import pyglet

    return list(pyglet.canvas.get_display().get_screens())


def video_mode(screen: Any) -> tuple[int | None, float | None]:
    """The screen's width in pixels and its refresh rate, as far as the system tells."""
    if sys.platform == "linux":  # pyglet knows neither for one screen of several.
        with suppress(OSError, subprocess.SubprocessError):
            listing = subprocess.run(
                ["xrandr", "--current"], capture_output=True, text=True, timeout=5, check=False
            )
            return mode_in_xrandr(listing.stdout, screen.x, screen.y)
        return None, None
    mode = screen.get_mode()
    return int(mode.width) or None, float(mode.rate) if mode.rate > 1 else None


def mode_in_xrandr(listing: str, x: int, y: int) -> tuple[int | None, float | None]:
    """That of the output at this place. Mirrored outputs that differ tell nothing."""
    output = rf"(?m)^\S+ connected.* \d+x\d+\+{x}\+{y} (left|right)?.*\n(?: .*\n)*?"
    modes = set(re.findall(output + r" +(\d+)x(\d+)\S* .*?([\d.]+)\*", listing))
    if len(modes) != 1:
        return None, None
    turned, width, height, rate = modes.pop()
    return int(height if turned else width), float(rate) or None
