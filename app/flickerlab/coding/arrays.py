"""Array types, and the checks that turn users' values into arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flickerlab.errors import InputError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def as_floats(values: ArrayLike, name: str, axes: tuple[str, ...]) -> Floats:
    """``values`` as float64, with one dimension for each name in ``axes``."""
    shape = f"({', '.join(axes)})"
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, shaped {shape}.") from None
    if array.ndim != len(axes):
        raise InputError(f"{name} must be shaped {shape}, not {array.shape}.")
    return array


def as_positive(value: Any, name: str) -> float:
    """``value`` as a finite number above zero."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if isinstance(value, bool) or not 0 < number < np.inf:
        raise InputError(f"{name} must be a number above zero, not {value!r}.")
    return number
