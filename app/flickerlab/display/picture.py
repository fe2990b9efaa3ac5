"""All that the participant sees: targets, the mark around one, the caption, or a message."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from flickerlab.coding.arrays import Floats
from flickerlab.display import fills, lettering
from flickerlab.display.fonts import check_drawable
from flickerlab.display.quads import Quads
from flickerlab.protocol.layout import Canvas, patch_box
from flickerlab.protocol.look import HALF_ON, light_of
from flickerlab.protocol.stimulus import Stimulus

_ON = np.ones(1)
_CLEAR, _BLACK, _WHITE, _SHADE = (0, 0, 0, 0), (0, 0, 0, 1), (1, 1, 1, 1), (0, 0, 0, 0.6)


class Picture:
    """The setters may take milliseconds, and are for between trials. ``draw`` is quick."""

    def __init__(self, stimulus: Stimulus, canvas: Canvas, gamma: float) -> None:
        look, size = stimulus.appearance, canvas.size
        self.background = look.background
        self._size, self._font = size, look.font
        boxes, shown = stimulus.boxes(canvas), stimulus.symbols or stimulus.labels
        for text in {*shown, *stimulus.labels}:
            check_drawable(text, look.font)

        def plain(where: Floats, *palette: Sequence[float]) -> Quads:
            return Quads(np.atleast_2d(where), size, np.array(palette, np.float64), gamma)

        self._targets = Quads(boxes, size, stimulus.palette(gamma), gamma, stimulus.pattern.kind)
        letters = lettering.label_sheet(size, boxes, shown, look.label_size, look.font)
        self._targets.write(letters, (0, 0), fills.pattern_sheet(size, boxes, stimulus.pattern))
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
        band, ink = (_SHADE, _WHITE) if self._photo else (_CLEAR, ink)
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
        if target is not None:
            self._marks[target] = feedback

    def draw(self, levels: Floats) -> None:
        if self._has_message:
            self._message.draw(_ON)
        else:
            if self._photo:
                self._photo.draw(_ON)
            if self._lines:
                self._caption.draw(_ON)
            if self._has_mark:
                self._rims.draw(self._marks.ravel())
        self._targets.draw(levels)
        if self._patch:
            self._patch_level[0] = levels[np.isnan(levels).argmin()] > HALF_ON
            self._patch.draw(self._patch_level)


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
