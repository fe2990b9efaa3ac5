"""The readings of a study, averaged so that each person counts once."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from flickerlab.analysis.signals.power import decibels
from flickerlab.analysis.signals.steady import ATTENDED, IDLE, REST, Reading
from flickerlab.coding.arrays import Floats

MEASURES = {"narrow": "Narrow-band SNR (dB)", "wide": "Wide-band SNR (dB)"}
STATES = {ATTENDED: "With stimulation", REST: "Without stimulation", IDLE: "No target attended"}


@dataclass(frozen=True)
class Readings:
    rows: list[tuple[str, Reading]]  # With the person.

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, **wanted: object) -> "Readings":
        rows = self.rows
        for name, value in wanted.items():
            rows = [row for row in rows if getattr(row[1], name) == value]
        return Readings(rows)

    @property
    def people(self) -> dict[str, list[Reading]]:
        found = defaultdict(list)
        for person, reading in self.rows:
            found[person].append(reading)
        return found

    @property
    def frequencies(self) -> list[float]:
        return sorted({reading.frequency for _, reading in self.rows})

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(name for _, each in self.rows for name in each.by_channel))

    @property
    def baseline(self) -> str | None:
        """The state to set stimulation against. Rest counts if at least half the trials have it."""
        if 2 * len(self.where(state=REST)) >= max(1, len(self.where(state=ATTENDED))):
            return REST
        return IDLE if self.where(state=IDLE) else None

    def by_person(self, measure: str) -> dict[str, float]:
        return {p: fmean(getattr(r, measure) for r in own) for p, own in self.people.items()}

    def mean(self, measure: str) -> float | None:
        return fmean(self.by_person(measure).values()) if self.rows else None

    def at_channel(self, name: str) -> float:
        """The narrow-band ratio; NaN if nobody has that channel."""
        people = Readings([row for row in self.rows if name in row[1].by_channel]).people
        means = [fmean(each.by_channel[name] for each in own) for own in people.values()]
        return fmean(means) if means else np.nan

    def channel_spectra(self, name: str) -> dict[str, Floats]:
        """Each person's mean power density at that channel, at ``Analysis.bins``."""
        people = Readings([row for row in self.rows if name in row[1].windows]).people
        return {p: np.vstack([r.windows[name] for r in own]).mean(0) for p, own in people.items()}

    def spectrum(self) -> Floats:
        """People are averaged in decibels, or one with a larger EEG would drown the rest."""
        powers = [np.mean([r.spectrum for r in own], axis=0) for own in self.people.values()]
        mean: Floats = decibels(np.array(powers)).mean(axis=0)
        return mean
