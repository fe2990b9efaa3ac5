"""The look that the report's figures share. No window system and no pyplot is involved."""

import io
import itertools
import math
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from statistics import fmean, stdev
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.rcsetup import cycler
from scipy import stats

from flickerlab.analysis.report.fonts import font_families

WIDTH, COLUMN = 180 / 25.4, 88 / 25.4  # Inches: a journal's page, and one of its two columns.
SMALL = 6  # Points. No text is smaller.
LETTERS = 15  # In an inch of text.
_ROW = 0.76  # Inches for each unit of a row's height.
GREY = "#8a8f98"
# After Okabe and Ito, and Tol: told apart with any common kind of colour vision.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#332288", "#882255", "#999933", "#000000"),
)
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
    "svg.fonttype": "none",
    "svg.hashsalt": "flickerlab",
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "font.size": 7,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    **{
        f"{axis}tick.major.{key}": size
        for axis in "xy"
        for key, size in (("width", 0.6), ("size", 2.5), ("pad", 2))
    },
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=_COLOURS),
    "figure.constrained_layout.h_pad": 0.04,
    "figure.constrained_layout.w_pad": 0.05,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
}
_FEWEST_FOR_A_VIOLIN = 5
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@contextmanager
def styled() -> Iterator[None]:
    """Every section is made inside this. The user's own matplotlib settings do not count."""
    style = _STYLE | {"font.family": font_families()}
    with matplotlib.style.context(style, after_reset=True), warnings.catch_warnings():
        # Text stays text, so the viewer's fonts draw what matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def colour(index: int) -> str:
    """Give a condition the colour of its place in ``Study.conditions``, in every figure."""
    return _COLOURS[index % len(_COLOURS)]


def colours_of(names: Iterable[str], conditions: Sequence[str]) -> dict[str, str]:
    """Conditions keep their colours. Other things, such as decoders, get the ones that are left."""
    spare = itertools.count(len(conditions) if len(conditions) > 1 else 0)
    return {n: colour(conditions.index(n) if n in conditions else next(spare)) for n in names}


def panels(
    count: int = 1,
    *,
    columns: int = 3,
    height: float = 2.6,
    share: bool = True,
    width: float = WIDTH,
) -> tuple[Figure, list[Axes]]:
    """A figure with ``count`` axes. ``height`` is that of a row, against the others.

    With ``share``, all have the same limits.
    """
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(width, _ROW * (rows * height + 0.3)), layout="constrained")
    axes: list[Axes] = []
    for place in range(count):
        first = axes[0] if share and axes else None
        axes.append(figure.add_subplot(rows, columns, place + 1, sharex=first, sharey=first))
    return figure, axes


def brief(name: str, width: int = 24, lines: int = 1) -> str:
    """A name, wrapped and cut to fit a title, a tick or a legend."""
    wrapped = textwrap.wrap(name, width)
    rest = " ".join(wrapped[lines - 1 :])
    if len(rest) > width:  # Names often differ only at their end.
        tail = width // 3
        rest = f"{rest[: width - tail - 1]}…{rest[len(rest) - tail :]}"
    return "\n".join(filter(None, [*wrapped[: lines - 1], rest]))


def by_rows(names: Sequence[str], count: int = 1) -> tuple[Figure, list[Axes]]:
    """``count`` axes side by side, with a row for each name from the top down."""
    figure, axes = panels(count, columns=count, height=0.7 + 0.26 * len(names), share=False)
    for each in axes:
        each.set_yticks(range(len(names)), [brief(n, 32) * (each is axes[0]) for n in names])
        each.set_ylim(len(names) - 0.5, -0.5)
        each.tick_params(axis="y", length=0)
    return figure, axes


def name_columns(axes: Axes, names: Sequence[str], inches: float) -> None:
    """A tick for each name, slanted if they would not fit side by side into ``inches``."""
    room = int(LETTERS * inches / len(names))
    if max(len(word) for name in names for word in (*name.split(), "")) <= room:
        axes.set_xticks(range(len(names)), [brief(each, max(room, 2), 3) for each in names])
    else:
        ticks = [brief(each) for each in names]
        axes.set_xticks(range(len(names)), ticks, rotation=45, ha="right", rotation_mode="anchor")
        figure = axes.get_figure(root=True)
        if figure and axes is figure.axes[0]:
            figure.set_figheight(figure.get_figheight() + 0.035 * max(map(len, ticks)))


def legend(figure: Figure, marks: Mapping[str, Artist]) -> None:
    """Above the panels. A name may begin with an underscore."""
    names = [brief(each, 30) for each in marks]
    widths = [len(each) + 9 for each in names]  # In letters, with the mark.
    room = int(1.15 * LETTERS * figure.get_figwidth())
    columns = len(names) if sum(widths) <= room else max(1, room // max(widths))
    figure.set_figheight(figure.get_figheight() + 0.15 * math.ceil(len(names) / columns))
    made = figure.legend(
        marks.values(), ["-"] * len(names), loc="outside upper center", ncols=columns
    )
    for text, name in zip(made.get_texts(), names, strict=True):
        text.set_text(name)


def people_and_mean(
    axes: Axes,
    columns: Mapping[str, Mapping[str, float]],
    inches: float,
    colours: Mapping[str, str],
) -> None:
    """Each column's mean and its interval, and a dot for each person, joined across columns."""
    people = list(dict.fromkeys(person for each in columns.values() for person in each))
    for at, (name, values) in enumerate(columns.items()):
        if values:
            axes.bar(at, fmean(values.values()), 0.6, color=colours[name], alpha=0.45)
        if len(values) > 1:
            mean, count = fmean(values.values()), len(values)
            half = stats.t.ppf(0.975, count - 1) * stdev(values.values()) / math.sqrt(count)
            whisker(axes, at, mean - half, mean + half)
    for n, person in enumerate(people):
        places = [at + 0.4 * ((n + 0.5) / len(people) - 0.5) for at in range(len(columns))]
        heights = [each.get(person, math.nan) for each in columns.values()]
        axes.plot(places, heights, color=GREY, linewidth=0.5, alpha=0.6)
        axes.plot(
            places, heights, "o", color="#30343a", markersize=2.2, clip_on=False, in_layout=False
        )
    name_columns(axes, list(columns), inches)
    margin = 0.6 if len(columns) > 2 else 1.0
    axes.set_xlim(-margin, len(columns) - 1 + margin)


def whisker(axes: Axes, at: float, low: float, high: float) -> None:
    """Beside a column's dots. It does not widen the axes, as that of two people would."""
    ends = [(at + 0.25, low), (at + 0.25, high)]
    axes.add_collection(LineCollection([ends], color="black", linewidth=0.9), autolim=False)


def violin(
    axes: Axes, at: float, width: float, ink: str, values: Sequence[float], dots: Sequence[float]
) -> None:
    """With a line at the median. Too few values for a shape are shown one by one."""
    if not values:
        return
    if len(values) >= _FEWEST_FOR_A_VIOLIN and np.ptp(values) > 1e-6:
        axes.violinplot(values, [at], widths=width, showextrema=False)
        axes.collections[-1].set(facecolor=ink, alpha=0.5)
    elif values is not dots:
        axes.plot([at] * len(values), values, "x", color=ink)
    axes.hlines(np.median(values), at - 0.4 * width, at + 0.4 * width, color=ink, linewidth=1.6)
    places = at + 0.5 * width * ((np.arange(len(dots)) + 0.5) / len(dots) - 0.5)
    axes.plot(places, dots, "o", color="#30343a", markersize=2)


def saved(figure: Figure, stamp: str) -> tuple[str, bytes]:
    """As SVG and as PDF. The ``stamp`` is a warning that goes wherever they are copied."""
    layout = figure.get_layout_engine()
    assert isinstance(layout, ConstrainedLayoutEngine)
    if stamp:
        figure.set_figheight(figure.get_figheight() + 0.12)
        margin = 0.12 / figure.get_figheight()
        layout.set(rect=(0, margin, 1, 1 - margin))
        figure.text(0.995, 0.005, stamp, color="#b3261e", ha="right", va="bottom")
    svg, pdf = io.StringIO(), io.BytesIO()
    layout.execute(figure)
    figure.set_layout_engine(None)  # Or each file would be laid out again, and drawn twice.
    unknown = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(svg, format="svg", metadata=unknown, dpi=150)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None}, dpi=300)
    return _NOT_IN_XML.sub("\ufffd", svg.getvalue()), pdf.getvalue()
