"""The small records of a session, and its format's name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flickerlab.coding.code import Code

FORMAT = "flickerlab-session"
FORMAT_VERSION = 2
MAX_CHANNELS = 4096
MAX_RATE = 200_000

# Nobody but the participant knows the target of a free trial.
CALIBRATION, TEST, FREE = ROLES = "calibration", "test", "free"
NO_TARGET = -1
IDLE = "no target stood out"  # The reason for no selection that is no fault.


@dataclass(frozen=True)
class Event:
    """Something that happened. ``label`` is a marker's text, or else the same as ``kind``."""

    time: float
    kind: str
    label: str
    data: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Trial:
    """Stimulation that ran its whole length, or until its decision."""

    index: int
    onset: float
    duration: float
    target: int  # NO_TARGET where the participant looked at none.
    block: int
    role: str = TEST
    condition: str = ""
    pause: float | None = None  # Seconds between the trials of its phase, if that is known.


@dataclass(frozen=True)
class Odds:
    """What the speller expected of a trial, as its "trial_start" event tells."""

    prior: list[float] | None = None
    paused: bool = False

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> "Odds":
        return cls(data.get("prior"), bool(data.get("paused")))


@dataclass(frozen=True)
class Decision:
    trial: int
    prediction: int  # NO_TARGET for no selection; ``reason`` then says why.
    window: float
    scores: tuple[float, ...]
    reason: str = ""


def code_facts(codes: Mapping[str, Code]) -> dict[str, Any]:
    """The root attributes that hold the code, or each condition's."""
    plain = {name: code.to_dict() for name, code in codes.items()}
    return {"code": plain[""]} if "" in plain else {"conditions": plain or None}
