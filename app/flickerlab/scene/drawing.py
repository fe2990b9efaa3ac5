"""A layout, drawn on its scene."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError
from flickerlab.scene.geometry import Geometry
from flickerlab.scene.luminance import Pixels
from flickerlab.system.paths import check_new_file

# The drawing's longer side, in pixels: enough for the numbers, and no more than a screen shows.
_SMALLEST, _LARGEST = 800, 2560
_SUFFIXES = (".png", ".jpg", ".jpeg")


def as_image(pixels: Pixels) -> Image.Image:
    """In 8-bit RGB, with black for what is transparent."""
    if pixels.dtype != np.uint8:
        white = 65535 if pixels.dtype == np.uint16 else 1
        pixels = np.round(pixels * np.float32(255 / white)).astype(np.uint8)
    image = Image.fromarray(pixels)
    if not image.has_transparency_data:
        return image.convert("RGB")
    black = Image.new("RGB", image.size)
    black.paste(image, mask=image)
    return black


def draw_layout(
    pixels: Pixels, objects: Floats, positions: Floats, geometry: Geometry
) -> Image.Image:
    """Stimuli are numbered squares, and a yellow line joins each to the dot of its object."""
    image = as_image(pixels)
    longer = max(image.size)
    size = np.ceil(np.array(image.size) * np.clip(longer, _SMALLEST, _LARGEST) / longer)
    image = image.resize((int(size[0]), int(size[1])))
    draw, side = ImageDraw.Draw(image), float(geometry.extent[0] * size[0])
    pen, font = max(1, round(side / 16)), ImageFont.load_default(max(1, 0.6 * side))
    for spot, centre in zip(objects * size, positions * size, strict=True):
        draw.line([*spot, *centre], "black", pen + 2)
        draw.line([*spot, *centre], "yellow", pen)
        draw.circle(tuple(spot), 2.5 * pen, "white", "black", max(1, pen // 2))
    for number, centre in enumerate(positions * size, 1):
        draw.rectangle([*(centre - side / 2), *(centre + side / 2)], "white", "black", pen)
        draw.text(tuple(centre), str(number), "black", font, "mm")
    return image


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"Cannot draw to {path}; end its name with .png or .jpg.")
    check_new_file(path)


def save_picture(image: Image.Image, path: Path) -> None:
    try:
        image.save(path, quality=90)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
