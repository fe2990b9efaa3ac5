"""A text file as columns, however a spreadsheet saved it.

pandas parses the samples. It would fill up a row that lacks cells, and cannot name a faulty line,
so the lines are checked on their way to it.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flickerlab.errors import InputError
from flickerlab.storage.formats.cells import unguard
from flickerlab.storage.formats.imported import unfinished
from flickerlab.storage.formats.read.layout import (
    CsvDialect,
    Row,
    find_layout,
    is_blank,
    split_rows,
)
from flickerlab.storage.formats.read.numbers import is_number, to_number
from flickerlab.system.textfile import check_readable, detect_encoding

MAX_BYTES = 2**32
MAX_LINE = 2**20
_HEAD_LINES = 300
_CELLS_AT_ONCE = 2**20
_NO_TEXT = ("", "nan", "NaN", "NA", "n/a")
# Before version 3, pandas gets the last digit wrong unless it is asked not to.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith("2.") else {}


@dataclass(frozen=True)
class Column:
    name: str  # Empty without a header.
    unit: str
    values: NDArray[Any]  # float64, or str objects.

    @property
    def is_text(self) -> bool:
        return bool(self.values.dtype == object)


@dataclass(frozen=True)
class TextTable:
    preamble: str  # All that stands above the samples.
    columns: list[Column]
    notes: list[str]


def read_table(path: Path, may_hold_text: Callable[[str], bool]) -> TextTable:
    """In a column of numbers, text is an error unless ``may_hold_text`` accepts its name."""
    check_readable(path, MAX_BYTES)
    with path.open("rb") as file:
        detected = detect_encoding(file.read(2**16))
    # The first letter that is not UTF-8 may come late in the file.
    for encoding in (detected, "cp1252") if detected == "utf-8" else (detected,):
        try:
            with path.open(encoding=encoding) as text:
                table = _Reader(path, text, may_hold_text).read()
        except UnicodeError:
            continue
        except csv.Error as error:
            raise InputError(
                f"{path} is not a table ({error}); look for a quotation mark that is not closed."
            ) from None
        if encoding == "cp1252":
            table.notes.append(
                "The file is not Unicode, and is read as Windows-1252. If labels or markers look "
                "wrong, save it as UTF-8."
            )
        return table
    raise _not_text(path)


def _not_text(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged, or in no format that can be imported; see `flickerlab import "
        "--help` for those."
    )


class _Reader:
    def __init__(self, path: Path, file: TextIO, may_hold_text: Callable[[str], bool]) -> None:
        self._path, self._file = path, file
        self._line_ended, self._widest, self._notes = True, 0, list[str]()
        self._may_hold_text = may_hold_text
        self._head = list(islice(self._lines(), _HEAD_LINES))
        self._layout: CsvDialect = find_layout(path, self._head)
        self._width = len(self._layout.numeric)
        self._names = [unguard(name) for name in self._padded(self._layout.header)]
        self._strict = [
            numeric and not may_hold_text(name)
            for numeric, name in zip(self._layout.numeric, self._names, strict=True)
        ]

    def read(self) -> TextTable:
        self._file.seek(0)
        lines = self._lines()
        rows = split_rows(lines, self._layout.delimiter)
        above = list(islice(rows, self._layout.skipped))
        parts = [[np.empty(0, np.float64 if strict else object)] for strict in self._strict]
        samples = self._samples(lines, rows.line_num)
        while batch := dict(islice(samples, _CELLS_AT_ONCE // max(1, self._width))):
            for part, column in zip(parts, self._parse(batch), strict=True):
                part.append(column)
        self._check_header()
        columns = []
        for name, unit in zip(self._names, self._padded(self._layout.units), strict=True):
            values = np.concatenate(parts.pop(0))
            if values.dtype == object and not name and not any(map(str.strip, values)):
                continue  # After a delimiter at the end of each line.
            columns.append(Column(name, unit, self._settle(values)))
        return TextTable("\n".join(" ".join(row) for row in above), columns, self._notes)

    def _check_header(self) -> None:
        """Rows may leave out a last column of markers. Any other spare name may shift the rest."""
        spare = [name for name in self._names[self._widest :] if name and self._widest]
        if not all(map(self._may_hold_text, spare)):
            raise InputError(
                f"{self._path}: the header has {self._widest + len(spare)} cells and the rows have "
                f"{self._widest}, so the names may be shifted; remove the spare name."
            )
        if spare:
            self._notes.append(f"The header ends in {', '.join(spare)}, which no row has.")

    def _lines(self) -> Iterator[str]:
        while line := self._file.readline(MAX_LINE):
            if line.endswith("\0") and self._file.tell() > len(line):  # After a power cut.
                self._notes[:] = [unfinished("it ends in zeros")]
                if not any(rest.strip("\0") for rest in iter(self._file.readline, "")):
                    return
            if "\0" in line:
                raise _not_text(self._path)
            if len(line) == MAX_LINE:
                raise InputError(
                    f"{self._path} has a line of over {MAX_LINE:,} characters; save one row for "
                    "each sample, and one column for each channel."
                )
            self._line_ended = line.endswith("\n")
            yield line.replace("\x1a", "")  # DOS ends a file with this.

    def _samples(self, lines: Iterator[str], number: int) -> Iterator[tuple[int, str]]:
        """Each line of samples with its number, and with as many cells as there are columns."""
        header, width, delimiter = self._layout.header, self._width, self._layout.delimiter
        needed = max((at + 1 for at, strict in enumerate(self._strict) if strict), default=0)
        is_plain = delimiter != " " and len(header) in (0, width)
        start, latest = "".join(header[:1]), deque[str](maxlen=20)
        for line in lines:
            number += 1
            if (
                is_plain
                and self._line_ended
                and line[0] in "-0123456789"
                and not (start and line.startswith(start))
                and line.count(delimiter) == width - 1
                and '"' not in line
            ):
                self._widest = width
            else:
                rows = split_rows(chain([line], lines), delimiter)
                row, number = next(rows), number + rows.line_num - 1
                if is_blank(row) or [cell.strip() for cell in row] == header:
                    continue
                if not self._line_ended and self._is_cut(row, latest):
                    self._notes.append(unfinished(f"line {number:,} stops in the middle"))
                    return
                wanted = len(header) or width
                if len(row) < needed or "".join(row[wanted:]).strip():
                    raise self._ragged(number, len(row), width if len(row) < needed else wanted)
                self._widest = max(self._widest, len(row))
                quoted = (cell.replace('"', '""') for cell in self._padded(row))
                line = '"' + f'"{delimiter}"'.join(quoted) + '"\n'
            latest.append(line)
            yield number, line

    def _is_cut(self, row: Row, latest: deque[str]) -> bool:
        """Whether a last line lacks cells, or digits that the lines before it all end with."""
        if len(row) < sum(self._layout.numeric):
            return True
        if len(row) != self._width or not self._strict[-1]:
            return False
        endings = [each[-1] for each in split_rows(latest, self._layout.delimiter)]
        # Decimals, or a whole number as long as a Unix time.
        found = [re.search(r"[.,]\d+$|\d{10,}$", cell) for cell in [*endings, row[-1]]]
        *before, own = (len(each[0]) if each else 0 for each in found)
        return not row[-1] or (len(before) >= 10 and own < min(before) == max(before))

    def _ragged(self, line: int, count: int, wanted: int) -> InputError:
        cure = "mend or remove that line"
        if count > wanted and self._layout.delimiter == ",":
            cure += ". If commas also mark decimals, save with semicolons or with decimal points"
        return InputError(
            f"{self._path}, line {line:,}: {count} values where {wanted} are expected; {cure}."
        )

    def _parse(self, lines: dict[int, str]) -> Iterator[NDArray[Any]]:
        frame = pd.read_csv(
            io.StringIO("".join(lines.values())),
            sep=self._layout.delimiter,
            decimal=self._layout.decimal,
            header=None,
            dtype={at: object for at, strict in enumerate(self._strict) if not strict},
            na_values={at: _NO_TEXT for at, strict in enumerate(self._strict) if strict},
            keep_default_na=False,
            low_memory=False,
            **_EXACT,
        )
        for at, strict in enumerate(self._strict):
            if not strict or frame[at].dtype.kind in "fiu":
                yield frame[at].to_numpy(np.float64 if strict else object, copy=True)
                continue
            cells = np.array(list(map(str, frame[at])), object)
            try:
                yield self._numbers(cells)
            except ValueError as error:
                (cell,), cause = error.args, "is not a number; mend or remove it"
                if is_number(cell):
                    cause = "has another decimal mark than the rest; use the same throughout"
                raise InputError(
                    f"{self._path}, line {[*lines][(cells == cell).argmax()]:,}, column "
                    f"{self._names[at] or at + 1}: {cell.strip()[:40]!r} {cause}."
                ) from None

    def _numbers(self, cells: NDArray[Any]) -> NDArray[Any]:
        """In the spellings that pandas does not know. Raises ``ValueError`` with a cell."""
        places, spellings = pd.factorize(cells)
        decimal, grouped = self._layout.decimal, self._layout.grouped
        return np.array([to_number(each, decimal, grouped=grouped) for each in spellings])[places]

    def _settle(self, values: NDArray[Any]) -> NDArray[Any]:
        """Numbers after all, if no cell holds anything else."""
        if values.dtype != object:
            return values
        try:
            return self._numbers(values)
        except ValueError:
            texts = (unguard(cell.strip()) for cell in values)
            return np.array(["" if text in _NO_TEXT else text for text in texts], object)

    def _padded(self, row: Row) -> Row:
        return (row + [""] * self._width)[: self._width]
