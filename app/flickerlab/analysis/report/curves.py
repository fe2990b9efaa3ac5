"""Figures of accuracy or transfer rate against the window."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from flickerlab.analysis.report.drawing import COLUMN, WIDTH, brief, colours_of, legend, panels

Curve = Mapping[float, Mapping[str, float]]  # By window, and then by person.

_MARKERS = "os^Dv<>p"
_APART = 0.005  # Lines are set a little apart, so that equal ones do not hide each other.


def curve_panels(
    curves: Mapping[str, Mapping[str, Curve]],
    conditions: Sequence[str],
    title: str,
    cycle: float | None,
    chance: float | None,
    columns: int = 3,
) -> Figure:
    """``curves`` go by panel, and then by line. With a ``chance`` level they are percentages."""
    columns = 2 if len(curves) == columns + 1 == 4 else columns
    height = 3.0 if len(curves) == 1 else 2.5 if columns < 4 else 1.9
    figure, axes = panels(
        len(curves), columns=columns, height=height, width=WIDTH if len(curves) > 1 else COLUMN
    )
    marks: dict[str, Artist] = {}
    for each, (panel, lines) in zip(axes, curves.items(), strict=True):
        inks = colours_of(lines, conditions)
        for index, (name, curve) in enumerate(lines.items()):
            aside = _APART * (index - (len(lines) - 1) / 2)
            marks[name] = _line(each, curve, cycle or 1.0, inks[name], index, aside)
        each.set_title(brief(panel))
        each.grid(axis="y", linewidth=0.3)
        if chance is not None:
            each.axhline(chance, color="black", linestyle=":", linewidth=0.8)
    axes[0].set_ylim(0, 103 if chance is not None else None)
    axes[0].set_xlim(left=None if cycle else 0)
    axes[0].xaxis.set_major_locator(MaxNLocator("auto", integer=bool(cycle), steps=[1, 2, 5, 10]))
    figure.supxlabel(f"Cycles of {cycle:.3g} s" if cycle else "Window (s)", size="medium")
    figure.supylabel(title, size="medium")
    legend(figure, marks)
    return figure


def _line(axes: Axes, curve: Curve, unit: float, ink: str, index: int, aside: float) -> Artist:
    """``aside`` is a share of the longest window."""
    points = {at / unit: list(people.values()) for at, people in curve.items() if people}
    places = np.array(list(points)) + aside * max(points, default=0)
    means = np.array([np.mean(each) for each in points.values()])
    if points and all(len(each) > 1 for each in points.values()):
        errors = np.array([np.std(each, ddof=1) / len(each) ** 0.5 for each in points.values()])
        axes.vlines(places, means - errors, means + errors, color=ink, alpha=0.6, linewidth=0.7)
    marker = _MARKERS[index % len(_MARKERS)]
    return axes.plot(places, means, marker=marker, color=ink, clip_on=False, in_layout=False)[0]
