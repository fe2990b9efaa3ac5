"""Where the table is in a text file, and how it is written, judged from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flickerlab.acquisition.channels import microvolts_per
from flickerlab.errors import InputError
from flickerlab.storage.formats.read.numbers import (
    decimal_mark,
    is_missing,
    is_number,
    marks_thousands,
)
from flickerlab.storage.records import MAX_CHANNELS

Row = list[str]

_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]")


@dataclass(frozen=True)
class CsvDialect:
    delimiter: str
    decimal: str
    grouped: bool  # Whether thousands are marked.
    skipped: int  # Rows above the first sample.
    header: Row  # Empty if there is none.
    units: Row  # From a row of units under the header.
    numeric: list[bool]  # For each column, whether its first rows hold numbers.


def split_rows(lines: Iterable[str], delimiter: str) -> Any:
    """A ``csv.reader``."""
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def is_blank(row: Row) -> bool:
    """Whether it is empty, or a comment."""
    first = row[0].lstrip() if row else ""
    if not first:
        return not "".join(row).strip()
    return first[0] in "#%" and not _SPREADSHEET_ERROR.fullmatch(first)


def find_layout(path: Path, lines: list[str]) -> CsvDialect:
    delimiter = find_delimiter(lines)
    every = list(split_rows(lines, delimiter))
    numbered = [(at, row) for at, row in enumerate(every) if not is_blank(row)]
    rows = [row for _, row in numbered]
    if max(map(len, rows), default=0) > MAX_CHANNELS + 16:
        raise InputError(
            f"{path} has {max(map(len, rows)):,} columns, and the limit is {MAX_CHANNELS:,} "
            "channels; save one row for each sample, and one column for each channel."
        )
    body = [row for row in rows if any(map(is_number, row))]
    body = body[len(body) // 2 :]
    width = Counter(map(len, body or rows[-1:])).most_common(1)[0][0] if rows else 0
    numeric = [_holds_numbers(body, column) for column in range(width)]
    first = _first_sample(rows, numeric)
    while first > 1 and _is_event(rows[first - 1], numeric):
        first -= 1
    skipped = numbered[first][0] if first < len(rows) else len(every)
    header, units = _header(rows[:first], every[:skipped], numeric)
    width = max(width, len(header))
    cells = [cell for row in rows[first:] for cell in row]
    if (decimal := decimal_mark(cells, delimiter)) is None:
        example = next(cell for cell in cells if "," in cell and is_number(cell))
        raise InputError(
            f"{path}: the comma in {example.strip()!r} could mark decimals or thousands; save the "
            "numbers with decimal points, and no mark for thousands."
        )
    numeric += [False] * (width - len(numeric))
    return CsvDialect(delimiter, decimal, marks_thousands(cells), skipped, header, units, numeric)


def find_delimiter(lines: list[str]) -> str:
    """A comma comes late, since it may be a decimal mark between other delimiters."""
    bare = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in lines if not is_blank([line])]
    bare = bare[len(bare) // 2 :]
    for each in "\t;,| ":
        if sum(each in line for line in bare) > 0.6 * len(bare):
            return each
    return ","


def _holds_numbers(rows: list[Row], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _first_sample(rows: list[Row], numeric: list[bool]) -> int:
    def tally(row: Row) -> tuple[int, int]:
        """Numbers and words in the columns that are for numbers."""
        cells = [cell for cell, wanted in zip(row, numeric, strict=False) if wanted]
        numbers = sum(map(is_number, cells))
        return numbers, sum(not is_missing(cell) for cell in cells) - numbers

    headed = False
    for at, row in enumerate(rows):
        numbers, words = tally(row)
        if numbers and not words:
            is_title = numbers == 1 < sum(numeric) and not headed  # Such as a year.
            if not is_title or not any(tally(each)[1] for each in rows[at + 1 : at + 2]):
                return at
        elif numbers > words and _has_decimals(row) and (headed or 2 * numbers > sum(numeric)):
            return at  # A sample with a mistake in it, which is reported later.
        headed = words == sum(numeric) > 0
    return len(rows)


def _is_event(row: Row, numeric: list[bool]) -> bool:
    """Whether it has a time, and nothing where a sample has numbers."""
    cells = (cell for cell, wanted in zip(row, numeric, strict=False) if wanted)
    return len(row) >= len(numeric) and bool(re.search(r"\d:\d\d", row[0])) and not any(cells)


def _has_decimals(row: Row) -> bool:
    return any(is_number(cell) and re.search(r"[.,]\d", cell) for cell in row)


def _header(above: list[Row], with_comments: list[Row], numeric: list[bool]) -> tuple[Row, Row]:
    """The last row above the samples, if it is no mere title."""
    units: Row = []
    if len(above) > 1 and _is_units(above[-1], above[-2]):
        *above, units = above
    # numpy.savetxt writes its header as a comment.
    comments = [
        [row[0].lstrip("#% "), *row[1:]] for row in with_comments[-1:] if is_blank(row) and row
    ]
    for row in [_rejoined(each, len(numeric)) for each in above[-1:]] + [
        each for each in comments if len(each) == len(numeric) > 1
    ]:
        if 2 * sum(bool(cell.strip()) for cell in row) > sum(numeric):
            return [cell.strip() for cell in row], [cell.strip(" ()[]") for cell in units]
    return [], []


def _rejoined(header: Row, width: int) -> Row:
    """A name such as "marker[a,b]" is cut at its comma, unless it stands in quotation marks."""
    joined: Row = []
    for cell in header:
        if joined and sum(map(joined[-1].count, "([{")) > sum(map(joined[-1].count, ")]}")):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    return joined if len(joined) == width else header


def _is_units(row: Row, above: Row) -> bool:
    """Whether it holds mostly voltages, or else repeats itself under a row of distinct names."""
    cells, names = ([c.strip(" ()[]") for c in each if c.strip()] for each in (row, above))
    voltages = [cell for cell in cells if not is_number(cell) and microvolts_per(cell)]
    repeats = 2 * len(set(cells)) <= len(cells) <= len(set(names))
    return repeats or 2 * len(voltages) >= len(cells)
