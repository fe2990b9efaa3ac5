"""The figures of the section on sliding windows. Each decoder has a column."""

import math
from collections.abc import Iterator, Mapping
from statistics import fmean, stdev

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from flickerlab.analysis.report.drawing import (
    COLUMN,
    WIDTH,
    colours_of,
    legend,
    name_columns,
    panels,
    violin,
)
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.signals.sliding import STEP

Values = dict[str, dict[str, float]]  # By figure, and then by person.
Cells = dict[tuple[str, str, float | None], Values]  # By decoder, condition and frequency.


def courses(curves: Mapping[tuple[str, str], list[float]], start: float, study: Study) -> Figure:
    decoders = list(dict.fromkeys(decoder for decoder, _ in curves))
    figure, axes = panels(len(decoders), width=WIDTH if len(decoders) > 1 else COLUMN)
    inks, marks = colours_of(study.conditions, study.conditions), dict[str, Artist]()
    for (decoder, condition), curve in curves.items():
        panel = axes[decoders.index(decoder)]
        times = start + STEP * np.arange(len(curve))
        (marks[condition],) = panel.plot(times, curve, color=inks[condition])
        panel.axhline(100 / len(study.labels), color="black", linestyle=":", linewidth=0.8)
        panel.set(title=decoder, ylim=(0, 102), xlabel="End of the window (s)")
    axes[0].set_ylabel("Accuracy (%)")
    if len(marks) > 1:
        legend(figure, marks)
    return figure


def by_frequency(cells: Cells, study: Study) -> Figure:
    figure, grid = _grid(cells)
    inks = colours_of(study.conditions, study.conditions)
    rates, width = sorted({each for *_, each in cells if each}), 0.8 / len(study.conditions)
    for panel, decoder, title in grid:
        for n, condition in enumerate(study.conditions):
            people = [cells.get((decoder, condition, f), {}).get(title, {}).values() for f in rates]
            means = np.array([fmean(each) if each else math.nan for each in people])
            spreads = np.array([stdev(each) if len(each) > 1 else math.nan for each in people])
            places = np.arange(len(rates)) - 0.4 + (n + 0.5) * width
            panel.bar(places, means, width, color=inks[condition])
            panel.vlines(places, np.maximum(means - spreads, 0), means + spreads, "k", lw=0.5)
        panel.set_xticks(range(len(rates)), [f"{each:.3g}" for each in rates])
    figure.supxlabel("Target frequency (Hz)", size="medium")
    if len(inks) > 1:
        legend(figure, {name: Patch(color=ink) for name, ink in inks.items()})
    return figure


def violins(cells: Cells, study: Study) -> Figure:
    figure, grid = _grid(cells)
    inks = colours_of(study.conditions, study.conditions)
    for panel, decoder, title in grid:
        for at, condition in enumerate(study.conditions):
            people = list(cells.get((decoder, condition, None), {}).get(title, {}).values())
            violin(panel, at, 0.7, inks[condition], people, people)
        name_columns(panel, study.conditions, WIDTH / 3 - 0.5)
    return figure


def _grid(cells: Cells) -> tuple[Figure, Iterator[tuple[Axes, str, str]]]:
    """A row for each figure, whose panels share their scale."""
    decoders, titles = list(dict.fromkeys(each for each, *_ in cells)), next(iter(cells.values()))
    count, width = len(decoders), WIDTH if len(decoders) > 1 else COLUMN
    figure, axes = panels(count * len(titles), columns=count, height=1.9, share=False, width=width)
    for at, panel in enumerate(axes):
        if at % count:
            panel.sharey(axes[at - at % count])
        panel.set(title=decoders[at] if at < count else "")
        panel.set_ylabel("" if at % count else list(titles)[at // count])
    return figure, ((e, decoders[n % count], list(titles)[n // count]) for n, e in enumerate(axes))
