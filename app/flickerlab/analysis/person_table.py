"""A table with a row for each person and a column for each condition, as people save one."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from flickerlab.analysis.summary_rows import people_among
from flickerlab.errors import InputError
from flickerlab.storage.formats.cells import one_line, unguard
from flickerlab.storage.formats.read.layout import Row, find_delimiter, split_rows
from flickerlab.storage.formats.read.numbers import (
    decimal_mark,
    is_missing,
    is_number,
    marks_thousands,
    to_number,
)
from flickerlab.system.textfile import read_text

MAX_BYTES = 2**22
MAX_CONDITIONS = 60
_LARGEST = 1e100

_PERSON = re.compile(
    r"(\b|_)(user|usuario|sub(j|ject|jekt)?|su[jg]et+o?|soggetto|parti[cz]ipante?|person[ane]*"
    r"|people|patient|volunteer|proband|teilnehmer|name|ppt?|vp)s?(\b|_|id\b)"
    r"|(\b|_)[ps]?id\b|^(#|[ps]|no\.?|nr\.?|n°|number|index|row|unnamed: 0)$",
    re.I,
)
_SUMMARY = re.compile(
    r"(grand |overall )?(mean|average|avg|median|sd|std|st\.? ?dev|standard (deviation|error)"
    r"|total|sum|media|moyenne|mittelwert|promedio)a?(?![^\W_])(?![ _-]?\d).*",
    re.I,
)
_LATER_SUMMARY = re.compile(r"sem?|min(imum)?|max(imum)?|n|count|range|iqr|(95 ?% )?ci", re.I)
_COMMENT = re.compile(r"#(\s|#|[^\W\d])|sep=.$")
_SHAPE = "save a header that names the conditions, and under it one row for each person."

Lines = dict[int, Row]  # By the number of the line.


@dataclass(frozen=True)
class PersonTable:
    columns: dict[str, list[float]]  # By condition. NaN where a cell is empty.
    notes: list[str]  # What was left out.


def read_person_table(path: Path) -> PersonTable:
    delimiter, rows = _rows(path)
    header, body = _split_header(path, rows)
    notes: list[str] = []
    body = _without_summaries(header, body, notes)
    if not body:
        raise InputError(f"{path} has no row under its header; {_SHAPE}")
    places = _conditions(path, header, body, notes)
    cells = [row[at] for row in body.values() for at in places]
    _check_percentages(path, cells)
    bare = list(map(_bare, cells))
    if (decimal := decimal_mark(bare, delimiter)) is None:
        example = next(cell for cell in bare if "," in cell and is_number(cell))
        raise InputError(
            f"{path}: the comma in {example!r} could mark decimals or thousands; save the numbers "
            "with decimal points, and no mark for thousands."
        )
    grouped = marks_thousands(bare)

    def number(line: int, at: int) -> float:
        try:
            value = to_number(_bare(body[line][at]), decimal, grouped=grouped)
            if not abs(value) > _LARGEST:
                return value
        except ValueError:
            pass
        raise InputError(
            f"{path}, line {line}, column {header[at]!r}: {body[line][at][:40]!r} is not a number "
            "like the others; correct it, or leave the cell empty."
        )

    values = np.array([[number(line, at) for at in places] for line in body])
    digits = [[len(_bare(row[at]).partition(decimal)[2]) for at in places] for row in body.values()]
    names = [" ".join(row[: places[0]]).strip() for row in body.values()]
    kept = people_among(values, np.array(digits), names, list(body), notes)
    columns = {header[at]: values[kept, n].tolist() for n, at in enumerate(places)}
    return PersonTable(columns, notes)


def _rows(path: Path) -> tuple[str, Lines]:
    """The delimiter, and the rows that hold anything."""
    lines = [line + "\n" for line in read_text(path, MAX_BYTES).split("\n")]
    numeric = [line.lstrip("#% ") for line in lines if re.search(r"\d\W+\d", line)]
    delimiter = find_delimiter(numeric or lines)
    reader = split_rows(lines, delimiter)
    try:
        rows = [(reader.line_num, [unguard(one_line(c)) for c in row]) for row in reader]
    except csv.Error:
        raise InputError(f"{path} is not a table; look for an unclosed quotation mark.") from None
    return delimiter, {line: row for line, row in rows if any(row)}


def _split_header(path: Path, rows: Lines) -> tuple[Row, Lines]:
    """Titles above the header are passed over, and so is a row of units under it."""
    margin = min((next(at for at, c in enumerate(row) if c) for row in rows.values()), default=0)
    rows = {line: row[margin:] for line, row in rows.items() if not _is_comment(row[margin:])}
    filled = {line: sum(map(bool, row)) for line, row in rows.items()}
    wide = [line for line in rows if filled[line] > 1]
    if not wide:
        raise InputError(f"{path} has fewer than two columns; {_SHAPE}")
    first = next((line for line in wide if any(map(_is_value, rows[line][1:]))), wide[-1])
    above = [line for line in wide if line < first and not _is_units(rows[line])]
    at = max(above, key=lambda line: (filled[line], line), default=first)
    if rows[at][0] and filled[at] < filled[first] and _names_columns(rows[first]):
        at = first  # Under a title with a comma in it.
    if at == first and not _names_columns(rows[at]):
        raise InputError(
            f"{path}, line {at}: the table starts with numbers; {_SHAPE} To name a condition by a "
            'number, add its unit, as in "2 s".'
        )
    header = rows[at]
    body = {n: row for n, row in rows.items() if n > at and not (n < first and _is_units(row))}
    # A lone cell of several words is a footnote.
    body = {n: r for n, r in body.items() if r != header and (any(r[1:]) or len(r[0].split()) < 3)}
    if (
        body
        and header[0]
        and all(len(r) == len(header) + 1 and r[-1] for r in body.values())
        and not _PERSON.search(header[0])
        and _numbers_people([row[0] for row in body.values()], words=True)
    ):
        header = ["", *header]  # R gives the rows' names no heading.
    for line, row in body.items():
        if any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line} has more cells than the header; remove the extra ones, and "
                "look for a decimal comma."
            )
    return header, {line: row + [""] * (len(header) - len(row)) for line, row in body.items()}


def _is_comment(row: Row) -> bool:
    """Unlike a first column that is headed "#", or "# user" as by NumPy."""
    heading = row[0].lstrip("# ")
    return bool(_COMMENT.match(row[0])) and (not any(row[1:]) or " " in heading)


def _names_columns(row: Row) -> bool:
    words = any(not _is_value(cell) and not is_missing(cell) for cell in row[1:])
    heads_people = not row[0] or (_PERSON.search(row[0]) and not re.search(r"\d", row[0]))
    return words or bool(heads_people)


def _is_units(row: Row) -> bool:
    return all(re.fullmatch(r"[(\[].*[)\]]|%|m?s|dB|[µμu]V|bits?/min|-|", cell) for cell in row[1:])


def _without_summaries(header: Row, body: Lines, notes: list[str]) -> Lines:
    """Rows such as the mean. Above the first of them, Max is somebody's name."""
    kept: Lines = {}
    names: list[str] = []
    places = [at for at, name in enumerate(header) if not at or _PERSON.search(name)]
    for line, row in body.items():
        name = next((row[at] for at in places if row[at] and not _is_value(row[at])), "")
        if _SUMMARY.fullmatch(name) or (names and _LATER_SUMMARY.fullmatch(name)):
            names.append(name)
        else:
            kept[line] = row
    if names:
        notes.append(f"These rows are taken for summaries, and left out: {', '.join(names)}.")
    return kept


def _conditions(path: Path, header: Row, body: Lines, notes: list[str]) -> list[int]:
    """The places of the columns that hold conditions."""
    places: list[int] = []
    labels: list[int] = []
    text = []
    for at, name in enumerate(header):
        cells = [row[at] for row in body.values() if not is_missing(row[at])]
        is_text = 2 * sum(map(_is_value, cells)) < len(cells)
        whole = all(cell.isdecimal() or not _is_value(cell) for cell in cells)
        if not name and not cells:
            continue
        heads_people = _PERSON.search(name) and (is_text or whole) and _stands_apart(header[at:], 2)
        if not places and (not name or heads_people or (is_text and not labels)):
            labels.append(at)
        elif is_text and not any(map(_is_value, cells)):
            text.append(name or "one without a name")
        elif not labels and not places and _numbers_people(cells) and _stands_apart(header[at:], 3):
            labels.append(at)
            notes.append(f"{name!r} only counts upwards, so it is taken to number the people.")
        elif whole and _PERSON.fullmatch(name) and len(name) > 1 and not labels:
            labels.append(at)
        elif not name:
            raise InputError(f"{path}: column {at + 1} has no name; give it one in the header.")
        elif at == len(header) - 1 > 2 and re.fullmatch(r"mean|average|avg|total", name, re.I):
            notes.append(f"The column {name!r} is taken for a summary, and left out.")
        else:
            places.append(at)
    if text:
        notes.append(f"Columns of text are left out: {', '.join(text)}.")
    people = [tuple(row[at] for at in labels) for row in body.values()]
    if twice := _repeated([" ".join(person) for person in people if any(person)]):
        raise InputError(f"{path} has several rows for {twice!r}; {_SHAPE}")
    if twice := _repeated([header[at] for at in places]):
        raise InputError(f"{path} has several columns called {twice!r}; rename one.")
    if not 2 <= len(places) <= MAX_CONDITIONS:
        raise InputError(
            f"{path} has {len(places)} columns of numbers, where 2 to {MAX_CONDITIONS} can be "
            f"compared; {_SHAPE}"
        )
    return places


def _numbers_people(cells: list[str], *, words: bool = False) -> bool:
    if not all(map(str.isdecimal, cells)):
        return words and not any(map(_is_value, cells))
    return len(cells) > 2 and all(float(b) - float(a) == 1 for a, b in pairwise(cells))


def _stands_apart(names: Row, least: int) -> bool:
    """Whether the first of so many names is no member of a series, as "A" or "user 1" is."""
    stems = [re.sub(r"\d+|(\b|_)[^\W\d]$", "", name) for name in names if name]
    return len(stems) >= least and stems[0] != stems[1]


def _repeated(names: list[str]) -> str:
    return next((name for name, count in Counter(names).items() if count > 1), "")


def _check_percentages(path: Path, cells: list[str]) -> None:
    plain = [cell for cell in cells if is_number(cell) and cell.strip("0.,")]
    shares = plain and all(re.fullmatch(r"0?[.,]\d+|1([.,]0*)?", cell) for cell in plain)
    if shares and any(cell.endswith("%") for cell in cells):
        raise InputError(
            f"{path} has both percentages and shares such as {plain[0]}; write them all one way."
        )


def _bare(cell: str) -> str:
    return cell.removesuffix("%").strip()


def _is_value(cell: str) -> bool:
    return is_number(_bare(cell))
