"""How alike the responses to a code are in different conditions."""

import math
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean
from string import ascii_uppercase

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from flickerlab.analysis.report.cvep_figures import TIME
from flickerlab.analysis.report.drawing import (
    GREY,
    SMALL,
    WIDTH,
    brief,
    colour,
    name_columns,
    panels,
)
from flickerlab.analysis.report.parts import Cell, Section
from flickerlab.analysis.signals.cycles import RATE
from flickerlab.analysis.signals.warping import Alignment, align, main_peaks
from flickerlab.analysis.statistics import spearman
from flickerlab.coding.arrays import Floats
from flickerlab.system.words import listed

REACH = 0.05  # Seconds. Without a limit, warping can match any two waves.
_PEAKS = 4
_MOST_NUMBERS = 9  # Conditions whose matrix has room for its figures.


def add_likeness(
    section: Section,
    waves: dict[str, Floats],
    sequences: dict[str, tuple[list[float], float]],
    channel: str,
    conditions: list[str],
    groups: Sequence[Sequence[str]] = (),
) -> None:
    """``waves`` are mean responses by condition. Only those to equal ``sequences`` are compared.

    A sequence is its bits, and the seconds that they take. Peaks are followed within each of
    the ``groups`` of conditions, or else through them all.
    """
    alike = ([n for n in waves if sequences[n] == sequences[name]] for name in waves)
    names = max(alike, key=len)
    if len(names) < 2:
        why = "only one has a response" if len(conditions) > 1 else "there is only one"
        why = why if len(waves) < 2 else "no two play the same sequence at the same rate"
        section.omit("Likeness between conditions", why)
        return
    if others := [name for name in waves if name not in names]:
        section.omit(f"Likeness to {listed(others)}", "the sequence or its rate is another")
    section.heading("Likeness between conditions")
    pairs = list(combinations(names, 2))
    aligned = {(a, b): align(waves[a], waves[b], round(REACH * RATE)) for a, b in pairs}
    rho = {(a, b): spearman(waves[a], waves[b]).effect for a, b in pairs}
    distances: dict[tuple[str, str], float | None] = {p: aligned[p].distance for p in pairs}
    first, *rest = names
    count = len(waves[first])
    turned = (np.roll(waves[name], count // 2) for name in rest)
    unrelated = fmean(align(waves[first], wave, round(REACH * RATE)).distance for wave in turned)
    section.figure(
        "cvep-likeness",
        f"The mean responses at {channel}, pair by pair. Darker is more alike. The distance is "
        "what remains of the difference in shape after dynamic time warping, in standard "
        f"deviations. Waves that are half a cycle apart, and so unrelated, get {unrelated:.2f}. "
        "Neighbouring samples are not independent, so there are no p-values.",
        _matrices(names, rho, distances),
    )
    step = 1000 * sequences[first][1] / count
    section.table(
        "cvep-likeness",
        "The pairs, with the median time by which the second follows the first.",
        ["First", "Second", "Spearman's rho", "Distance", "Delay (ms)"],
        (
            [*pair, rho[pair], each.distance, step * float(np.median(np.diff(each.path)))]
            for pair, each in aligned.items()
        ),
        shown=False,
    )
    own = [[name for name in group if name in names] for group in groups]
    if not (own := [each for each in own if len(each) > 1]) or len(own) < len(groups):
        own = [names]
    for letter, group in zip(ascii_uppercase if len(own) > 1 else [""], own, strict=False):
        _warping(section, {name: waves[name] for name in group}, letter, step, channel, conditions)
    within = f", in {len(own)} groups ({'; '.join(map(listed, own))})" * (len(own) > 1)
    section.methods.append(
        f"The conditions' mean responses at {channel} were compared by Spearman's correlation, and "
        f"by dynamic time warping of the standardised waves within {1000 * REACH:g} ms "
        f"(Sakoe and Chiba 1978). Four peaks were followed along the warping path{within}."
    )


def _warping(
    section: Section,
    waves: dict[str, Floats],
    letter: str,
    step: float,
    channel: str,
    conditions: list[str],
) -> None:
    """Of one group's first condition onto the rest. Its ``letter`` names its peaks and files."""
    first, *rest = waves
    aligned = {name: align(waves[first], waves[name], round(REACH * RATE)) for name in rest}
    peaks = {first: main_peaks(waves[first], _PEAKS)}
    for name in rest:
        partners = map(aligned[name].partners, peaks[first])
        peaks[name] = [int(each[waves[name][each].argmax()]) for each in partners]
    section.figure(
        f"cvep-warping {letter}".strip(),
        f"The response of {first} above that of {listed(rest)}, scaled to the same size. Grey "
        "lines join the points that warping matches. The numbers mark the highest peak in each "
        f"quarter of the cycle of {first}, and where it goes.",
        _paths(waves, aligned, peaks, letter, step, conditions),
    )
    numbers = range(1, len(peaks[first]) + 1)
    columns = [f"Peak {letter}{n} ({unit})" for n in numbers for unit in ("ms", "µV")]
    rows: list[list[Cell]] = [
        [name, *(value for at in own for value in (round(at * step), float(waves[name][at])))]
        for name, own in peaks.items()
    ]
    section.table(
        f"cvep-peaks {letter}".strip(), f"Those peaks, at {channel}.", ["Condition", *columns], rows
    )


def _matrices(names: list[str], *both: dict[tuple[str, str], float | None]) -> Figure:
    figure, axes = panels(2, height=min(4.2, 1.6 + 0.4 * len(names)), share=False)
    looks = [
        ("Spearman's rho", "RdBu", -1, 1, 1),
        ("Distance after warping", "Greens_r", 0, 0.5, 0),
    ]
    for panel, values, (title, colours, low, high, same) in zip(axes, both, looks, strict=True):
        grid = np.array(
            [[values.get((a, b), values.get((b, a), same)) for b in names] for a in names], float
        )
        high = max(high, np.nanmax(grid))
        mesh = panel.imshow(grid, colours, vmin=low, vmax=high, interpolation="none")
        for (row, column), value in np.ndenumerate(grid) if len(names) <= _MOST_NUMBERS else ():
            dark = sum(mesh.cmap(mesh.norm(value))[:3]) < 1.5 and math.isfinite(value)
            text = f"{value:.2f}" if math.isfinite(value) else "flat"
            ink = "white" if dark else "black"
            panel.text(column, row, text, ha="center", va="center", color=ink, fontsize=SMALL)
        panel.set_yticks(range(len(names)), [brief(name, 16) for name in names])
        name_columns(panel, names, min(WIDTH / 3, 0.5 * len(names)))
        panel.tick_params(length=0)
        panel.set(title=title, frame_on=False)
        figure.colorbar(mesh, ax=panel, shrink=0.8)
    return figure


def _paths(
    waves: dict[str, Floats],
    aligned: dict[str, Alignment],
    peaks: dict[str, list[int]],
    letter: str,
    step: float,
    conditions: list[str],
) -> Figure:
    first = next(iter(peaks))
    count = len(waves[first])
    figure, axes = panels(len(aligned), columns=2 if count < 1.1 * RATE else 1, height=2.0)
    times = np.arange(count) * step
    for panel, (name, alignment) in zip(axes, aligned.items(), strict=True):
        points = []
        for each, level in ((first, 1.25), (name, 0.0)):
            heights = level + (waves[each] - waves[each].min()) / (np.ptp(waves[each]) or 1)
            panel.plot(times, heights, color=colour(conditions.index(each)), linewidth=1.2)
            points.append(np.column_stack([times, heights]))
            for number, at in enumerate(peaks[each], 1):
                panel.plot(*points[-1][at], "o", color="black", markersize=3)
                panel.annotate(
                    f"{letter}{number}", points[-1][at], (3, 2), textcoords="offset points"
                )
        path = alignment.path[:: 3 * math.ceil(count / 280)]
        links = np.stack([points[0][path[:, 0]], points[1][path[:, 1]]], axis=1)
        panel.add_collection(LineCollection(list(links), color=GREY, lw=0.4, alpha=0.6, zorder=1))
        panel.set(title=f"{brief(first)} and {brief(name)}", yticks=[], ylim=(-0.05, 2.5))
        panel.spines["left"].set_visible(False)
    figure.supxlabel(TIME, fontsize="medium")
    return figure
