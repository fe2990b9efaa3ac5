"""The [code] table of a stimulus: how each target's level goes in time."""

import math
from abc import abstractmethod
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.code import Code
from flickerlab.coding.families import (
    MAX_LENGTH,
    burst_codes,
    gold_codes,
    modulated,
    p_ary_sequence,
)
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.msequence import m_sequence, shifted
from flickerlab.coding.sequence import MAX_BITS, SequenceCode
from flickerlab.errors import InputError
from flickerlab.protocol.base import AnyCase, Table

_FASTEST_AUTO_BIT_RATE = 120.0
_RATE_SLACK = 0.02  # A screen sold as 120 Hz may run at 119 or 121.

Bits = Annotated[int, Field(ge=1, le=MAX_LENGTH)]
Order = Annotated[int, Field(ge=2, le=12)]


class Steps(Table):
    """Values in equal steps; by default one for each target."""

    start: float
    step: float
    count: Bits | None = None


def _values(given: Steps | list[float], count: int) -> Floats:
    if isinstance(given, Steps):
        return np.round(given.start + given.step * np.arange(given.count or count), 9)
    return np.array(given)


class Frequencies(Table):
    kind: Literal["frequency"]
    frequencies: Steps | list[float]
    phases: Steps | list[float] = Steps(start=0, step=0)  # Degrees.
    waveform: Annotated[Literal["sine", "square"], AnyCase] = "sine"
    cross: bool = False
    whole_frames: bool = False

    def build(self, n_targets: int, refresh_rate: float | None, reversing: bool) -> Code:
        frequencies, phases = (_values(each, n_targets) for each in (self.frequencies, self.phases))
        if self.cross:
            if len(frequencies) * len(phases) != n_targets:
                raise InputError(
                    f"code.cross makes {len(frequencies)} x {len(phases)} targets of the "
                    f"frequencies and phases; give as many labels, not {n_targets}."
                )
            frequencies, phases = np.repeat(frequencies, len(phases)), np.resize(phases, n_targets)
        for key, values in (("frequencies", frequencies), ("phases", phases)):
            if len(values) != n_targets:
                raise InputError(
                    f"code.{key} has {len(values)} values; give one for each of {n_targets} labels."
                )
        radians = np.radians(phases % 360)
        code = FrequencyCode(frequencies, radians, self.waveform, refresh_rate, reversing=reversing)
        if self.whole_frames and refresh_rate:
            code.frequencies = _in_whole_frames(frequencies, refresh_rate)
        return code


def _in_whole_frames(frequencies: Floats, refresh_rate: float) -> Floats:
    """The nearest frequencies whose period is a whole number of frames."""
    rounded = refresh_rate / np.round(refresh_rate / frequencies)
    asked: dict[float, float] = {}
    for wanted, shown in zip(frequencies.tolist(), rounded.tolist(), strict=True):
        if asked.setdefault(shown, wanted) != wanted:
            raise InputError(
                f"In whole frames at {refresh_rate:g} Hz, {asked[shown]:g} and {wanted:g} Hz both "
                f"become {shown:.4g} Hz; move them apart, or drop whole_frames."
            )
    return rounded


class _Sequences(Table):
    bit_rate: Annotated[Annotated[float, Field(ge=1)] | Literal["auto"], AnyCase] = "auto"

    @abstractmethod
    def levels(self, n_targets: int) -> Floats | Ints:
        """(targets, length), from 0 to 1."""

    def build(self, n_targets: int, refresh_rate: float | None, reversing: bool) -> Code:
        bits = self.levels(n_targets)
        if refresh_rate is None:
            return SequenceCode(bits, _FASTEST_AUTO_BIT_RATE)
        return SequenceCode(bits, refresh_rate / self._frames_per_bit(refresh_rate), refresh_rate)

    def _frames_per_bit(self, refresh_rate: float) -> int:
        if self.bit_rate == "auto":
            return math.ceil(refresh_rate / _FASTEST_AUTO_BIT_RATE * (1 - _RATE_SLACK))
        frames = max(1, round(refresh_rate / self.bit_rate))
        if abs(refresh_rate / frames / self.bit_rate - 1) > _RATE_SLACK:
            raise InputError(
                f"A {refresh_rate:g} Hz screen cannot show {self.bit_rate:g} bits a second, since "
                f'a bit lasts whole frames; set bit_rate to {refresh_rate / frames:g} or "auto".'
            )
        return frames


def off_the_papers_rate(code: Code) -> str:
    """A warning, if the screen has slowed the code of Martín-Fernández et al. (2025)."""
    paper = _FASTEST_AUTO_BIT_RATE
    if not isinstance(code, SequenceCode) or abs(code.bit_rate / paper - 1) <= _RATE_SLACK:
        return ""
    return (
        f"The code runs at {code.bit_rate:.4g} bits a second, and the paper's ran at {paper:g}, "
        "which needs a screen of 120 or 240 Hz. Cycles, responses and times are not comparable."
    )


def _shifts(sequence: Floats | Ints, n_targets: int, lag: int | None) -> Floats | Ints:
    return shifted(sequence, n_targets, lag or max(1, len(sequence) // n_targets))


class MSequence(_Sequences):
    kind: Literal["m-sequence"]
    taps: list[Annotated[int, Field(ge=1, le=12)]] = Field(min_length=2)
    seed: str
    lag: Bits | None = None

    def levels(self, n_targets: int) -> Floats | Ints:
        return _shifts(m_sequence(self.taps, self.seed), n_targets, self.lag)


class PAry(_Sequences):
    kind: Literal["p-ary"]
    base: int = Field(ge=2, le=61)
    order: Order
    lag: Bits | None = None

    def levels(self, n_targets: int) -> Floats | Ints:
        return _shifts(p_ary_sequence(self.base, self.order) / (self.base - 1), n_targets, self.lag)


class Gold(_Sequences):
    kind: Literal["gold"]
    order: Order = 6
    modulated: bool = False

    def levels(self, n_targets: int) -> Ints:
        codes = gold_codes(self.order, n_targets)
        return modulated(codes) if self.modulated else codes


class Bursts(_Sequences):
    kind: Literal["burst"]
    length: Bits = 132
    width: Bits = 3
    interval: tuple[Bits, Bits] = (12, 30)
    seed: int = Field(0, ge=0)

    def levels(self, n_targets: int) -> Ints:
        return burst_codes(n_targets, self.length, self.width, self.interval, self.seed)


class Listed(_Sequences):
    """The user's own. The loader turns the key ``file`` into ``sequences``."""

    kind: Literal["listed"]
    sequences: list[list[Annotated[float, Field(ge=0, le=1)]]] = Field(min_length=1)
    lag: Bits | None = None

    def levels(self, n_targets: int) -> Floats | Ints:
        if len({len(each) for each in self.sequences}) > 1 or len(self.sequences[0]) < 2:
            raise InputError("code.sequences must all have one length, of 2 bits or more.")
        if len(self.sequences[0]) > MAX_BITS:
            raise InputError(f"code.sequences may have {MAX_BITS:,} bits; list one cycle of each.")
        if len(self.sequences) == 1:
            return _shifts(np.array(self.sequences[0]), n_targets, self.lag)
        if len(self.sequences) != n_targets:
            raise InputError(
                f"The code has {len(self.sequences)} sequences; give one for each of {n_targets} "
                "labels, or a single one to be shifted."
            )
        return np.array(self.sequences)


CodeTable = Annotated[
    Frequencies | MSequence | PAry | Gold | Bursts | Listed, Field(discriminator="kind")
]
