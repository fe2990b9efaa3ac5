"""Families of sequences beyond the binary shift register: p-ary, Gold and burst codes."""

from itertools import product

import numpy as np

from flickerlab.coding.arrays import Ints
from flickerlab.errors import InputError

MAX_LENGTH = 4095
_BURST_ATTEMPTS = 50


def p_ary_sequence(base: int, order: int) -> Ints:
    """A maximum-length sequence of the digits below a prime, from the first such polynomial."""
    length = base**order - 1
    if base < 2 or any(base % factor == 0 for factor in range(2, base)):
        raise InputError(f"The base must be a prime, such as 2, 3, 5 or 7, not {base}.")
    if length > MAX_LENGTH:
        raise InputError(f"Order {order} gives {length} bits; keep to {MAX_LENGTH} or fewer.")
    start = (*[0] * (order - 1), 1)
    # With a first coefficient of zero the register would never come back to its start.
    for coefficients in product(range(1, base), *[range(base)] * (order - 1)):
        state, output = start, list[int]()
        while state != start or not output:
            output.append(state[0])
            state = (*state[1:], sum(map(int.__mul__, coefficients, state)) % base)
        if len(output) == length:
            return np.array(output)
    raise AssertionError("Every finite field has a primitive polynomial.")


def gold_codes(order: int, count: int) -> Ints:
    """(count, 2**order - 1): sums of a preferred pair of m-sequences, the most balanced first."""
    if order % 4 == 0 or order < 3:
        raise InputError(f"There are no Gold codes of order {order}; use 5, 6, 7, 9, 10 or 11.")
    first = p_ary_sequence(2, order)
    length = len(first)
    if count > length:
        raise InputError(f"Order {order} has {length} Gold codes, not {count}; raise the order.")
    second = first[np.arange(length) * (3 if order % 2 else 5) % length]
    codes: Ints = np.array([first ^ np.roll(second, -shift) for shift in range(length)])
    imbalance = np.abs(2 * codes.sum(axis=1) - length)
    return codes[np.argsort(imbalance, kind="stable")[:count]]


def modulated(codes: Ints) -> Ints:
    """Each bit followed by its opposite, so that no flash or pause lasts over two bits."""
    return np.stack([codes, 1 - codes], axis=-1).reshape(len(codes), -1)


def burst_codes(count: int, length: int, width: int, interval: tuple[int, int], seed: int) -> Ints:
    """(count, length): flashes of ``width`` bits, whose onsets are ``interval`` bits apart.

    Each code is the one, among several drawn, that overlaps least with those before it.
    """
    shortest, longest = interval
    sizes = [n for n in range(1, length + 1) if n * shortest <= length <= n * longest]
    if not width < shortest <= longest or not sizes:
        raise InputError(
            f"Intervals of {shortest} to {longest} bits must exceed the width of {width} and add "
            f"up to the length of {length}; widen the interval."
        )
    random = np.random.default_rng(seed)

    def draw() -> Ints:
        bursts = random.choice(sizes)
        spare = random.multivariate_hypergeometric(
            [longest - shortest] * bursts, length - shortest * bursts
        )
        onsets = random.integers(length) + np.cumsum(shortest + spare)
        code = np.zeros(length, np.int64)
        code[(onsets[:, None] + np.arange(width)) % length] = 1
        return code

    codes = [draw()]
    while len(codes) < count:
        drawn = np.array([draw() for _ in range(_BURST_ATTEMPTS)])
        codes.append(drawn[(drawn @ np.transpose(codes)).max(axis=1).argmin()])
    return np.array(codes)
