"""The figures of the section on c-VEP."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator

from flickerlab.acquisition.scalp import position
from flickerlab.analysis.report.drawing import (
    GREY,
    SMALL,
    WIDTH,
    brief,
    legend,
    name_columns,
    panels,
)
from flickerlab.analysis.signals.cycles import SLICE_HERTZ
from flickerlab.analysis.signals.responses import Average
from flickerlab.coding.arrays import Floats

Maps = dict[str, dict[str, dict[str, float]]]  # By kind, condition and channel.

TIME = "Time in the cycle (ms)"
_INK = "#1f3b57"
_HEAD = 1.08  # Its radius. The lowest electrodes lie at 1.
_NEAR = 0.3  # How far from an electrode a map is coloured.
_MOST_HEADS, _MOST_LABELS = 6, 12


def responses(
    averages: dict[str, dict[str, Average]], times: dict[str, Floats], bits: dict[str, Floats]
) -> Figure:
    figure, axes = _cycle_panels(list(averages), times)
    marks: dict[str, Artist] = {}
    for panel, (name, own) in zip(axes, averages.items(), strict=True):
        for at, (channel, average) in enumerate(own.items()):
            ink, style = (GREY, "--") if at else (_INK, "-")
            mean, margin = average.mean, average.margin
            (marks[channel],) = panel.plot(
                times[name], mean, style, color=ink, linewidth=1.1, zorder=4 - at
            )
            if margin is not None:
                panel.fill_between(
                    times[name], mean - margin, mean + margin, color=ink, alpha=0.18, linewidth=0
                )
        cycle = times[name][-1] + times[name][1]
        strip = panel.inset_axes((0, 0.95, cycle / max(t[-1] + t[1] for t in times.values()), 0.05))
        strip.pcolormesh(bits[name][None], cmap="gray", vmin=0, vmax=1, rasterized=True)
        strip.set(xticks=[], yticks=[])
        strip.spines[:].set(visible=True, linewidth=0.5)
    low, high = axes[0].get_ylim()
    axes[0].set_ylim(low, high + 0.07 * (high - low))
    figure.supylabel("Amplitude (µV)", fontsize="medium")
    legend(figure, marks)
    return figure


def spectrograms(levels: dict[str, Floats], times: dict[str, Floats]) -> Figure:
    figure, axes = _cycle_panels(list(levels), times)
    every = np.concatenate([each.ravel() for each in levels.values()])
    limits = {"vmin": np.nanmin(every), "vmax": np.nanmax(every)}
    for panel, (name, own) in zip(axes, levels.items(), strict=True):
        mesh = panel.pcolormesh(times[name], SLICE_HERTZ, own.T, rasterized=True, **limits)
    figure.colorbar(mesh, ax=axes, label="Power (dB over 1 µV²/Hz)", pad=0.02, fraction=0.03)
    figure.supylabel("Frequency (Hz)", fontsize="medium")
    return figure


def head_maps(maps: Maps) -> Figure:
    """A row of each kind, with a head for each condition; a single one has them side by side."""
    names = list(next(iter(maps.values())))
    columns = math.ceil(len(names) / math.ceil(len(names) / _MOST_HEADS))
    rows = math.ceil(len(names) / columns) * len(maps)
    if len(names) == 1:
        rows, columns = 1, len(maps)
    side = min(2.4, (WIDTH - 0.8) / columns)
    figure = Figure(figsize=(WIDTH, rows * (side + 0.22) + 0.1), layout="constrained")
    for kind_at, (kind, own) in enumerate(maps.items()):
        for at, name in enumerate(names):
            row, column = divmod(at, columns)
            place = kind_at if len(names) == 1 else (row * len(maps) + kind_at) * columns + column
            panel = figure.add_subplot(rows, columns, place + 1)
            image = _head(panel, own[name], labelled=side > 1.6)
            if len(names) == 1:
                panel.set_title(kind)
            else:
                panel.set_title("" if kind_at else brief(name, int(13 * side), 2))
                panel.set_ylabel("" if column else kind, fontsize="large")
    figure.colorbar(image, ax=figure.axes, label="Relative size", pad=0.02, shrink=0.8)
    return figure


def channel_grids(maps: Maps, channels: list[str]) -> Figure:
    """For electrodes whose places are unknown: a row for each condition."""
    names = list(next(iter(maps.values())))
    figure, axes = panels(len(maps), columns=1, height=0.9 + 0.25 * len(names))
    for panel, (kind, own) in zip(axes, maps.items(), strict=True):
        grid = [[own[name].get(channel, np.nan) for channel in channels] for name in names]
        image = panel.imshow(grid, "YlOrRd", vmin=0, vmax=1, aspect="auto", interpolation="none")
        panel.set_yticks(range(len(names)), list(map(brief, names)))
        panel.tick_params(length=0)
        name_channels(panel, channels, WIDTH - 2)
        panel.set_title(kind)
    figure.colorbar(image, ax=axes, label="Relative size", pad=0.02, fraction=0.03)
    return figure


def name_channels(panel: Axes, channels: list[str], inches: float) -> None:
    """Those of a large cap stand upright, and past 64 only some are named."""
    if len(channels) <= 24:
        name_columns(panel, channels, inches)
    else:
        places = range(0, len(channels), math.ceil(len(channels) / 64))
        panel.set_xticks(places, [brief(channels[n], 10) for n in places], rotation=90, size=SMALL)


def _cycle_panels(names: list[str], times: dict[str, Floats]) -> tuple[Figure, list[Axes]]:
    longest = max(2 * each[-1] - each[-2] if len(each) > 1 else 1 for each in times.values())
    figure, axes = panels(len(names), columns=2 if longest < 1100 else 1, height=2.1)
    for panel, name in zip(axes, names, strict=True):
        panel.set_title(brief(name, 48))
    axes[0].set_xlim(0, longest)
    figure.supxlabel(TIME, fontsize="medium")
    return figure, axes


def _head(panel: Axes, values: dict[str, float], *, labelled: bool) -> AxesImage:
    known = {name: place for name in values if (place := position(name))}
    places = np.array(list(known.values()))
    line = np.linspace(-_HEAD, _HEAD, 161)
    grid = np.stack(np.meshgrid(line, line), axis=-1)
    # The smoothing lets two names share a place.
    surface = RBFInterpolator(places, [values[n] for n in known], kernel="linear", smoothing=1e-6)
    heights = surface(grid.reshape(-1, 2)).reshape(grid.shape[:2])
    nearest = np.linalg.norm(grid[..., None, :] - places, axis=-1).min(axis=-1)
    image = panel.imshow(
        heights,
        "YlOrRd",
        vmin=0,
        vmax=1,
        alpha=np.clip((_NEAR - nearest) / 0.03, 0, 1),
        origin="lower",
        extent=(-_HEAD, _HEAD, -_HEAD, _HEAD),
    )
    outline = Circle((0, 0), _HEAD, fill=False, color="black", linewidth=0.9)
    image.set_clip_path(panel.add_patch(outline))
    panel.plot([-0.14, 0, 0.14], _HEAD + np.array([-0.01, 0.14, -0.01]), "k", linewidth=0.9)
    panel.plot(*places.T, "o", color="black", markeredgecolor="white", markersize=3.5, mew=0.4)
    for name, place in known.items() if labelled and len(known) <= _MOST_LABELS else ():
        ink = "white" if values[name] > 0.7 else "black"
        panel.annotate(
            brief(name, 8),
            place,
            (0, 3),
            textcoords="offset points",
        ).set(color=ink, ha="center", size=SMALL)
    panel.set(xlim=(-1.12, 1.12), ylim=(-1.12, 1.25), xticks=[], yticks=[], frame_on=False)
    return image
