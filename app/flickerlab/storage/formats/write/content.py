"""A session as every format needs it: evenly spaced samples, and events placed among them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from flickerlab.acquisition.channels import distinct
from flickerlab.coding.arrays import Floats
from flickerlab.storage.formats.cells import one_line
from flickerlab.storage.formats.imported import PADDING
from flickerlab.storage.records import Event, Trial
from flickerlab.storage.session import Session
from flickerlab.system.words import listed

BREAKS = ("gap", "clock_jump")
_VALUES_AT_ONCE = 2**20
_LARGEST_SINGLE = 1e38
_TOLERANCE = 0.05  # Microvolts of rounding that are not worth a word.


@dataclass(frozen=True)
class ExportedEvent:
    """An event at its place in the file. Both numbers count samples, in fractions."""

    start: float
    length: float
    label: str
    event: Event | None = None
    trial: Trial | None = None


@dataclass
class Content:
    """A writer records here what it had to change, for the user and for the companion file."""

    session: Session
    marks: list[ExportedEvent]
    notes: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    reference: str = ""  # The electrode, where it is known.
    eeg_scale: float = 1.0  # Microvolts per unit of the file.
    inexact: list[int] = field(default_factory=list)  # Channels, other than EEG, that were rounded.
    missing: list[tuple[int, int, int]] = field(default_factory=list)
    progress: Callable[[float], None] = lambda share: None  # Of the samples that have been read.

    @classmethod
    def of(cls, session: Session) -> "Content":
        return cls(session, _marks(session))

    @property
    def is_eeg(self) -> list[bool]:
        return [kind == "eeg" for kind in self.session.channel_map.kinds]

    def values(self, start: int, stop: int) -> Floats:
        """(channels, samples): EEG in microvolts, and the other channels as they were received.

        Past the end, the last sample is repeated.
        """
        channels, count = self.session.channel_map, self.session.n_samples
        if not count:
            return np.zeros((len(channels.labels), stop - start))
        rows = self.session.rows(min(start, count - 1), min(stop, count))
        self.progress(min(1.0, stop / count))
        values = channels.microvolts(rows, range(len(channels.labels)))
        return np.pad(values, ((0, 0), (0, stop - start - len(rows))), "edge")

    def padded(self, multiple: int = 1) -> tuple[int, list[ExportedEvent]]:
        """The samples that make a multiple, and at least one; and the marks that lie within."""
        count, marks = self.session.n_samples, self.marks_within()
        if padding := -count % multiple if count else multiple:
            marks.append(ExportedEvent(count, padding, PADDING))
            self.notes.append(
                f"The format cannot end at sample {count:,}, so the file goes on to "
                f"{count + padding:,}; {PADDING} marks the rest."
            )
        return count + padding, marks

    def pieces(self, count: int, multiple: int = 1) -> Iterator[tuple[int, Floats]]:
        """Each one's first sample, and its ``values``."""
        step = multiple * max(1, _VALUES_AT_ONCE // len(self.is_eeg) // multiple)
        for start in range(0, count, step):
            yield start, self.values(start, min(start + step, count))

    def write_floats(self, path: Path, count: int) -> None:
        """In single precision, a sample after the other."""
        errors, too_large = np.zeros(len(self.is_eeg)), 0
        with path.open("wb") as file:
            for _, values in self.pieces(count):
                beyond = np.abs(values) > _LARGEST_SINGLE
                values[beyond] = np.nan
                too_large += int(beyond.sum())
                single = values.astype("<f4")
                errors = np.fmax(errors, np.fmax.reduce(np.abs(values - single), axis=1))
                file.write(single.T.tobytes())
        self.report_rounding(errors.tolist(), "The format's 32 bits")
        if too_large:
            self.notes.append(f"Infinite values ({too_large:,}) are written as NaN.")

    def marks_within(self) -> list[ExportedEvent]:
        count = self.session.n_samples
        inside = [mark for mark in self.marks if -0.5 < mark.start < count - 0.5 and count]
        if outside := len(self.marks) - len(inside):
            self.notes.append(
                f"Events before the first sample or after the last ({outside}) are only in the "
                "table of events."
            )
        starts = [min(max(mark.start, 0), count - 1) for mark in inside]
        return [
            ExportedEvent(
                start, min(mark.length, count - start), mark.label, mark.event, mark.trial
            )
            for mark, start in zip(inside, starts, strict=True)
        ]

    def name_channels(self, fit: Callable[[str], str], longest: int | None = None) -> list[str]:
        """Distinct names from ``fit``, which makes a label one that the format can hold."""
        labels = self.session.channel_map.labels
        names = [fit(one_line(label)).strip() or f"ch{n}" for n, label in enumerate(labels, 1)]
        self.names = list(distinct([name[:longest].strip() for name in names]))
        if longest is not None and max(map(len, self.names)) > longest:
            stems = [name[:longest].strip() for name in names]
            stems = [s if stems.count(s) == 1 else s[: longest - 5].strip() for s in stems]
            self.names = list(distinct(stems))
        changed = [f"{a!r} to {b!r}" for a, b in zip(labels, self.names, strict=True) if a != b]
        if changed:
            self.notes.append(f"Channels are renamed to fit the format: {listed(changed, 5)}.")
        return self.names

    def report_rounding(self, errors: Sequence[float], cause: str) -> None:
        """``errors`` holds the largest change to each channel."""
        worst = max((e for e, eeg in zip(errors, self.is_eeg, strict=True) if eeg), default=0)
        if worst > _TOLERANCE:
            self.notes.append(f"{cause} change the EEG by up to {worst:.2g} µV; FIF is exact.")
        self.inexact = [at for at, eeg in enumerate(self.is_eeg) if not eeg and errors[at] > 0]
        kinds = self.session.channel_map.kinds
        told = [
            f"{self.names[at]} by up to {errors[at]:.2g}"
            for at in self.inexact
            if kinds[at] in ("trigger", "counter") or errors[at] > _TOLERANCE
        ]
        if told:
            self.notes.append(f"{cause} change {listed(told, 5)}; FIF is exact.")


def _marks(session: Session) -> list[ExportedEvent]:
    """Labelled as ``Session.to_mne`` labels them. Every trial has a trial_start."""
    clock = session.clock
    trials = {round(trial.onset, 4): trial for trial in session.trials}
    entries: list[tuple[float, float, str, Event | None, Trial | None]] = []
    for event in session.events:
        label, duration, trial = one_line(event.label) or event.kind, 0.0, None
        if isinstance(event.data.get("duration"), int | float) and event.kind not in BREAKS:
            duration = max(0.0, event.data["duration"])
        if event.kind in BREAKS:
            label = f"BAD_{event.kind}"
        elif event.data.get("excluded"):
            label = "BAD_trial"
        elif event.kind == "trial_start":
            trial = trials.pop(round(event.time, 4), None)
            label = f"trial_start/{trial.target if trial else event.data.get('target')}"
        entries.append((event.time, trial.duration if trial else duration, label, event, trial))
    entries += [(t.onset, t.duration, f"trial_start/{t.target}", None, t) for t in trials.values()]
    entries = sorted((e for e in entries if np.isfinite(e[:2]).all()), key=lambda entry: entry[0])
    times = np.array([entry[:2] for entry in entries]).reshape(-1, 2)
    starts, ends = clock.index_of(times[:, 0]), clock.index_of(times.sum(axis=1))
    marks = []
    for start, end, (_, _, label, cause, trial) in zip(starts, ends, entries, strict=True):
        # A break belongs to the first sample after it.
        at = np.ceil(start - 1e-6) if cause and cause.kind in BREAKS else start
        marks.append(
            ExportedEvent(round(float(at), 6), round(float(end - start), 6), label, cause, trial)
        )
    return marks
