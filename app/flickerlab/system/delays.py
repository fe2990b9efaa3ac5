"""Each display's measured delay from flip to light, kept for the user in a JSON file."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flickerlab.errors import InputError
from flickerlab.system.paths import config_folder
from flickerlab.system.textfile import read_text, write_text


def delays_file() -> Path:
    return config_folder() / "delays.json"


def display_name(display: Mapping[str, Any]) -> str:
    """A delay holds only for the screen, mode and kind of window that it was measured with."""
    width, height = display["size"]
    if "headset" in display:
        return f"headset {display['headset']['name']}, {round(display['refresh_rate'])} Hz"
    kind = "full screen" if display["fullscreen"] else "window"
    pacing = "" if display["synchronised"] else ", paced in software"
    rate = round(display["refresh_rate"])
    return f"screen {display['screen']}, {kind}, {width}x{height}, {rate} Hz{pacing}"


def saved_delays() -> dict[str, float]:
    """Seconds, by display."""
    path = delays_file()
    if not path.exists():
        return {}
    text = read_text(path, 2**20)
    try:
        delays = {name: float(seconds) for name, seconds in json.loads(text).items()}
    except (ValueError, TypeError, AttributeError):
        delays = {"": float("nan")}
    if not all(-0.1 <= seconds <= 0.5 for seconds in delays.values()):
        raise InputError(
            f"{path} must be a JSON object that gives each display's delay in seconds, up to 0.5; "
            "mend it, or delete it and measure again."
        )
    return delays


def save_delay(name: str, seconds: float) -> None:
    delays = saved_delays() | {name: round(seconds, 5)}
    cure = "Set FLICKERLAB_CONFIG to another folder."
    write_text(delays_file(), json.dumps(delays, indent=2) + "\n", cure)
