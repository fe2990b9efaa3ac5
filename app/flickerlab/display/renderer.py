"""All that the participant sees: targets, the mark around one, the caption, or a message."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from flickerlab.coding.arrays import Floats
from flickerlab.display import fills, lettering
from flickerlab.display.backdrop import Backdrop
from flickerlab.display.fonts import check_drawable
from flickerlab.display.objects import Objects
from flickerlab.display.quads import Cubes, Quads
from flickerlab.display.tag import Tag
from flickerlab.protocol.label_sizes import label_sizes
from flickerlab.protocol.layout import Canvas, patch_box
from flickerlab.protocol.look import HALF_ON, Cube, light_of
from flickerlab.protocol.shapes import centres_of
from flickerlab.protocol.stimulus import Stimulus

_ON = np.ones(1)
_CLEAR, _BLACK, _WHITE, _SHADE = (0, 0, 0, 0), (0, 0, 0, 1), (1, 1, 1, 1), (0, 0, 0, 0.6)


class StimulusRenderer:
    """The setters may take milliseconds, and are for between trials. ``draw`` is quick."""

    def __init__(
        self, stimulus: Stimulus, canvas: Canvas, gamma: float, backdrop: Backdrop | None = None
    ) -> None:
        """``backdrop`` is for a stimulus with a scene."""
        look, size = stimulus.appearance, canvas.size
        self.background = look.background
        self._size, self._font = size, look.font
        boxes, shown = stimulus.boxes(canvas), stimulus.faces
        for text in {*shown, *stimulus.labels}:
            check_drawable(text, look.font)

        def plain(where: Floats, *palette: Sequence[float]) -> Quads:
            return Quads(np.atleast_2d(where), size, np.array(palette, np.float64), gamma)

        self.gamma, self.boxes, self._home = gamma, boxes, boxes
        self._targets = _targets(stimulus, boxes, size, gamma)
        self._backdrop = backdrop if stimulus.scene else None
        self._objects = Objects(boxes, size, look, gamma) if self._backdrop else None
        self._has_objects = False
        length = partial(lettering.label_length, font=look.font)
        self._label_sizes = label_sizes(shown, boxes, look.label_size, length)
        self._fill = fills.pattern_sheet(size, boxes, stimulus.pattern)
        self._faces: Sequence[str] = [""] * len(boxes)
        self._letters = Image.new("L", size)
        self._write_faces(shown)
        self._tag = Tag(size, light_of(look.feedback, gamma), gamma, look.font)
        marks = [[*light_of(colour, gamma), 1] for colour in (look.cue, look.feedback)]
        self._rims = plain(_rims(boxes), *marks, _CLEAR, _CLEAR)
        self._marks = np.full((len(boxes), 4), np.nan)

        whole = np.array([[0.0, 0, *size]])
        self._photo = self._patch = None
        if look.background_image:
            self._photo = Quads(whole, size, np.zeros((4, 4)), gamma, "photo")
            photo = fills.background_sheet(size, look.background_image)
            self._photo.write(Image.new("L", size), (0, 0), photo)
        if stimulus.photodiode:
            self._patch = plain(
                patch_box(stimulus.photodiode, canvas), _BLACK, _WHITE, _CLEAR, _CLEAR
            )
        self._patch_level = np.zeros(1)

        ink = _BLACK if light_of(look.background, gamma).mean() > 0.3 else _WHITE
        self._message = plain(whole, _CLEAR, _CLEAR, ink, ink)
        band, ink = (_SHADE, _WHITE) if self._photo or self._backdrop else (_CLEAR, ink)
        self._caption_box = stimulus.layout.caption_box(canvas)
        self._caption = plain(self._caption_box, band, band, ink, ink)
        self._lines: Sequence[str] = ()
        self._has_mark = self._has_message = False

    def set_caption(self, lines: Sequence[str]) -> None:
        if lines != self._lines:
            self._lines = lines
            left, top, right, bottom = self._caption_box.astype(int).tolist()
            sheet = lettering.caption((right - left, bottom - top), lines, self._font)
            self._caption.write(sheet, (left, top))

    def set_message(self, text: str) -> None:
        self._has_message = bool(text)
        if text:
            self._message.write(lettering.paragraph(self._size, text, self._font), (0, 0))

    def set_mark(self, target: int | None, feedback: bool = False) -> None:
        self._has_mark = target is not None
        self._marks[:] = np.nan
        self._tag.set("", None)
        if target is not None:
            self._marks[target] = feedback

    def set_tag(self, text: str, target: int | None) -> None:
        """It lasts as long as the mark."""
        self._tag.set(text, None if target is None else self.boxes[target])

    def set_faces(self, faces: Sequence[str]) -> None:
        if faces != self._faces:
            self._write_faces(faces)

    def _write_faces(self, faces: Sequence[str]) -> None:
        for at, (old, new) in enumerate(zip(self._faces, faces, strict=True)):
            if new != old:
                box, height = self._home[at], self._label_sizes[at]
                lettering.write_label(self._letters, box, new, height, self._font)
        self._faces = faces
        self._targets.write(self._letters, (0, 0), self._fill)

    def place(self, centres: Floats, objects: Floats | None, frames: Path) -> None:
        """Move the targets, and link them to objects, in the scene that comes through that ring."""
        assert self._backdrop
        assert self._objects
        offsets = np.round(centres - centres_of(self._home))
        self.boxes = self._home + np.tile(offsets, 2)
        self._backdrop.follow(frames)
        self._targets.shift(offsets)
        self._rims.shift(offsets.repeat(4, axis=0))
        self._has_objects = objects is not None
        if objects is not None:
            self._objects.place(self.boxes, objects)

    def draw_in_scene(self, levels: Floats) -> None:
        """Nothing but the targets, in the scene as it was last drawn."""
        assert self._backdrop
        self._backdrop.draw()
        self._targets.draw(levels)

    def follow_scene(self) -> None:
        if self._backdrop:
            self._backdrop.refresh()

    def draw(self, levels: Floats, seconds: float | None = None) -> None:
        """``seconds`` count from the trial's onset. Between trials, no target hides an object."""
        objects = self._objects if self._has_objects and not self._has_message else None
        if self._has_message:
            self._message.draw(_ON)
        else:
            if self._backdrop:
                self.follow_scene()
                self._backdrop.draw()
            if self._photo:
                self._photo.draw(_ON)
            if self._lines:
                self._caption.draw(_ON)
            if objects:
                objects.draw(levels)
            if self._has_mark:
                self._rims.draw(self._marks.ravel())
        self._targets.seconds = seconds or 0.0
        self._targets.draw(levels)
        if objects and seconds is None:
            objects.draw_in_front(levels, self._marks[:, 0])
        self._tag.draw()
        if self._patch:
            self._patch_level[0] = levels[np.isnan(levels).argmin()] > HALF_ON
            self._patch.draw(self._patch_level)


def _targets(stimulus: Stimulus, boxes: Floats, size: tuple[int, int], gamma: float) -> Quads:
    pattern, palette, adds = stimulus.pattern, stimulus.palette(gamma), stimulus.added_light
    if isinstance(pattern, Cube):
        edges = light_of(stimulus.appearance.symbol, gamma)
        return Cubes(boxes, size, palette, gamma, edges, pattern.speed, adds)
    return Quads(boxes, size, palette, gamma, pattern.kind, adds)


def _rims(boxes: Floats) -> Floats:
    """(4 * targets, 4): a frame around each, in four bars, so that a see-through one stays so."""
    left, top, right, bottom = boxes.T
    rim = np.maximum(2, np.round(0.09 * np.minimum(right - left, bottom - top)))
    bars = [
        (left - rim, top - rim, right + rim, top),
        (left - rim, bottom, right + rim, bottom + rim),
        (left - rim, top, left, bottom),
        (right, top, right + rim, bottom),
    ]
    return np.transpose(bars, (2, 0, 1)).reshape(-1, 4)
