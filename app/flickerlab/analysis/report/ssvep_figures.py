"""The figures of the section on SSVEP."""

from itertools import product

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flickerlab.analysis.report.cvep_figures import name_channels
from flickerlab.analysis.report.drawing import (
    GREY,
    WIDTH,
    brief,
    colour,
    legend,
    name_columns,
    panels,
    violin,
)
from flickerlab.analysis.signals.power import decibels
from flickerlab.analysis.signals.readings import MEASURES, STATES, Readings
from flickerlab.analysis.signals.steady import ATTENDED, HARMONICS, LOWEST_SHOWN
from flickerlab.coding.arrays import Floats

_MOST_FREQUENCIES, _MOST_PANELS = 9, 24
_RANGE = 45.0  # Decibels. An amplifier's own filters may take a spectrum far lower.


def some(frequencies: list[float], conditions: int = 1) -> list[float]:
    """As many as a figure has room for, evenly picked."""
    count = min(len(frequencies), _MOST_FREQUENCIES, max(1, _MOST_PANELS // conditions))
    return [frequencies[round(at)] for at in np.linspace(0, len(frequencies) - 1, count)]


def spectra(
    found: Readings, conditions: list[str], frequencies: list[float], hertz: Floats
) -> Figure:
    """With several conditions, each has a column."""
    names = [name for name in conditions if found.where(condition=name, state=ATTENDED)]
    columns = 3 if len(names) == 1 else min(len(names), 5)
    count, baseline = len(frequencies) * len(names), found.baseline
    figure, axes = panels(count, columns=columns, height=2.2 if count < 10 else 1.7)
    shown, levels = hertz >= LOWEST_SHOWN, []
    for panel, (frequency, name) in zip(axes, product(frequencies, names), strict=True):
        own = found.where(frequency=frequency, condition=name)
        for state, ink in ((baseline, GREY), (ATTENDED, colour(conditions.index(name)))):
            if group := own.where(state=state):
                levels.append(group.spectrum()[shown])
                panel.plot(hertz[shown], levels[-1], color=ink, linewidth=1)
        if evoked := own.mean("evoked"):
            for line in evoked * np.arange(1, HARMONICS + 1):
                panel.axvline(line, color=GREY, linestyle=":", linewidth=0.7, zorder=1)
        panel.set_title(f"{brief(name, 12)}, " * bool(name) + f"{frequency:.4g} Hz")
    known = np.concatenate(levels)
    known = known[np.isfinite(known)]
    axes[0].set_xlim(0, hertz[-1])
    axes[0].set_ylim(max(np.percentile(known, 1), known.max() - _RANGE) - 2, known.max() + 2)
    figure.supxlabel("Frequency (Hz)", fontsize="medium")
    figure.supylabel("Power (dB over 1 µV²/Hz)", fontsize="medium")
    if baseline:
        series = _series(found, conditions, baseline)
        legend(figure, {name: Line2D([], [], color=ink) for name, (ink, _) in series})
    return figure


def channel_spectra(found: Readings, frequencies: list[float], bins: Floats) -> Figure:
    attended = found.where(state=ATTENDED)
    groups = [(STATES[s], "black", found.where(state=s)) for s in filter(None, [found.baseline])]
    groups += [
        (f"{f:.4g} Hz", colour(n), attended.where(frequency=f)) for n, f in enumerate(frequencies)
    ]
    figure, axes = panels(len(attended.channels), columns=4, height=1.8)
    marks: dict[str, Artist] = {}
    for panel, channel in zip(axes, attended.channels, strict=True):
        for name, ink, group in groups:
            if people := group.channel_spectra(channel):
                levels = decibels(np.array(list(people.values()))).mean(axis=0)
                (marks[name],) = panel.plot(bins, levels, color=ink, linewidth=0.7)
        panel.set_title(brief(channel))
    low, high = axes[0].get_ylim()
    axes[0].set_ylim(max(low, high - _RANGE), high)
    figure.supxlabel("Frequency (Hz)", fontsize="medium")
    figure.supylabel("Power (dB over 1 µV²/Hz)", fontsize="medium")
    legend(figure, marks)
    return figure


def violins(found: Readings, conditions: list[str]) -> Figure:
    """By condition, or for a single one by frequency."""
    baseline = found.baseline
    groups = [(n, colour(at), found.where(condition=n)) for at, n in enumerate(conditions)]
    groups = [group for group in groups if group[2].where(state=ATTENDED)]
    by_condition = len(groups) > 1
    if not by_condition:
        shown = some(found.where(state=ATTENDED).frequencies)
        groups = [(f"{f:.4g}", groups[0][1], found.where(frequency=f)) for f in shown]
    columns = 2 if len(groups) * (1 + bool(baseline)) <= 10 else 1
    figure, axes = panels(2, columns=columns, height=3.0 if columns == 2 else 2.4, share=False)
    for panel, (measure, title) in zip(axes, MEASURES.items(), strict=True):
        for at, (_, ink, group) in enumerate(groups):
            offset, width = (0.2, 0.37) if baseline else (0, 0.7)
            _violin(panel, at + offset, width, ink, group.where(state=ATTENDED), measure)
            _violin(panel, at - offset, width, GREY, group.where(state=baseline), measure)
        name_columns(panel, [name for name, _, _ in groups], WIDTH / columns - 1)
        panel.set(ylabel=title, xlim=(-0.6, len(groups) - 0.4))
        panel.set_xlabel("" if by_condition else "Target frequency (Hz)")
    _mark_floor(axes[0], found)
    if baseline:
        series = _series(found, conditions, baseline)
        legend(figure, {name: Patch(color=ink, alpha=0.5) for name, (ink, _) in series})
    return figure


def by_frequency(found: Readings, conditions: list[str]) -> Figure:
    figure, axes = panels(2, share=False)
    marks: dict[str, Artist] = {}
    for panel, (measure, title) in zip(axes, MEASURES.items(), strict=True):
        for name, (ink, group) in _series(found, conditions, None):
            means = [group.where(frequency=each).mean(measure) for each in group.frequencies]
            (marks[name],) = panel.plot(group.frequencies, np.array(means), "o-", color=ink)
        panel.set(xlabel="Target frequency (Hz)", ylabel=title)
    legend(figure, marks)
    return figure


def by_channel(found: Readings, conditions: list[str]) -> Figure:
    figure, (panel,) = panels(height=2.3)
    channels, series = found.channels, _series(found, conditions, found.baseline)
    marks: dict[str, Artist] = {}
    for at, (name, (ink, group)) in enumerate(series):
        places = np.arange(len(channels)) + 0.5 * ((at + 0.5) / len(series) - 0.5)
        means = [group.at_channel(each) for each in channels]
        (marks[name],) = panel.plot(places, means, "o", color=ink, markersize=3.5)
    for edge in np.arange(0.5, len(channels) - 1):
        panel.axvline(edge, color=GREY, linewidth=0.4, alpha=0.4)
    _mark_floor(panel, found)
    name_channels(panel, channels, WIDTH - 1)
    panel.set(ylabel=MEASURES["narrow"], xlim=(-0.5, len(channels) - 0.5))
    if len(marks) > 1:
        legend(figure, marks)
    return figure


def _mark_floor(panel: Axes, found: Readings) -> None:
    floor = found.where(state=ATTENDED).mean("floor") or 0
    panel.axhline(floor, color="black", linestyle=":", linewidth=0.8, zorder=0)


def _series(
    found: Readings, conditions: list[str], baseline: str | None
) -> list[tuple[str, tuple[str, Readings]]]:
    """The name, colour and readings of the baseline and of each condition that has any."""
    series = [(STATES[baseline], (GREY, found.where(state=baseline)))] if baseline else []
    for at, name in enumerate(conditions):
        own = found.where(condition=name, state=ATTENDED)
        series.append((name or STATES[ATTENDED], (colour(at), own)))
    return [each for each in series if each[1][1]]


def _violin(panel: Axes, at: float, width: float, ink: str, group: Readings, measure: str) -> None:
    values = [getattr(reading, measure) for _, reading in group.rows]
    violin(panel, at, width, ink, values, list(group.by_person(measure).values()))
