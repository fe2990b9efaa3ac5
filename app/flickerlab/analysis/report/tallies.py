"""Each person's decisions in each condition, and the figures that follow from them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from flickerlab.analysis.report.drawing import WIDTH, colours_of, panels, people_and_mean, whisker
from flickerlab.analysis.report.parts import ByPerson
from flickerlab.analysis.report.study import Entry, Study
from flickerlab.analysis.validation.figures import wilson
from flickerlab.pipeline.scoring import transfer_rate
from flickerlab.storage.records import NO_TARGET
from flickerlab.system.words import span

ACCURACY, RATE = "Accuracy (%)", "Transfer rate (bit/min)"
_FIGURES: dict[str, Callable[["Tally"], float]] = {
    ACCURACY: lambda t: t.percent,
    RATE: lambda t: t.itr,
}
DOTS = (
    "Bars are means, dots are people, and whiskers 95\u00a0% intervals: between people, and "
    "for accuracy never narrower than the trials allow."
)


@dataclass
class Tally:
    """One person's attended trials in one condition, from all their sessions."""

    n_targets: int
    targets: list[int] = field(default_factory=list)
    predictions: list[int] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    pauses: list[float] = field(default_factory=list)

    def add(self, figures: Mapping[str, Any], pause: float | None) -> None:
        for target, prediction in zip(figures["targets"], figures["predictions"], strict=True):
            if target != NO_TARGET:
                self.targets.append(target)
                self.predictions.append(prediction)
                self.times.append(figures["mean_time"])
                self.pauses.append(figures["pause"] if pause is None else pause)

    @property
    def percent(self) -> float:
        return 100 * float(np.equal(self.targets, self.predictions).mean())

    @property
    def seconds(self) -> float:
        return fmean(self.times)

    @property
    def itr(self) -> float:
        return transfer_rate(self.n_targets, self.percent / 100, self.seconds + fmean(self.pauses))


Tallies = dict[str, dict[str, Tally]]  # By condition, and then by person. None is empty.


def pool(
    study: Study, results: Iterable[tuple[Entry, Mapping[str, Any]]], pause: float | None = None
) -> Tallies:
    """A ``pause`` takes the place of the results' own."""
    pools: Tallies = {condition: {} for condition in study.conditions}
    for entry, result in results:
        for condition, figures in result.get("conditions", {"": result}).items():
            if figures.get("accuracy") is not None and condition in pools:
                pools[condition].setdefault(entry.person, Tally(len(study.labels))).add(
                    figures, pause
                )
    return {condition: each for condition, each in pools.items() if each}


def by_person(tallies: Tallies, figure: str = ACCURACY) -> dict[str, dict[str, float]]:
    """By condition. Without conditions, the one column is named after the figure."""
    return {
        condition or figure: {person: _FIGURES[figure](each) for person, each in people.items()}
        for condition, people in tallies.items()
    }


def total_trials(tallies: Tallies) -> dict[str, int]:
    return {name: sum(len(t.targets) for t in each.values()) for name, each in tallies.items()}


def trial_counts(tallies: Tallies) -> str:
    """As in "of 8 to 12 trials for each person and condition"."""
    counts = [len(each.targets) for people in tallies.values() for each in people.values()]
    each = ["person"] * any(len(people) > 1 for people in tallies.values())
    each += ["condition"] * (len(tallies) > 1)
    return f"of {span(counts, 'd')} trials" + f" for each {' and '.join(each)}" * bool(each)


def bars(study: Study, accuracy: ByPerson, rate: ByPerson, trials: Mapping[str, int]) -> Figure:
    """``trials`` are those behind each column."""
    figure, axes = panels(2, share=False)
    for each, title, values in zip(axes, _FIGURES, (accuracy, rate), strict=True):
        people_and_mean(each, values, WIDTH / 2 - 0.7, colours_of(values, study.conditions))
        each.set_ylabel(title)
    for at, (name, people) in enumerate(accuracy.items()):
        if people:  # People who score alike do not make their few trials any surer.
            interval = wilson(fmean(people.values()) / 100, trials[name])
            whisker(axes[0], at, *(100 * each for each in interval))
    axes[0].set_ylim(0, 102)
    axes[0].axhline(100 / len(study.labels), color="black", linestyle=":", linewidth=0.8)
    axes[1].set_ylim(bottom=0)
    return figure


def overall(tallies: Tallies, figure: str = ACCURACY) -> dict[str, float]:
    """Each person's mean over the conditions."""
    columns = by_person(tallies, figure).values()
    people = dict.fromkeys(person for each in columns for person in each)
    return {person: fmean(each[person] for each in columns if person in each) for person in people}
