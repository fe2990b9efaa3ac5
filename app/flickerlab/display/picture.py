"""All that the participant sees: targets, the mark around one, the caption, or a message."""

from collections.abc import Sequence

import numpy as np
from PIL import ImageColor

from flickerlab.coding.arrays import Floats
from flickerlab.display import lettering
from flickerlab.display.geometry import caption_size, target_boxes
from flickerlab.display.quads import CLEAR, Quads
from flickerlab.protocol.stimulus import Stimulus

_CUE, _FEEDBACK = "#ffb000", "#20c070"
_ON = np.ones(1)


class Picture:
    """The setters may take milliseconds, and are for between trials. ``draw`` is quick."""

    def __init__(self, stimulus: Stimulus, size: tuple[int, int], gamma: float) -> None:
        look = stimulus.appearance
        self._size = size
        boxes = target_boxes(stimulus, size)
        self._targets = Quads(
            boxes, size, (look.off, look.on, look.label_off, look.label_on), gamma
        )
        self._targets.write(lettering.label_sheet(size, boxes, stimulus.labels), (0, 0))
        rim = max(2, round(0.09 * (boxes[0, 2] - boxes[0, 0])))
        rims = boxes + rim * np.array([-1, -1, 1, 1])
        self._rims = Quads(rims, size, (_CUE, _FEEDBACK, CLEAR, CLEAR), gamma)
        self._marks = np.full(len(boxes), np.nan)
        ink = "#000000" if ImageColor.getcolor(look.background, "L") > 150 else "#ffffff"  # type: ignore[operator]
        self._caption, self._message = (
            Quads(np.array([[0.0, 0, *area]]), size, (CLEAR, CLEAR, ink, ink), gamma)
            for area in (caption_size(size), size)
        )
        self._lines: Sequence[str] = ()
        self._has_mark = self._has_message = False

    def set_caption(self, lines: Sequence[str]) -> None:
        if lines != self._lines:
            self._lines = lines
            self._caption.write(lettering.caption(caption_size(self._size), lines), (0, 0))

    def set_message(self, text: str) -> None:
        self._has_message = bool(text)
        if text:
            self._message.write(lettering.paragraph(self._size, text), (0, 0))

    def set_mark(self, target: int | None, feedback: bool = False) -> None:
        self._has_mark = target is not None
        self._marks[:] = np.nan
        if target is not None:
            self._marks[target] = feedback

    def draw(self, levels: Floats) -> None:
        if self._has_mark:
            self._rims.draw(self._marks)
        self._targets.draw(levels)
        if self._has_message:
            self._message.draw(_ON)
        elif self._lines:
            self._caption.draw(_ON)
