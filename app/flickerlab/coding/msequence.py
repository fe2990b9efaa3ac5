"""Maximum-length sequences and their circular shifts."""

from collections.abc import Sequence

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.errors import InputError


def m_sequence(taps: Sequence[int], seed: str) -> Ints:
    """One period of a linear feedback shift register (Martín-Fernández et al. 2025, section 2.3).

    ``taps`` are the polynomial's exponents, such as (6, 5) for x^6 + x^5 + 1. ``seed`` lists the
    stages from first to last; the last stage is the output.
    """
    order = max(taps)
    if len(seed) != order or set(seed) - {"0", "1"} or "1" not in seed:
        raise InputError(f"The seed must be {order} binary digits, not all zero; got {seed!r}.")
    start = state = [int(digit) for digit in seed]
    output = []
    while True:
        output.append(state[-1])
        state = [sum(state[tap - 1] for tap in set(taps)) % 2, *state[:-1]]
        if state == start:
            break
    if len(output) != 2**order - 1:
        raise InputError(
            f"Taps {list(taps)} repeat after {len(output)} bits instead of {2**order - 1}; use "
            "the exponents of a primitive polynomial, such as [6, 5]."
        )
    return np.array(output)


def shifted(sequence: Floats | Ints, n_targets: int, lag: int) -> Floats | Ints:
    """(targets, length): each target plays the sequence ``lag`` bits ahead of the one before."""
    leads = lag * np.arange(n_targets) % len(sequence)
    if len(set(leads.tolist())) < n_targets:
        raise InputError(
            f"With a lag of {lag} bits, some of the {n_targets} targets get the same shift of the "
            f"{len(sequence)}-bit sequence; use another lag or a longer sequence."
        )
    return sequence[(np.arange(len(sequence)) + leads[:, None]) % len(sequence)]
