"""Trials from markers, given the user's word on which marker is which target."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np

from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.errors import InputError, choices
from flickerlab.storage.formats.imported import BOUNDARY
from flickerlab.storage.records import NO_TARGET, Event, Trial
from flickerlab.system.words import listed

IDLE = "idle"
BLOCKS = 5
_DEFAULT_DURATIONS = (0.25, 10.0)
# Markers at which a file without stamps says that its samples are interrupted.
_INTERRUPTIONS = ("BAD_gap", "BAD_clock_jump", "BAD_nan", BOUNDARY, "boundary", "New Segment")
_DAREPLANE_CUE, _DAREPLANE_ONSET = "start_cue", "start_trial"
_DAREPLANE_TARGET = re.compile(r"start_cue;(?:label|target)=(\d+)")


@dataclass(frozen=True)
class MarkerTargets:
    """Without any ``by_marker``, the markers themselves name or number the targets."""

    code: Code
    labels: list[str]
    by_marker: dict[str, int]
    onset: str | None = None  # The marker that starts a trial, if an earlier one is its cue.

    @classmethod
    def parse(
        cls,
        pairs: Sequence[str],
        stimulus: tuple[Code, list[str]] | None = None,
        onset: str | None = None,
    ) -> "MarkerTargets":
        """From MARKER=HZ and MARKER=idle, and with a ``stimulus`` from MARKER=LABEL."""
        frequencies: list[float] = []
        by_marker: dict[str, int] = {}
        for pair in pairs:
            name, _, value = (part.strip() for part in pair.rpartition("="))
            if name and value.lower() == IDLE:
                target = NO_TARGET
            elif stimulus:
                target = _of_stimulus(value if name else "", *stimulus)
            else:
                if (frequency := _hertz(value if name else "", pair)) not in frequencies:
                    frequencies.append(frequency)
                target = frequencies.index(frequency)
            if by_marker.setdefault(name, target) != target:
                raise InputError(f"--target gives the marker {name!r} two meanings; keep one.")
        if stimulus:
            return cls(*stimulus, by_marker, onset)
        if not frequencies:
            raise InputError("--target needs at least one frequency, as in --target 1=12.")
        labels = [f"{frequency:g}Hz" for frequency in frequencies]
        return cls(FrequencyCode(frequencies), labels, by_marker, onset)

    def trials(
        self, markers: list[Event], clock: TimeModel, duration: float | None
    ) -> tuple[list[Trial], list[str]]:
        """One trial for each chosen marker that the EEG covers, and notes."""
        highest = self.code.frequencies.max() if isinstance(self.code, FrequencyCode) else 0
        if highest >= clock.true_rate / 2:
            raise InputError(
                f"EEG at {clock.true_rate:.4g} Hz cannot hold {highest:g} Hz; check --target."
            )
        markers, notes = sorted(markers, key=lambda event: event.time), list[str]()
        counts = Counter(event.label for event in markers if event.label != BOUNDARY)
        meaning = self._meanings(counts) if self.by_marker else self._implied(counts, notes)
        starts: list[Event] = []
        for event in self._at_onsets(markers, meaning, counts, notes):
            # A trigger channel and a marker stream may both tell of one trial.
            repeats = bool(starts) and event.time - starts[-1].time < 0.05
            if not (repeats and meaning[event.label] == meaning[starts[-1].label]):
                starts.append(event)
        if len(sources := {str(event.data.get("source", "")) for event in starts} - {""}) > 1:
            notes.append(f"Trials start at markers from {listed(sorted(sources), 6)} alike.")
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
            and not ((cuts > event.time + 1e-6) & (cuts < event.time + duration - 1e-6)).any()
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
        blocks = [int(event.data["block"]) for event in whole if "block" in event.data]
        return [
            Trial(index, event.time, duration, target, block)
            for index, (event, target, block) in enumerate(
                zip(
                    whole,
                    targets,
                    blocks if len(blocks) == len(whole) else deal_blocks(targets),
                    strict=True,
                )
            )
        ], notes

    def _at_onsets(
        self, markers: list[Event], meaning: dict[str, int], counts: Counter[str], notes: list[str]
    ) -> list[Event]:
        """Each cue, moved to the first onset that comes before the next cue."""
        cues_only = all(label.startswith(_DAREPLANE_CUE) for label in meaning)
        onset = self.onset or (_DAREPLANE_ONSET if cues_only and counts[_DAREPLANE_ONSET] else None)
        if onset is None:
            return [event for event in markers if event.label in meaning]
        onsets, moved = _matching(onset, counts, "--onset"), []
        cue: Event | None = None
        for event in markers:
            if event.label in meaning:
                cue = event
            elif event.label.startswith(_DAREPLANE_CUE):
                cue = None
            elif event.label in onsets and cue is not None:
                moved.append(replace(event, label=cue.label))
                cue = None
        if not moved:
            raise InputError(f"No {onset!r} follows a marker of a target; check --onset.")
        notes.append(
            f"Trials start at {onset!r}, for the target of the cue before it: {len(moved)} of "
            f"{sum(counts[each] for each in onsets)} have such a cue."
        )
        return moved

    def _implied(self, counts: Counter[str], notes: list[str]) -> dict[str, int]:
        """By Dareplane's cues, or else by the targets' labels, or else by their numbers."""
        count = len(self.labels)
        cues = {e: int(found[1]) for e in counts if (found := _DAREPLANE_TARGET.match(e))}
        if cues and max(cues.values()) < count:
            notes.append("Each cue's label=N is taken for the stimulus's target N, counted from 0.")
            return cues
        places = {_folded(label): at for at, label in enumerate(self.labels)}
        shortest = {label: min(_short_forms(label), key=len) for label in counts}
        numbers = {label: int(each) for label, each in shortest.items() if each.isdecimal()}
        first = int(0 not in numbers.values())
        named = {label: places[each] for label, each in shortest.items() if each in places}
        named |= {label: self.labels.index(label) for label in counts if label in self.labels}
        if named and not cues and numbers.keys() <= named.keys():
            notes.append("Markers are taken for the targets that they name.")
            return named
        if numbers and not cues and max(numbers.values()) < count + first:
            notes.append(
                f"The marker N is taken for the stimulus's target N, counted from {first}."
            )
            return {label: number - first for label, number in numbers.items()}
        raise InputError(
            f"The markers do not name or number the stimulus's {count} targets; give --target "
            f"MARKER=LABEL, and {_offer(counts)}."
        )

    def _meanings(self, counts: Counter[str]) -> dict[str, int]:
        """The target of each label in the file."""
        meaning: dict[str, int] = {}
        for name, target in self.by_marker.items():
            for label in _matching(name, counts, "--target"):
                if meaning.setdefault(label, target) != target:
                    raise InputError(f"--target gives the marker {label!r} two meanings; keep one.")
        return meaning


def _matching(name: str, counts: Counter[str], flag: str) -> list[str]:
    """An exact spelling goes before a near one, and that before a pattern with * and ?."""
    pattern = name.casefold().replace("[", "[[]")
    labels = (
        [name] * (name in counts)
        or [label for label in counts if _folded(name) in _short_forms(label)]
        or [label for label in counts if fnmatchcase(label.casefold(), pattern)]
    )
    if not labels:
        raise InputError(f"{flag}: the file has no marker {name!r}; {_offer(counts)}.")
    return labels


def _offer(counts: Counter[str]) -> str:
    found = ", ".join(f"{label[:40]!r} ({n})" for label, n in counts.most_common(12))
    return f"choose from {found}" if counts else "it has no markers at all"


def _of_stimulus(value: str, code: Code, labels: list[str]) -> int:
    """The target with that label, or else the only one with that frequency."""
    if value in labels:
        return labels.index(value)
    hertz = [f"{each:g}" for each in code.frequencies] if isinstance(code, FrequencyCode) else []
    for names in (list(map(_folded, labels)), hertz):
        if names.count(wanted := _folded(value.lower().removesuffix("hz"))) == 1:
            return names.index(wanted)
    raise InputError(f"--target: the stimulus has no target {value!r}; {choices(value, labels)}")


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
