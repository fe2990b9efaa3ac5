"""What fills the targets and the background, as window-sized images."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError
from flickerlab.protocol.look import Checkerboard, Pattern, Picture
from flickerlab.scene.drawing import as_image
from flickerlab.scene.sources import read_still

Size = tuple[int, int]


def pattern_sheet(size: Size, boxes: Floats, pattern: Pattern) -> Image.Image | None:
    """The image in each box; or, for a checkerboard, white where a check is in antiphase."""
    if not isinstance(pattern, Checkerboard | Picture):
        return None
    sheet = Image.new("RGB", size)
    image = lru_cache(maxsize=1)(load_image)
    for target, (left, top, right, bottom) in enumerate(boxes.astype(int).tolist()):
        box = (right - left, bottom - top)
        if isinstance(pattern, Checkerboard):
            sheet.paste(_checks(box, pattern.checks), (left, top))
        else:
            sheet.paste(ImageOps.fit(image(pattern.file_of(target)), box), (left, top))
    return sheet


def background_sheet(size: Size, path: str) -> Image.Image:
    """The photograph, cropped to cover the window."""
    return ImageOps.fit(load_image(path), size)


def load_image(path: str) -> Image.Image:
    """Upright and in 8-bit colour, with what is transparent in black."""
    return as_image(read_still(Path(path)))


def _checks(box: Size, checks: Size) -> Image.Image:
    if checks[0] > box[0] or checks[1] > box[1]:
        raise InputError(
            f"{checks[0]} x {checks[1]} checks do not fit in a target of {box[0]} x {box[1]} "
            "pixels; use fewer, or larger targets."
        )
    column, row = (np.arange(pixels) * n // pixels for pixels, n in zip(box, checks, strict=True))
    return Image.fromarray(((row[:, None] + column) % 2 * 255).astype(np.uint8))
