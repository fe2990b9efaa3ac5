"""Numbers as spreadsheets in different countries write them."""

import re
from collections.abc import Iterable

_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
_TIDY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def _spelling(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}([{groups} ']\d{{3}})+"
    return re.compile(rf"[+-]?(({whole})([{decimal}]\d*)?|[{decimal}]\d+)(e[+-]?\d+)?|[+-]?inf")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether it is one with either decimal mark."""
    return bool(_marks(cell))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that most of the cells call for; None if 1,234 could be read either way."""
    votes = {".": 0, ",": 0}
    doubtful = set()
    for cell in cells:
        if len(marks := _marks(cell)) == 1:
            votes[marks[0]] += 1
        elif marks:
            doubtful |= set(cell) & set(votes)
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    if "," not in doubtful:
        return "."
    return "," if doubtful == {","} and delimiter == ";" else None


def to_number(cell: str, decimal: str, *, grouped: bool) -> float:
    """Raises ValueError. ``grouped`` says that the file is known to mark its thousands."""
    text = _tidy(cell)
    if text in _MISSING:
        return float("nan")
    in_doubt = not grouped and decimal not in text and _EITHER.fullmatch(text)
    if in_doubt or not _SPELLINGS[decimal].fullmatch(text):
        raise ValueError(cell)
    return float(re.sub("[ ',]" if decimal == "." else "[ '.]", "", text).replace(",", "."))


def marks_thousands(cells: Iterable[str]) -> bool:
    return any("," in cell and "." in cell and is_number(cell) for cell in cells)


def _marks(cell: str) -> list[str]:
    text = _tidy(cell)
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]


def _tidy(cell: str) -> str:
    return cell.translate(_TIDY).strip().lower().removeprefix("'")
