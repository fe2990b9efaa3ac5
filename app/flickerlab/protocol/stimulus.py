"""A stimulus file: what is on screen."""

import math
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.msequence import m_sequence, shifted
from flickerlab.coding.sequence import SequenceCode
from flickerlab.errors import InputError
from flickerlab.protocol.base import AnyCase, Table, fold

MAX_TARGETS = 400
_FASTEST_AUTO_BIT_RATE = 120.0
_RATE_SLACK = 0.02  # A screen sold as 120 Hz may run at 119 or 121.


def _colour(text: str) -> str:
    if not re.fullmatch(r"#[0-9a-fA-F]{6}", text):
        raise ValueError(f'should be a colour such as "#3f8fe0"; got {text!r}')
    return text.lower()


def _characters(labels: Any) -> Any:
    return list(str(labels)) if type(labels) in (str, int) else labels


Colour = Annotated[str, AfterValidator(_colour)]
Labels = Annotated[list[str], BeforeValidator(_characters)]


class Steps(Table):
    """One value for each target, in equal steps."""

    start: float
    step: float


def _per_target(values: Steps | list[float], count: int, key: str) -> Floats:
    if isinstance(values, Steps):
        return np.round(values.start + values.step * np.arange(count), 9)
    if len(values) != count:
        raise ValueError(
            f"code.{key} has {len(values)} values; give one for each of {count} labels"
        )
    return np.array(values)


class Frequencies(Table):
    kind: Literal["frequency"]
    frequencies: Steps | list[float]
    phases: Steps | list[float] = Steps(start=0, step=0)  # Degrees.
    waveform: Annotated[Literal["sine", "square"], AnyCase] = "sine"

    def build(self, n_targets: int, refresh_rate: float | None) -> Code:
        frequencies = _per_target(self.frequencies, n_targets, "frequencies")
        phases = np.radians(_per_target(self.phases, n_targets, "phases") % 360)
        return FrequencyCode(frequencies, phases, self.waveform, refresh_rate)


class MSequence(Table):
    kind: Literal["m-sequence"]
    taps: list[Annotated[int, Field(ge=1, le=12)]] = Field(min_length=2)
    seed: str
    lag: int = Field(ge=1, le=4095)
    bit_rate: Annotated[Annotated[float, Field(ge=1)] | Literal["auto"], BeforeValidator(fold)]

    def build(self, n_targets: int, refresh_rate: float | None) -> Code:
        bits = shifted(m_sequence(self.taps, self.seed), n_targets, self.lag)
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


class Grid(Table):
    rows: int = Field(ge=1, le=MAX_TARGETS)
    columns: int = Field(ge=1, le=MAX_TARGETS)
    fill: float = Field(0.75, ge=0.1, le=0.9)  # A target's side, as a share of its cell's.


class Appearance(Table):
    background: Colour = "#000000"
    off: Colour = "#000000"
    on: Colour = "#ffffff"
    label_off: Colour = "#ffffff"
    label_on: Colour = "#000000"


class Stimulus(Table):
    labels: Labels = Field(min_length=2, max_length=MAX_TARGETS)
    layout: Grid
    code: Frequencies | MSequence = Field(discriminator="kind")
    appearance: Appearance = Appearance()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if len(set(self.labels)) < len(self.labels):
            raise ValueError("labels must differ from one another")
        if len(self.labels) > self.layout.rows * self.layout.columns:
            raise ValueError(
                f"{len(self.labels)} labels do not fit in {self.layout.rows} rows of "
                f"{self.layout.columns}; enlarge the layout"
            )
        self.code.build(len(self.labels), None)
        return self

    def code_for(self, refresh_rate: float) -> Code:
        """The code on a screen of that rate. Refuses one that the screen cannot show."""
        code = self.code.build(len(self.labels), refresh_rate)
        frames = code.frames(round(max(20, code.cycle or 0) * refresh_rate), refresh_rate)
        shown = np.round(frames.T * 255).astype(np.uint8)
        seen: dict[bytes, str] = {}
        for label, light in zip(self.labels, shown, strict=True):
            if np.ptp(light) < 8:
                raise InputError(
                    f"Target {label!r} would not flicker on a {refresh_rate:g} Hz screen; change "
                    "its frequency or phase."
                )
            twin = seen.setdefault(light.tobytes(), label)
            if twin != label:
                raise InputError(
                    f"Targets {twin!r} and {label!r} would flicker alike on a {refresh_rate:g} Hz "
                    "screen; give them other frequencies or phases."
                )
        return code
