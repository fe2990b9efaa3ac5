"""The stimuli, protocols and assets that ship with flickerlab."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped(folder: Literal["stimuli", "protocols", "assets"]) -> Path:
    """The folder inside an installed wheel, or else at the top of the source tree."""
    installed = _PACKAGE / "_shipped" / folder
    return installed if installed.is_dir() else _PACKAGE.parents[1] / folder
