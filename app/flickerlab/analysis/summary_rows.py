"""Rows of a table that sum up the others, told by their values."""

import re
import warnings
from collections import Counter

import numpy as np

from flickerlab.coding.arrays import Floats, Ints

_FEWEST_PEOPLE = 3


def people_among(
    values: Floats, digits: Ints, names: list[str], lines: list[int], notes: list[str]
) -> list[int]:
    """The places of the other rows. ``digits`` are the decimals that each value was typed with.

    A row that is numbered as the rest are, such as P6 after P5, stays a person.
    """
    everyone = list(range(len(values)))
    stems = [re.sub(r"\d+", "#", name) for name in names]
    stem, count = Counter(stems).most_common(1)[0]
    series = stem if "#" in stem and count >= _FEWEST_PEOPLE else None

    def equals(row: int, summary: Floats) -> bool:
        both = np.isfinite(values[row]) & np.isfinite(summary)
        near = np.abs(values[row] - summary) <= 0.5 * 10.0 ** -digits[row] + 1e-9
        return bool(both.sum() > 1 and near[both].all())

    for at in [*everyone[_FEWEST_PEOPLE:][-8:], 0]:
        people = everyone[:at] or everyone[1:]
        if len(people) < _FEWEST_PEOPLE or (not at and stems[0] == (series or stems[0])):
            continue
        mean, spread, *others = _summaries(values[people])
        if not (np.nan_to_num(spread).any() and equals(at, mean)):
            continue
        later = [
            row
            for row in everyone[at + 1 :] * bool(at)
            if (series and stems[row] != series)
            or any(equals(row, each) for each in (spread, *others))
        ]
        if at and len(later) < len(values) - at - 1:
            continue  # People follow.
        told = ", ".join(repr(names[n]) if names[n] else f"line {lines[n]}" for n in (at, *later))
        if stems[at] == series:
            notes.append(
                f"{names[at]!r} equals the mean of the rows above, and counts as a person."
            )
            break
        notes.append(f"By their values these rows are the mean or a summary, and left out: {told}.")
        return people
    return everyone


def _summaries(values: Floats) -> list[Floats]:
    with warnings.catch_warnings(action="ignore"):  # Of a column that is empty.
        spread, count = np.nanstd(values, axis=0, ddof=1), np.isfinite(values).sum(axis=0)
        plain = (np.nanstd, np.nanmedian, np.nanmin, np.nanmax, np.nansum)
        others = [spread / np.sqrt(count), count.astype(float), *(f(values, axis=0) for f in plain)]
        return [np.nanmean(values, axis=0), spread, *others]
