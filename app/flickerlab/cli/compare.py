"""The command that compares the columns of a table."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flickerlab.cli.common import AsJson, aligned, emit

if TYPE_CHECKING:
    from flickerlab.analysis.comparison import Comparison


class Correction(StrEnum):
    bh = "bh"
    bonferroni = "bonferroni"


def compare(
    table: Annotated[
        Path, typer.Argument(help="CSV with a row for each person, a column for each condition.")
    ],
    correction: Annotated[
        Correction, typer.Option(help="For many pairs: Benjamini-Hochberg or Bonferroni.")
    ] = Correction.bh,
    as_json: AsJson = False,
) -> None:
    """Test whether the conditions in a table differ."""
    from flickerlab.analysis import comparison
    from flickerlab.analysis.person_table import read_person_table

    read = read_person_table(table)
    result = comparison.compare(read.columns, correction.value)
    notes = [f"Note: {note}" for note in read.notes]
    found = {"conditions": list(read.columns), "notes": read.notes}
    taken = f"Columns taken for conditions: {', '.join(read.columns)}"
    emit(result.to_json() | found, as_json, [*notes, taken, "", *_lines(result)])


def _lines(result: "Comparison") -> list[str]:
    from flickerlab.analysis.comparison import CORRECTIONS
    from flickerlab.analysis.statistics import format_p

    def shown(value: float | None, form: str = ".2f") -> str:
        return "-" if value is None else format(value, form)

    names = list(result.means)
    columns = [
        [name, result.n[name], shown(result.means[name], ".5g"), shown(result.sds[name], ".4g")]
        for name in names
    ]
    matrix = [
        [a, *("-" if a == b else format_p(p) for b, p in zip(names, row, strict=True))]
        for a, row in zip(names, result.matrix(), strict=True)
    ]
    pairs = [["a", "b", "n", "Wilcoxon p", "r", "Paired t p", "dz", "Spearman p", "rho", "Notes"]]
    marks: dict[str, int] = {}
    for pair in result.pairs:
        row, own = [pair.a, pair.b, str(pair.wilcoxon.n)], set()
        for test in (pair.wilcoxon, pair.paired_t, pair.spearman):
            row += [format_p(test.p), shown(test.effect)]
            if test.note:
                own.add(marks.setdefault(f"{test.test}: {test.note}", len(marks) + 1))
        pairs.append([*row, " ".join(map(str, sorted(own)))])
    return [
        *aligned([["Condition", "n", "Mean", "SD"], *columns]),
        "",
        str(result.friedman),
        f"{result.kruskal} It takes the columns for independent groups.",
        "",
        f"Wilcoxon signed-rank p, two-sided and adjusted by {CORRECTIONS[result.correction]}:",
        *aligned([["", *names], *matrix]),
        "",
        "Each pair, not adjusted. The effects r and dz are positive where a is above b:",
        *aligned(pairs),
        *(f"  {mark}. {note}" for note, mark in marks.items()),
    ]
