"""The section that tests what the others have measured."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from flickerlab.analysis.comparison import CORRECTIONS, Comparison, compare
from flickerlab.analysis.report.drawing import SMALL, WIDTH, by_rows, legend, name_columns
from flickerlab.analysis.report.parts import Cell, Measure, Progress, Section, p_cell
from flickerlab.analysis.statistics import ALPHA, Outcome, format_p

_COLUMNS = ("Test", "n", "Statistic", "p", "Effect size", "Effect", "Note")

_PLAIN, _SIGNIFICANT, _EFFECT = "#eceef1", "#8fd0b8", "#f8f5ec"
_MOST_COLUMNS = 14  # That a matrix has room for.


def _cells(outcome: Outcome) -> list[Cell]:
    figures = outcome.n, outcome.statistic, p_cell(outcome.p), outcome.effect_name, outcome.effect
    return [outcome.test, *figures, outcome.note]


def statistics(measures: Sequence[Measure], correction: str, progress: Progress) -> Section:
    section = Section("Statistics")
    measures = [each for each in measures if sum(map(bool, each.values.values())) > 1]
    if not measures:
        section.omit("Tests", "there are no conditions or decoders to compare")
    for done, measure in enumerate(measures, 1):
        people = list(dict.fromkeys(p for each in measure.values.values() for p in each))
        if len(people) < 2:
            section.omit("Tests", "they compare across people, and need more than one")
            continue
        columns = {name: [each.get(p) for p in people] for name, each in measure.values.items()}
        _compared(section, measure.title, compare(columns, correction))
        progress(done / len(measures))
    if section.blocks:
        section.methods.append(
            "Each person gave one value for each condition or decoder. Pairs were compared with "
            f"two-sided Wilcoxon signed-rank tests, with the {CORRECTIONS[correction]} correction "
            f"within each measure, at a level of {ALPHA:g}"
            + "; three or more with Friedman's test" * any(len(m.values) > 2 for m in measures)
            + "."
        )
    return section


def _compared(section: Section, title: str, found: Comparison) -> None:
    section.heading(title)
    name, correction = f"tests-{title}", CORRECTIONS[found.correction]
    made = [each for each in found.pairs if each.p_adjusted is not None]
    apart = sum(each.p_adjusted is not None and each.p_adjusted < ALPHA for each in made)
    if len(found.pairs) == 1:
        (pair,) = found.pairs
        section.say(f"“{pair.a}” against “{pair.b}”. {pair.wilcoxon}")
        section.say(str(pair.paired_t))
    else:
        most = max(each.wilcoxon.n for each in found.pairs)
        hopeless = 2 / 2**most >= ALPHA
        section.say(
            f"{apart} of {len(made)} pairs differ at {ALPHA:g} after the {correction} correction."
            + f" With {most} people none can: p cannot fall below {2 / 2**most:.3g}." * hopeless
        )
        section.table(
            f"overall-{title}",
            "Whether there is any difference. Kruskal-Wallis treats the values as independent "
            "groups; for the same people, Friedman's is the test that fits.",
            _COLUMNS,
            map(_cells, (found.friedman, found.kruskal)),
        )
        if len(found.means) <= _MOST_COLUMNS:
            caption = (
                f"Wilcoxon tests. Below the diagonal, p after the {correction} correction. Above "
                "it, the rank-biserial r, which is positive where the row is higher, and n."
            )
            section.figure(name, caption, _matrix(found))
        else:
            section.omit(f"The matrix for {title}", "it would be too large to read; see its table")
    section.table(
        name,
        "Every pair: Wilcoxon, paired t and Spearman, with effect sizes, n and notes.",
        ("A", "B", "Adjusted p", *_COLUMNS),
        [
            (
                pair.a,
                pair.b,
                p_cell(pair.p_adjusted if each is pair.wilcoxon else None),
                *_cells(each),
            )
            for pair in found.pairs
            for each in (pair.wilcoxon, pair.paired_t, pair.spearman)
        ],
        shown=False,
    )


def _matrix(found: Comparison) -> Figure:
    names = list(found.means)
    figure, (axes,) = by_rows(names)
    kinds = np.full((len(names), len(names)), np.nan)
    style: dict[str, Any] = {
        "ha": "center",
        "va": "center",
        "size": 7 if len(names) <= 8 else SMALL,
    }
    for pair in found.pairs:
        a, b, p, test = names.index(pair.a), names.index(pair.b), pair.p_adjusted, pair.wilcoxon
        kinds[b, a], kinds[a, b] = p is not None and p < ALPHA, 2
        axes.text(a, b, format_p(p), **style)
        effect = "" if test.effect is None else f"{test.effect:+.2f} "
        axes.text(b, a, f"{effect}({test.n})", **style)
    edges = np.arange(len(names) + 1) - 0.5
    colours = ListedColormap([_PLAIN, _SIGNIFICANT, _EFFECT])
    axes.pcolormesh(edges, edges, kinds, cmap=colours, vmin=0, vmax=2, edgecolor="white")
    name_columns(axes, names, WIDTH - 1.2)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    marks = {f"p < {ALPHA:g}": _SIGNIFICANT, f"p ≥ {ALPHA:g}": _PLAIN, "effect (n)": _EFFECT}
    legend(figure, {text: Patch(color=ink) for text, ink in marks.items()})
    return figure
