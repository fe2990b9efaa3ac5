"""Lists and numbers as sentences have them."""

import re
import unicodedata
from collections.abc import Iterable


def listed(names: Iterable[str], most: int = 12) -> str:
    """Each name once, as in "a, b and c"."""
    names = list(dict.fromkeys(names))
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, thing: str, things: str = "") -> str:
    return f"{count:,} {thing if count == 1 else things or thing + 's'}"


def span(values: Iterable[float], form: str = ".4g") -> str:
    """One figure, or the least and the most."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(each, form) for each in (ordered[0], ordered[-1])))


def person_key(code: str) -> str:
    """Codes that differ only in letter case are one person's."""
    return unicodedata.normalize("NFC", code).strip().casefold()


def natural(text: str) -> list[str | int]:
    """To sort by: P2 before P10."""
    parts = re.split("([0-9]+)", text.casefold())
    return [int(part) if n % 2 else part for n, part in enumerate(parts)]
