"""Which targets were missed, and what was selected instead."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from flickerlab.analysis.report.drawing import (
    COLUMN,
    GREY,
    SMALL,
    WIDTH,
    brief,
    colours_of,
    legend,
    panels,
)
from flickerlab.analysis.report.parts import Section
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.report.tallies import Tallies, Tally
from flickerlab.coding.arrays import Ints
from flickerlab.coding.frequency import FrequencyCode

_NONE = "none"
_MOST_NUMBERED = 9  # Targets, up to which a figure has room for a number or a bar for each.


def confusion(section: Section, labels: Sequence[str], tallies: Tallies, how: str) -> None:
    counts = {name: _counts(people.values(), len(labels)) for name, people in tallies.items()}
    chosen = [*labels, _NONE][: len(labels) + any(each[:, -1].any() for each in counts.values())]
    columns = 1 if len(labels) > 20 else 2 if len(counts) == 4 else 3
    side = 6.4 if len(labels) > 20 else 4.2 if len(counts) == 1 and len(labels) > 5 else 3.0
    side = min(side, 2.6) if len(counts) > 4 and len(labels) <= _MOST_NUMBERED else side
    width = COLUMN if len(counts) == 1 and len(labels) <= 20 else WIDTH
    side = min(side, 3.4) if width == COLUMN else side
    figure, axes = panels(len(counts), columns=columns, height=side, share=False, width=width)
    for each, (condition, matrix) in zip(axes, counts.items(), strict=True):
        with np.errstate(invalid="ignore"):
            shares = 100 * matrix[:, : len(chosen)] / matrix.sum(axis=1, keepdims=True)
        image = each.imshow(shares, cmap="Blues", vmin=0, vmax=100, interpolation="none")
        each.set_facecolor("#e2e2e2")
        each.set(title=brief(condition), xlabel="Selected", ylabel="Cued")
        _name_targets(each, labels, chosen, side)
        for (row, column), share in np.ndenumerate(shares if len(labels) <= _MOST_NUMBERED else []):
            if share > 0:
                ink = "white" if share > 55 else "black"
                each.text(
                    column, row, f"{share:.0f}", ha="center", va="center", color=ink, size=SMALL
                )
    figure.set_layout_engine("compressed")
    figure.colorbar(image, ax=axes, label="% of the cued target's trials", shrink=0.8, aspect=30)
    uncued = " Grey rows were never cued." * any(not m.sum(axis=1).all() for m in counts.values())
    section.figure("confusion", f"Confusion of {how}, over everyone's trials.{uncued}", figure)
    section.table(
        "confusion",
        "The same as counts, with a row for each cued target.",
        ("Condition", "Cued", *labels, _NONE),
        [
            (c, label, *row)
            for c, m in counts.items()
            for label, row in zip(labels, m.tolist(), strict=True)
        ],
        shown=False,
    )


def each_target(section: Section, study: Study, decoders: Mapping[str, Tallies]) -> None:
    """For a few frequencies, which differ in how well they work. Sequences are all alike."""
    labels, codes = study.labels, study.codes.values()
    if len(labels) > _MOST_NUMBERED or not all(isinstance(each, FrequencyCode) for each in codes):
        return
    rates = {tuple(each.frequencies) for each in codes if isinstance(each, FrequencyCode)}
    names = [brief(each, 8) for each in labels]
    if len(rates) == 1 and not labels[0].endswith("Hz"):
        names = [f"{brief(n, 8)}\n{f:.3g} Hz" for n, f in zip(labels, rates.pop(), strict=True)]
    conditions = list(next(iter(decoders.values())))
    figure, axes = panels(len(conditions), columns=2, height=2.3, share=False)
    rows, width, inks = [], 0.8 / len(decoders), colours_of(decoders, study.conditions)
    for each, condition in zip(axes, conditions, strict=True):
        for index, (decoder, tallies) in enumerate(decoders.items()):
            matrix = _counts(tallies.get(condition, {}).values(), len(labels))
            for target in np.flatnonzero(matrix.sum(axis=1)).tolist():
                total = int(matrix[target].sum())
                percent = 100 * int(matrix[target, target]) / total
                each.bar(target - 0.4 + (index + 0.5) * width, percent, width, color=inks[decoder])
                rows.append((decoder, condition, labels[target], total, percent))
        cued = _counts(next(iter(decoders.values()))[condition].values(), len(labels)).any(axis=1)
        for target in np.flatnonzero(~cued).tolist():
            each.text(target, 50, "never cued", color=GREY, rotation=90, ha="center", va="center")
        each.set_xticks(range(len(names)), names, size=7 if len(names) < 7 else SMALL)
        each.axhline(100 / len(labels), color="black", linestyle=":", linewidth=0.8)
        each.set(title=brief(condition), ylim=(0, 102), ylabel="Accuracy (%)")
        each.set_xlim(-0.6, len(labels) - 0.4)
    legend(figure, {name: Patch(color=ink) for name, ink in inks.items()})
    section.figure("targets", "Accuracy for each target, over everyone's trials.", figure)
    columns = ("Decoder", "Condition", "Target", "Trials", "Accuracy (%)")
    section.table("targets", "The numbers behind these bars.", columns, rows, shown=False)


def _counts(tallies: Iterable[Tally], n_targets: int) -> Ints:
    """(cued, selected), with a last column for no selection."""
    counts = np.zeros((n_targets, n_targets + 1), np.int64)
    for each in tallies:
        np.add.at(counts, (each.targets, each.predictions), 1)
    return counts


def _name_targets(axes: Axes, labels: Sequence[str], chosen: Sequence[str], inches: float) -> None:
    step = -(-len(chosen) // int(8 * inches))
    size = 7 if len(labels) <= _MOST_NUMBERED else SMALL
    room = (84 * inches / size) * step / len(chosen)  # Letters that fit under a column.
    axes.set_yticks(range(0, len(labels), step), [brief(n, 12) for n in labels[::step]], size=size)
    axes.set_xticks(range(0, len(chosen), step), [brief(n, 12) for n in chosen[::step]], size=size)
    for tick in axes.get_xticklabels():
        tick.set_rotation(90 if len(tick.get_text()) > max(1, room) else 0)
    axes.tick_params(length=0)
