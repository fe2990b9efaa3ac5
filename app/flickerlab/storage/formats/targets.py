"""Trials from markers, given the user's word on which marker is which target."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.errors import InputError
from flickerlab.storage.records import NO_TARGET, Event, Trial

IDLE = "idle"
BLOCKS = 5
_DEFAULT_DURATIONS = (0.25, 10.0)
# Markers at which a file without stamps says that its samples are interrupted.
_INTERRUPTIONS = ("BAD_gap", "BAD_clock_jump", "BAD_nan", "BAD boundary", "New Segment")


@dataclass(frozen=True)
class MarkerTargets:
    code: FrequencyCode
    by_marker: dict[str, int]

    @classmethod
    def parse(cls, pairs: Sequence[str]) -> "MarkerTargets":
        """From MARKER=HZ and MARKER=idle. Targets are numbered in the order given."""
        frequencies: list[float] = []
        by_marker: dict[str, int] = {}
        for pair in pairs:
            name, _, value = (part.strip() for part in pair.rpartition("="))
            target = NO_TARGET
            if not name or value.lower() != IDLE:
                frequency = _hertz(value if name else "", pair)
                if frequency not in frequencies:
                    frequencies.append(frequency)
                target = frequencies.index(frequency)
            if by_marker.setdefault(name, target) != target:
                raise InputError(f"--target gives the marker {name!r} two meanings; keep one.")
        if not frequencies:
            raise InputError("--target needs at least one frequency, as in --target 1=12.")
        return cls(FrequencyCode(frequencies), by_marker)

    @property
    def labels(self) -> list[str]:
        return [f"{frequency:g}Hz" for frequency in self.code.frequencies]

    def trials(
        self, markers: list[Event], clock: TimeModel, duration: float | None
    ) -> tuple[list[Trial], list[str]]:
        """One trial for each chosen marker that the EEG covers, and notes."""
        if (highest := self.code.frequencies.max()) >= clock.true_rate / 2:
            raise InputError(
                f"EEG at {clock.true_rate:.4g} Hz cannot hold {highest:g} Hz; check --target."
            )
        meaning = self._meanings(Counter(event.label for event in markers))
        starts: list[Event] = []
        for event in sorted((e for e in markers if e.label in meaning), key=lambda e: e.time):
            # A trigger channel and a marker stream may both tell of one trial.
            repeats = bool(starts) and event.time - starts[-1].time < 0.05
            if not (repeats and meaning[event.label] == meaning[starts[-1].label]):
                starts.append(event)
        notes = []
        if duration is None:
            duration, reason = _default_duration(starts)
            notes.append(f"Trials last {duration:g} s, {reason}. Change that with --duration.")
        elif len(starts) > 1 and np.diff([e.time for e in starts]).min() < duration - clock.period:
            notes.append(f"Trials of {duration:g} s overlap one another; check --duration.")
        first, end = clock.time_of(np.array([-0.5, clock.stop + 0.5]))
        cuts = np.array([e.time for e in markers if e.label.startswith(_INTERRUPTIONS)])
        whole = [
            event
            for event in starts
            if first <= event.time <= end - duration
            and not ((cuts > event.time) & (cuts < event.time + duration)).any()
        ]
        if not whole:
            raise InputError(
                f"No marker is followed by {duration:g} s of EEG; shorten --duration, or check "
                "that markers and EEG were stamped by the same clock."
            )
        if len(whole) < len(starts):
            notes.append(
                f"{len(starts) - len(whole)} of {len(starts)} markers are not followed by "
                f"{duration:g} s of unbroken EEG, and start no trial."
            )
        targets = [meaning[event.label] for event in whole]
        return [
            Trial(index, event.time, duration, target, block)
            for index, (event, target, block) in enumerate(
                zip(whole, targets, deal_blocks(targets), strict=True)
            )
        ], notes

    def _meanings(self, counts: Counter[str]) -> dict[str, int]:
        """The target of each label in the file. An exact spelling goes before a near match."""
        meaning: dict[str, int] = {}
        for name, target in self.by_marker.items():
            alike = [label for label in counts if _folded(name) in _short_forms(label)]
            labels = [name] if name in counts else alike
            if not labels:
                found = ", ".join(f"{label[:40]!r} ({n})" for label, n in counts.most_common(12))
                cure = f"choose from {found}" if counts else "it has no markers at all"
                raise InputError(f"--target: the file has no marker {name!r}; {cure}.")
            for label in labels:
                if meaning.setdefault(label, target) != target:
                    raise InputError(f"--target gives the marker {label!r} two meanings; keep one.")
        return meaning


def _hertz(text: str, pair: str) -> float:
    try:
        frequency = float(text.lower().removesuffix("hz"))
    except ValueError:
        frequency = math.nan
    if not 0 < frequency < math.inf:
        raise InputError(f"--target takes MARKER=HZ or MARKER={IDLE}, as in 1=8.5; got {pair!r}.")
    return frequency


def _folded(label: str) -> str:
    return re.sub(r"\.0+$", "", "".join(label.split()).casefold())


def _short_forms(label: str) -> set[str]:
    """BrainVision's "Stimulus/S  1" also answers to S1 and to 1."""
    full = _folded(label)
    return {full, re.sub(r"^(stimulus|response)/", "", full), full.removeprefix("stimulus/s")}


def _default_duration(starts: list[Event]) -> tuple[float, str]:
    shortest, longest = _DEFAULT_DURATIONS
    own = min(float(event.data.get("duration", 0)) for event in starts)
    if own >= shortest:
        return round(own, 6), "as long as the shortest marker"
    interval = min((b.time - a.time for a, b in pairwise(starts)), default=math.inf)
    if not shortest <= interval < math.inf:
        raise InputError(
            "The markers are too few or too close to show how long a trial is; give --duration."
        )
    if interval > longest:
        return longest, "the longest default"
    return math.floor(interval * 100 + 1e-6) / 100, "the least time between two markers"


def deal_blocks(targets: list[int]) -> list[int]:
    """Each target's trials are dealt out in order, so that every block holds every target."""
    totals, seen = Counter(targets), Counter[int]()
    fewest = min((n for target, n in totals.items() if target != NO_TARGET), default=1)
    count = min(BLOCKS, max(2, fewest))
    blocks = []
    for target in targets:
        blocks.append(seen[target] * count // totals[target])
        seen[target] += 1
    return blocks
