"""A user's own code file: one sequence a line."""

import re
from pathlib import Path

from flickerlab.coding.sequence import MAX_BITS
from flickerlab.errors import InputError
from flickerlab.protocol.layout import MAX_TARGETS
from flickerlab.system.textfile import read_text

MAX_BYTES = 2**23
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?")


def read_code_file(path: Path) -> list[list[float]]:
    """Levels from 0 to 1. Whole numbers that go above 1 are grey levels, up to the largest.

    A line is digits without a break, or numbers between commas, semicolons, tabs or spaces.
    """
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        text = re.sub(r"(^|\s)#( .*|$)|^#[^,;]*$", "", line).replace('"', "").strip().rstrip(",; ")
        if re.search(r"[;\t]", text):
            text = text.replace(",", ".")
        cells = list(text) if text.isdecimal() else re.split(r"\s*[,;]\s*|\s+", text)
        if len(cells) > MAX_BITS or len(rows) > MAX_TARGETS:
            raise InputError(
                f"{path}, line {number}: the limit is {MAX_TARGETS} sequences of {MAX_BITS:,} "
                "levels; write one cycle of each on a line."
            )
        odd = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
        is_title = not rows and 2 * len(odd) > len(cells)
        if not text or is_title:
            continue
        if odd:
            raise InputError(f"{path}, line {number}: {odd[0]!r} is no level; use numbers from 0.")
        if rows and len(cells) != len(rows[0]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} levels, where the first sequence has "
                f"{len(rows[0])}; give every sequence the same length."
            )
        rows.append([float(cell) for cell in cells])
    if not rows:
        raise InputError(f"{path} holds no sequence; write one a line, such as 0110100.")
    top = max(1.0, *map(max, rows))
    if top > 1 and not all(value.is_integer() for row in rows for value in row):
        raise InputError(f"{path} holds {top:g}; use levels from 0 to 1, or whole numbers only.")
    return [[value / top for value in row] for row in rows]
