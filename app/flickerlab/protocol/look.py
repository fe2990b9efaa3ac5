"""The tables of a stimulus that say what it looks like."""

import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from flickerlab.coding.arrays import Floats
from flickerlab.protocol.base import AnyCase, Table


def _colour(text: str) -> str:
    if not re.fullmatch(r"#[0-9a-fA-F]{6}", text):
        raise ValueError(f'should be a colour such as "#3f8fe0"; got {text!r}')
    return text.lower()


def both_ways(value: Any) -> Any:
    """One number stands for the same across and down."""
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return (value, value) if isinstance(value, int | float) else value


Colour = Annotated[str, AfterValidator(_colour)]
Percent = Annotated[float, Field(ge=0, le=100)]
Checks = Annotated[int, Field(ge=1, le=256)]


def light_of(colour: str, gamma: float) -> Floats:
    """Red, green and blue as shares of the screen's full light."""
    return (np.array(list(bytes.fromhex(colour[1:]))) / 255) ** gamma


class OnOff(Table):
    kind: Literal["on-off"] = "on-off"


class Checkerboard(Table):
    """At level 1 the top left check is on, and at level 0 off."""

    kind: Literal["checkerboard"]
    checks: Annotated[tuple[Checks, Checks], BeforeValidator(both_ways)] = (8, 8)


class Picture(Table):
    """At level 1 the image shows; at level 0 the off colour."""

    kind: Literal["image"]
    file: str | None = None
    files: list[str] = Field(default_factory=list)  # By target. For an empty one, ``file`` holds.

    def file_of(self, target: int) -> str:
        return (self.files[target] if target < len(self.files) else "") or self.file or ""


class Cube(Table):
    """It turns about its upright axis: the first target's to the left, the next to the right."""

    kind: Literal["cube"]
    speed: float = Field(30.0, ge=-360, le=360)  # Degrees a second.


Pattern = Annotated[OnOff | Checkerboard | Picture | Cube, Field(discriminator="kind")]


class Scenery(Table):
    """What the targets are seen against. Without a file, camera or luminance it is generated."""

    file: str | None = None
    camera: int | None = Field(None, ge=0, le=99)
    luminance: float | None = Field(None, ge=0, le=1)  # Of a plain grey.
    see_through: float = Field(0, ge=0, le=95)  # The scene's percent of the screen's light.
    method: Annotated[Literal["best", "joli", "loo", "none"] | None, AnyCase] = None
    absolute: bool = False
    curves: str | None = None
    bandit: str | None = None
    learn: bool = False

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(each is not None for each in (self.file or None, self.camera, self.luminance)) > 1:
            raise ValueError("give only one of file, camera and luminance")
        return self

    @property
    def generated(self) -> bool:
        return not self.file and self.camera is None and self.luminance is None

    @property
    def share(self) -> float:
        """The share of the screen's light that the scene's white gets."""
        return self.see_through / 100 or 1.0


class Opacity(Table):
    off: Percent = 100
    on: Percent = 100
    label_off: Percent = 100
    label_on: Percent = 100


class Appearance(Table):
    background: Colour = "#000000"
    background_image: str | None = None
    off: Colour = "#000000"
    on: Colour = "#ffffff"
    contrast: Annotated[float, Field(gt=0, le=100)] = 100
    opacity: Opacity = Opacity()
    label_off: Colour = "#ffffff"
    label_on: Colour = "#000000"
    label_size: float = Field(0.45, ge=0, le=1)  # As a share of the target's height.
    symbol: Colour = "#808080"
    font: str | None = None
    cue: Colour = "#ffb000"
    feedback: Colour = "#20c070"

    def palette(self, gamma: float, *, symbols: bool) -> Floats:
        """(4, 4): light and opacity of the box at level 0 and 1, then of its lettering."""
        off, on = light_of(self.off, gamma), light_of(self.on, gamma)
        lost = (on - off) * (1 - self.contrast / 100) / 2  # The mean light stays the same.
        inks = [self.symbol] * 2 if symbols else [self.label_off, self.label_on]
        lights = [off + lost, on - lost, *(light_of(ink, gamma) for ink in inks)]
        share = self.opacity
        percent = [
            share.off,
            share.on,
            *([100] * 2 if symbols else [share.label_off, share.label_on]),
        ]
        return np.column_stack([lights, np.array(percent) / 100])


# A sampled sine often lands on 0.5 itself, where rounding would decide.
HALF_ON = 0.5001


class Patch(Table):
    """A square for a photodiode. It is white while the first target on screen is over half on."""

    corner: Annotated[Literal["top-left", "top-right", "bottom-left", "bottom-right"], AnyCase] = (
        "top-left"
    )
    size: float = Field(0.08, ge=0.01, le=0.3)  # As a share of the window's height.
