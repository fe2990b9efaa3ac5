"""The two LSL streams through which any source of flips says what it showed.

Flips: float64, one sample per flip, stamped with the flip's time. The channels are frame, trial,
draw_time and then each target's level.
Events: text, one JSON object per sample, with at least the key "kind".
"""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from flickerlab.acquisition.network import lsl
from flickerlab.coding.arrays import Floats, Ints

FLIPS, EEG, EVENTS = "flips", "eeg", "events"
OWN_PREFIX = "flickerlab:"  # Of the source_id of every stream that flickerlab opens.
LEVELS = 3  # The first channel of a flip that holds a level.


def source_id(run_id: str, role: str) -> str:
    return f"{OWN_PREFIX}{run_id}-{role}"


class StimulusOutlets:
    def __init__(self, run_id: str, n_targets: int) -> None:
        info = lsl().StreamInfo(
            "flickerlab-flips", "Flips", LEVELS + n_targets, 0, "double64", source_id(run_id, FLIPS)
        )
        levels = [f"level{target}" for target in range(n_targets)]
        info.set_channel_labels(["frame", "trial", "draw_time", *levels])
        self.flips = lsl().StreamOutlet(info)
        self._events = lsl().StreamOutlet(
            lsl().StreamInfo(
                "flickerlab-events", "Markers", 1, 0, "string", source_id(run_id, EVENTS)
            )
        )

    def as_xml(self) -> tuple[str, str]:
        return self.flips.get_info().as_xml(), self._events.get_info().as_xml()

    def announce(self, time: float, kind: str, **data: Any) -> None:
        self._events.push_sample([json.dumps({"kind": kind, **data})], time)

    def close(self) -> None:
        """What subscribers have not taken by now is lost."""
        del self.flips, self._events


@dataclass(frozen=True)
class Flips:
    """Consecutive flips, on the session's clock."""

    time: Floats
    frame: Ints
    trial: Ints
    draw_time: Floats
    levels: Floats

    @classmethod
    def from_stream(cls, samples: Floats, stamps: Floats) -> "Flips":
        frame, trial, draw_time = samples[:, :LEVELS].T
        return cls(
            stamps,
            frame.astype(np.int64),
            trial.astype(np.int32),
            draw_time.astype(np.float32),
            samples[:, LEVELS:].astype(np.float32),
        )

    @classmethod
    def none(cls, n_targets: int) -> "Flips":
        return cls.from_stream(np.empty((0, LEVELS + n_targets)), np.empty(0))

    def to_stream(self) -> Floats:
        return np.column_stack([self.frame, self.trial, self.draw_time, self.levels])


def resting_levels(n_targets: int, only: int | None) -> Floats:
    """Without flicker: 0 for the targets on screen, and NaN for the others."""
    levels = np.zeros(n_targets) if only is None else np.full(n_targets, np.nan)
    levels[only or 0] = 0
    return levels


def parse_event(text: str) -> tuple[str, dict[str, Any]]:
    """An event's kind and data. Anything else becomes a "marker": kept, and never acted on."""
    try:
        data = json.loads(text)
    except ValueError:
        data = None
    if isinstance(data, dict) and isinstance(data.get("kind"), str):
        return data.pop("kind"), data
    return "marker", {"label": text}
