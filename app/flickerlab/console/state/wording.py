"""Figures and paths as the console words them."""

import os
from pathlib import Path

_CONTROLS = {
    "add --decoder": "press the button to run",
    "accept inexact timing with --set display.pacing=software": "tick “Accept inexact timing”",
    "with --set source.eeg=...": "under Channels",
    "FLICKERLAB_HEADSET_TOKEN": "the token",
    "; give one with --reason": "",
    "try `flickerlab salvage`": "press Salvage",
    "go on with `flickerlab run --resume`": "press Continue under Study",
    " Change that with --duration.": "",
    "with --rate": "as the rate",
    "with --axes": "in the field for axes",
    "--set": "Overrides",
    "--cv block or --train-blocks": "another kind of training",
}


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


def length(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min{f' {rest} s' * bool(rest)}" if minutes else f"{rest} s"


def short_path(path: Path) -> str:
    return str("~" / path.relative_to(Path.home()) if path.is_relative_to(Path.home()) else path)


def for_console(message: str) -> str:
    """A cure that names a flag of the command line, with the console's control in its place."""
    for flag, control in _CONTROLS.items():
        message = message.replace(flag, control)
    return message.replace(f" {Path.home()}{os.sep}", f" ~{os.sep}")
