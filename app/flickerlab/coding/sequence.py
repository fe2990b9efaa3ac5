"""Flicker that follows repeating sequences, for c-VEP."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flickerlab.coding.arrays import Floats, Ints, as_floats, as_positive
from flickerlab.coding.code import Code
from flickerlab.errors import InputError

MAX_BITS = 2**14  # Of a code that a file lists.


class SequenceCode(Code):
    """Each target repeats its own sequence of levels.

    Parameters
    ----------
    bits : (targets, length)
        Light from 0 to 1.
    bit_rate : float
        Bits per second.
    refresh_rate : float, optional
        The rate that the frames were computed for.
    """

    def __init__(self, bits: ArrayLike, bit_rate: float, refresh_rate: float | None = None) -> None:
        self.bits = as_floats(bits, "bits", ("targets", "length"))
        if not self.bits.size or not ((self.bits >= 0) & (self.bits <= 1)).all():
            raise InputError("bits must hold at least one target, with values from 0 to 1.")
        self.bit_rate = as_positive(bit_rate, "bit_rate")
        self.refresh_rate = None
        if refresh_rate is not None:
            self.refresh_rate = as_positive(refresh_rate, "refresh_rate")
            if self.bit_rate > self.refresh_rate * 1.01:
                raise InputError(
                    f"A {self.refresh_rate:g} Hz screen cannot show {self.bit_rate:g} bits a "
                    "second; lower the bit rate, or use a faster screen."
                )

    @property
    def n_targets(self) -> int:
        return len(self.bits)

    @property
    def cycle(self) -> float:
        return float(self.bits.shape[1] / self.bit_rate)

    @property
    def has_shifted_twins(self) -> bool:
        return bool(self.shift_families()[0].max() + 1 < self.n_targets)

    @cached_property
    def usual_shift(self) -> float | None:
        """The seconds between neighbouring shifts of one sequence; None if there are none."""
        families, leads = self.shift_families()
        steps = [
            np.diff(own, append=own[0] + self.bits.shape[1])
            for family in set(families.tolist())
            if len(own := np.unique(leads[families == family])) > 1
        ]
        return float(np.median(np.concatenate(steps)) / self.bit_rate) if steps else None

    def levels_at(self, times: Floats) -> Floats:
        index = np.floor(times * self.bit_rate + 1e-6).astype(np.int64)
        return self.bits.T[index % self.bits.shape[1]]

    def likely_refresh_rate(self, measured: float) -> float:
        return self.bit_rate * max(1, round(measured / self.bit_rate))

    def shift_families(self) -> tuple[Ints, Ints]:
        """For each target, its family and its lead in bits over that family's first member.

        The targets of one family play circular shifts of the same sequence.
        """
        known: dict[bytes, tuple[int, int]] = {}
        families = 0
        for row in self.bits:
            if row.tobytes() not in known:
                twice, size = row.tobytes() * 2, row.itemsize
                for lead in range(len(row)):
                    known.setdefault(twice[lead * size :][: row.nbytes], (families, lead))
                families += 1
        family, leads = np.array([known[row.tobytes()] for row in self.bits]).T
        return family, leads

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "sequence",
            "bits": self.bits.tolist(),
            "bit_rate": self.bit_rate,
            "refresh_rate": self.refresh_rate,
        }

    def __repr__(self) -> str:
        targets, length = self.bits.shape
        return f"SequenceCode({targets} targets, {length} bits at {self.bit_rate:g} bit/s)"
