"""A recording as a reader found it, before it becomes a session."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.errors import InputError
from flickerlab.storage.layouts import TrialLayout
from flickerlab.storage.records import MAX_CHANNELS, MAX_RATE, Event, Trial

MAX_BYTES = 2**36  # For formats that are read a piece at a time.
MAX_SAMPLES = 2**30
MAX_EVENTS = 10**6

# Marks that an export leaves in a file, and that an import takes out again.
SIMULATED = "simulated_EEG"
PADDING = "BAD_padding"
BOUNDARY = "BAD boundary"  # Between two epochs that are put end to end.


@dataclass(frozen=True)
class SideStream:
    """A stream that was recorded beside the EEG. Its stamps are on the recorder's clock."""

    description: StreamDescription
    samples: NDArray[Any]
    stamps: Floats


@dataclass
class ImportedRecording:
    format: str
    stream: StreamDescription
    rows: Callable[[int, int], NDArray[Any]]  # (samples, channels), in the file's own units.
    stamps: Floats  # Seconds, one for each sample.
    events: list[Event] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    bad_channels: tuple[str, ...] = ()
    channels: ChannelMap | None = None  # Where the file leaves no doubt about them.
    trials: list[Trial] = field(default_factory=list)
    layouts: list[TrialLayout] = field(default_factory=list)
    flips: Flips | None = None
    side_streams: list[SideStream] = field(default_factory=list)
    numbered_code: Code | None = None  # The markers 1, 2 and so on start trials of its targets.
    rate_is_guess: bool = False
    unstored: dict[str, str] = field(default_factory=dict)  # Columns of times or text, and which.
    # For stamps that are on another clock than the events; see ``timing.clocks``.
    arrivals: Floats = field(default_factory=lambda: np.empty((0, 2)))
    offsets: Floats = field(default_factory=lambda: np.empty((0, 2)))


def marker(time: float, label: str, **data: Any) -> Event:
    return Event(time, "marker", label, {"label": label, **data})


def check_size(path: Path, *, channels: int, samples: int, rate: float, events: int = 0) -> None:
    if not 0 < rate <= MAX_RATE:
        raise InputError(
            f"{path} would have a sampling rate of {rate:g} Hz; it must be above 0 and at most "
            f"{MAX_RATE:,} Hz. Check that it is the right file."
        )
    if not channels:
        raise InputError(f"{path} holds no channel; name the file that has the EEG.")
    for count, limit, what in (
        (channels, MAX_CHANNELS, "channels"),
        (samples, MAX_SAMPLES, "samples"),
        (events, MAX_EVENTS, "events"),
    ):
        if count > limit:
            raise InputError(
                f"{path} holds {count:,} {what}, and the limit is {limit:,}; check that it is the "
                "right file, or split it."
            )


def cut_short(path: Path, evidence: str) -> InputError:
    return InputError(f"{path} is cut short: {evidence}. Copy it again from where it was recorded.")


def unfinished(evidence: str) -> str:
    """The note on a file that is read as far as it is whole."""
    return (
        f"The file is cut short, as a recorder that crashed leaves it: {evidence}. All that is "
        "whole was read. If this is a copy, the original may hold more."
    )


@contextmanager
def library_reading(path: Path, what: str) -> Iterator[list[warnings.WarningMessage]]:
    """Collects a library's warnings, and turns whatever a bad file makes it raise into one line."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    except (InputError, MemoryError):
        raise
    except Exception as error:  # noqa: BLE001 - The libraries raise any class, Exception included.
        if needed := re.search(r"the module (\S+) is needed|No module named '(\w+)", str(error)):
            name = needed[1] or needed[2]
            raise InputError(f"{path} needs the package {name}; install it with pip.") from None
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{path} is cut short, damaged or no {what} recording ({cause}); copy it again from "
            "where it was recorded."
        ) from None
