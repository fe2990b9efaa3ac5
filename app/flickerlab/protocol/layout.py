"""Where things go. Boxes are left, top, right and bottom, in pixels from the window's top left."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError
from flickerlab.protocol.base import AnyCase, Table
from flickerlab.protocol.look import Patch, both_ways

MAX_TARGETS = 400
_CAPTION_SHARE = 0.15

Length = Annotated[float, Field(gt=0, le=100_000)]
Extent = Annotated[tuple[Length, Length], BeforeValidator(both_ways)]
Coordinate = Annotated[float, Field(ge=-100_000, le=100_000)]


@dataclass(frozen=True)
class Canvas:
    """A window. ``distance`` is from the eyes to it, in its own pixels, if that is known."""

    size: tuple[int, int]
    distance: float | None = None


class Layout(Table):
    """A grid, or free positions from the window's centre, with y upwards."""

    rows: int | None = Field(None, ge=1, le=MAX_TARGETS)
    columns: int | None = Field(None, ge=1, le=MAX_TARGETS)
    fill: float = Field(0.75, ge=0.1, le=0.9)
    # The columns that a target of a grid takes up, by its label. "word" stands for all suggestions.
    spans: dict[str, Annotated[float, Field(ge=1, le=MAX_TARGETS)]] | None = None
    positions: list[tuple[Coordinate, Coordinate]] | None = None
    size: Extent | None = None
    spacing: Extent | None = None
    units: Annotated[Literal["screen", "pixels", "degrees"], AnyCase] = "screen"
    caption: Annotated[Literal["top", "bottom"], AnyCase] = "top"

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.positions is None and not (self.rows and self.columns):
            raise ValueError("give rows and columns, or positions")
        if (self.positions is not None or self.spacing) and self.size is None:
            raise ValueError("positions and spacing need size, the targets' width and height")
        if self.spans and self.size:
            raise ValueError("spans are for a grid that fills the screen; drop size, or spans")
        return self

    def check_room(self, labels: list[str]) -> None:
        n_targets = len(labels)
        for name in set(self.spans or ()) - {n for each in labels for n in _names(each)}:
            raise InputError(f"layout.spans names {name!r}, which is no label; remove it.")
        if self.positions is not None and len(self.positions) != n_targets:
            raise InputError(f"layout.positions must hold one for each of {n_targets} labels.")
        if (
            self.positions is None
            and (
                np.abs(self._cells(labels)) + self._spans(labels) / 2
                > np.array([self.columns, self.rows]) / 2 + 1e-6
            ).any()
        ):
            raise InputError(
                f"{n_targets} labels do not fit in {self.rows} rows of {self.columns}; enlarge "
                "the layout."
            )

    def caption_box(self, canvas: Canvas) -> Floats:
        width, height = canvas.size
        band = round(_CAPTION_SHARE * height)
        top = 0 if self.caption == "top" else height - band
        return np.array([0.0, top, width, top + band])

    def under_caption(self, labels: list[str], canvas: Canvas) -> list[str]:
        """The targets that reach into the middle of its band, where its words are."""
        left, top, right, bottom = self.caption_box(canvas)
        inset = np.array([0.4 * (right - left), 0.3 * (bottom - top)])
        boxes = self.boxes(labels, canvas)
        covers = (boxes[:, :2] + inset < (right, bottom)) & (boxes[:, 2:] - inset > (left, top))
        return [label for label, each in zip(labels, covers, strict=True) if each.all()]

    def boxes(self, labels: list[str], canvas: Canvas, patch: Patch | None = None) -> Floats:
        """(targets, 4). Refuses targets that overlap, leave the window or are too small to see."""
        if self.positions is not None:
            boxes = self._placed(np.array(self.positions), canvas)
        elif self.size is not None and self.spacing is not None:
            boxes = self._placed(self._cells(labels) * self.spacing * [1, -1], canvas)
        else:
            boxes = self._filled(labels, canvas)
        where = f"in a window of {canvas.size[0]} x {canvas.size[1]} pixels; change either."
        outside = (boxes[:, :2] < 0) | (boxes[:, 2:] > canvas.size)
        small = boxes[:, 2:] - boxes[:, :2] < 2
        for wrong, fault in ((outside, "does not fit"), (small, "is under 2 pixels wide")):
            if wrong.any():
                raise InputError(f"Target {labels[wrong.any(axis=1).argmax()]!r} {fault} {where}")
        every = boxes if patch is None else np.vstack([boxes, patch_box(patch, canvas)])
        ahead = (every[:, None, :2] < every[None, :, 2:]).all(axis=2)
        names = [*map(repr, labels), "the photodiode's patch"]
        for first, second in np.argwhere(np.triu(ahead & ahead.T, 1)):
            raise InputError(f"Target {names[first]} overlaps {names[second]} {where}")
        return boxes

    def _spans(self, labels: list[str]) -> Floats:
        """(targets, 2): the columns and rows that each takes up."""
        spans = self.spans or {}
        wide = [next((spans[n] for n in _names(each) if n in spans), 1.0) for each in labels]
        return np.column_stack([wide, np.ones(len(labels))])

    def _cells(self, labels: list[str]) -> Floats:
        """(targets, 2): each one's centre, in columns and rows from the grid's centre."""
        assert self.rows
        assert self.columns
        cells, left, row = [], 0.0, 0
        for span in self._spans(labels)[:, 0].tolist():
            if left + span > self.columns + 1e-6:
                left, row = 0.0, row + 1
            cells.append((left + span / 2 - self.columns / 2, row + 0.5 - self.rows / 2))
            left += span
        centres = np.array(cells)
        if self.spans:  # A keyboard's last row is centred.
            centres[centres[:, 1] == centres[-1, 1], 0] += (self.columns - left) / 2
        return centres

    def _filled(self, labels: list[str], canvas: Canvas) -> Floats:
        """A grid over all the room that the caption leaves."""
        width, height = canvas.size
        band = round(_CAPTION_SHARE * height)
        down = 0.98 * (height - band) / (self.rows or 1)
        across = min(0.98 * width / (self.columns or 1), 1.5 * down)
        size = self.fill * min(across, down) + (self._spans(labels) - 1) * across
        if self.size is not None:
            size = 2 * self._pixels(np.array(self.size) / 2, canvas, (height, height))
        centre = (width / 2, (height + (band if self.caption == "top" else -band)) / 2)
        corners = np.round(centre + self._cells(labels) * (across, down) - size / 2)
        return np.hstack([corners, corners + np.round(size)])

    def _placed(self, positions: Floats, canvas: Canvas) -> Floats:
        half, centres = np.array(self.size) / 2, positions * [1, -1]
        if self.units == "degrees":  # Away from the centre, a degree covers more pixels.
            low, high = (self._pixels(centres + side * half, canvas, (1, 1)) for side in (-1, 1))
        else:
            height = canvas.size[1]
            middle = self._pixels(centres, canvas, canvas.size)
            reach = self._pixels(half, canvas, (height, height))
            low, high = middle - reach, middle + reach
        corners = np.round(low + np.array(canvas.size) / 2)
        return np.hstack([corners, corners + np.round(high - low)])

    def _pixels(self, values: Floats, canvas: Canvas, whole: tuple[int, int]) -> Floats:
        if self.units != "degrees":
            return values * (whole if self.units == "screen" else 1)
        if canvas.distance is None:
            raise InputError("A layout in degrees needs display.width_cm and display.distance_cm.")
        return canvas.distance * np.tan(np.radians(np.clip(values, -89, 89)))


def _names(label: str) -> tuple[str, str]:
    return label.lower(), re.sub(r"^word \d+$", "word", label.lower())


def patch_box(patch: Patch, canvas: Canvas) -> Floats:
    width, height = canvas.size
    side = round(patch.size * height)
    left = width - side if "right" in patch.corner else 0
    top = height - side if "bottom" in patch.corner else 0
    return np.array([left, top, left + side, top + side], np.float64)
