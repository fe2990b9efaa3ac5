"""The numbers behind the curves of accuracy and transfer rate against the window."""

from collections.abc import Mapping
from statistics import fmean, stdev

from flickerlab.analysis.report.curves import Curve
from flickerlab.analysis.report.parts import Cell, Section, p_cell
from flickerlab.analysis.report.tallies import ACCURACY, RATE, Tallies, by_person, overall
from flickerlab.analysis.statistics import paired_t


def curve_of(windows: Mapping[float, Tallies], condition: str | None, figure: str) -> Curve:
    """In one condition, or over all."""
    if condition is None:
        return {at: overall(each, figure) for at, each in windows.items()}
    return {
        at: by_person(each, figure).get(condition or figure, {}) for at, each in windows.items()
    }


def tidy_table(
    section: Section,
    name: str,
    varied: str,
    curves: Mapping[str, Mapping[float, Tallies]],
    cycle: float | None,
) -> None:
    cycles = ["Cycles"] if cycle else []
    section.table(
        name,
        f"The numbers behind the curves, for each {varied.lower()}, window, condition and person.",
        (
            varied,
            "Window (s)",
            *cycles,
            "Condition",
            "Person",
            "Trials",
            ACCURACY,
            RATE,
            "Pause (s)",
        ),
        [
            [
                line,
                at,
                *([round(at / cycle, 3)] if cycle else []),
                condition,
                person,
                len(each.targets),
                each.percent,
                each.itr,
                fmean(each.pauses),
            ]
            for line, windows in curves.items()
            for at, tallies in windows.items()
            for condition, people in tallies.items()
            for person, each in people.items()
        ],
        shown=False,
    )


def summary_table(
    section: Section, name: str, varied: str, curves: Mapping[str, Mapping[str, Curve]], what: str
) -> None:
    """``curves`` go by figure, and then by line. The others are set against the first line."""
    first, *_ = lines = next(iter(curves.values()))
    rows: list[list[Cell]] = []
    for line, windows in lines.items():
        for at, people in filter(lambda each: each[1], windows.items()):
            row: list[Cell] = [line, at, len(people)]
            for each in curves.values():
                own, other = each[line][at], each[first].get(at, {})
                test = paired_t(list(own.values()), [other.get(person) for person in own])
                spread = stdev(own.values()) if len(own) > 1 else None
                row += [fmean(own.values()), spread, p_cell(None if line == first else test.p)]
            rows.append(row)
    words = {title: title.partition(" (")[0].lower() for title in curves}
    columns = [
        each for title, word in words.items() for each in (title, f"SD, {word}", f"p, {word}")
    ]
    caption = (
        f"Means over people {what}, with standard deviations. Each p is of a paired t-test against "
        f"{first}, and is not corrected."
    )
    section.table(
        name, caption, [varied, "Window (s)", "People", *columns], rows, shown=len(rows) <= 30
    )
