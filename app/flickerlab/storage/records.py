"""The small records of a session, and its format's name."""

from dataclasses import dataclass, field
from typing import Any

FORMAT = "flickerlab-session"
FORMAT_VERSION = 1

CALIBRATION, TEST = "calibration", "test"
NO_TARGET = -1


@dataclass(frozen=True)
class Event:
    """Something that happened. ``label`` is a marker's text, or else the same as ``kind``."""

    time: float
    kind: str
    label: str
    data: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Trial:
    """Stimulation that ran its whole length."""

    index: int
    onset: float
    duration: float
    target: int  # NO_TARGET where the participant looked at none.
    block: int
    role: str = TEST


@dataclass(frozen=True)
class Decision:
    trial: int
    prediction: int  # NO_TARGET for no selection; ``reason`` then says why.
    window: float
    scores: tuple[float, ...]
    reason: str = ""
