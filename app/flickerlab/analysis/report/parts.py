"""What a section of the report hands in. All its words are plain text, and never markup."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, stdev

from matplotlib.figure import Figure

Progress = Callable[[float], None]  # Takes the share that is done, and may raise to cancel.
Cell = str | int | float | bool | None
ByPerson = Mapping[str, Mapping[str, float]]  # By column, and then by person.


def part(progress: Progress, start: float, end: float) -> Progress:
    """For a step that takes the work from one share to the other."""
    return lambda share: progress(start + share * (end - start))


class PValue(float):
    """A cell that the page rounds as p-values are rounded."""


def p_cell(p: float | None) -> PValue | None:
    return None if p is None else PValue(p)


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class ReportFigure:
    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class ReportTable:
    name: str
    caption: str
    columns: list[str]
    rows: list[list[Cell]]
    shown: bool
    foot: list[list[Cell]] = field(default_factory=list)  # On the page alone.
    uniform: bool = False  # Whether all its numbers are of one kind.


@dataclass(frozen=True)
class Measure:
    """One number for each person in each of several columns, which Statistics compares."""

    title: str  # With its unit, as "Narrow-band SNR (dB)".
    values: dict[str, dict[str, float]]  # By column, usually a condition, and then by person.


@dataclass
class Section:
    """A ``name`` becomes a file's stem, so it should be short and say what the file holds."""

    title: str
    blocks: list[Heading | Paragraph | ReportFigure | ReportTable] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)  # Sentences for the methods paragraph.

    def heading(self, text: str) -> None:
        self.blocks.append(Heading(text))

    def say(self, text: str) -> None:
        self.blocks.append(Paragraph(text))

    def figure(self, name: str, caption: str, figure: Figure) -> None:
        self.blocks.append(ReportFigure(name, caption, figure))

    def table(
        self,
        name: str,
        caption: str,
        columns: Sequence[str],
        rows: Iterable[Sequence[Cell]],
        *,
        shown: bool = True,
    ) -> None:
        """The page rounds numbers, and the CSV file does not. None is an unknown value.

        A table that is not ``shown``, as the numbers behind a curve, is only linked.
        """
        self.blocks.append(
            ReportTable(name, caption, list(columns), [list(row) for row in rows], shown)
        )

    def by_person(self, name: str, caption: str, columns: ByPerson) -> None:
        """A table that `flickerlab compare` reads. The page adds the mean, SD and SE."""
        people = dict.fromkeys(person for each in columns.values() for person in each)
        rows: list[list[Cell]] = [[p, *(each.get(p) for each in columns.values())] for p in people]
        values = [list(each.values()) for each in columns.values()]
        foot: list[list[Cell]] = [
            ["Mean", *(fmean(each) if each else None for each in values)],
            ["SD", *(stdev(each) if len(each) > 1 else None for each in values)],
            ["SE", *(stdev(e) / len(e) ** 0.5 if len(e) > 1 else None for e in values)],
        ]
        foot = foot if len(rows) > 1 else []
        self.blocks.append(ReportTable(name, caption, ["Person", *columns], rows, True, foot, True))

    def omit(self, what: str, why: str) -> None:
        """As in ``omit("Head maps", "fewer than four channels have a known place")``."""
        if (what, why) not in self.left_out:
            self.left_out.append((what, why))

    def measure(self, title: str, values: ByPerson) -> None:
        self.measures.append(Measure(title, {name: dict(each) for name, each in values.items()}))
