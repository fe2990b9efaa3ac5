"""Whether there is a screen to open windows on."""

import os
import sys


def has_display() -> bool:
    """On Linux this asks for X11 or XWayland, since PsychoPy's windows need one of them."""
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))
