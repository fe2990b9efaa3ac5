"""Numbers as people type them: with a decimal comma, or with their unit."""

import re
from decimal import Decimal
from typing import Any

_SECONDS = {"s": 1, "sec": 1, "ms": 0.001, "min": 60}
_UNITS: dict[str, dict[str, float]] = {
    "frequencies bit_rate refresh_rate true_refresh_rate mains": {"hz": 1},
    "duration instruction_time fixation cue prepare rest window time_limit": _SECONDS,
    "delay pulse loose_from loose_for": _SECONDS,
    "phases field_of_view": {"°": 1, "deg": 1},
    "contrast see_through off on label_off label_on": {"%": 1},
    "width_cm distance_cm": {"cm": 1, "mm": 0.1, "m": 100},
}
_NUMBER = re.compile(r"([-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+))\s*([^\s0-9.,;]*)")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}(?![0-9])")


def read_numbers(key: str, value: Any, *, several: bool) -> Any:
    """The value for that key. What is not surely a number is returned as it is."""
    if isinstance(value, list) and several:
        return [_number(key, each) if isinstance(each, str) else each for each in value]
    if not isinstance(value, str):
        return value
    text = value.strip().replace("\u2212", "-")
    if not several:
        found = text if _THOUSANDS.match(text) else _number(key, text)
        return value if isinstance(found, str) else found
    # Beside semicolons or spaces, a comma between digits is a decimal comma.
    text = re.sub(r"(?<=[0-9])\s+(?=[^-+\s0-9.,;])", "", text.strip("[]; "))
    between = r"\s*;\s*" if ";" in text else r",?\s+" if re.search(r"\s", text) else ","
    numbers = [_number(key, each) for each in re.split(between, text)]
    return value if any(isinstance(each, str) for each in numbers) else numbers


def _number(key: str, text: str) -> float | str:
    units = next((each for keys, each in _UNITS.items() if key in keys.split()), {}) | {"": 1}
    match = _NUMBER.fullmatch(text.strip())
    if not match or match[2].lower() not in units or len(match[1]) > 30:
        return text
    number = float(Decimal(match[1].replace(",", ".")) * Decimal(str(units[match[2].lower()])))
    return int(number) if number.is_integer() and match[1].lstrip("+-").isdigit() else number
