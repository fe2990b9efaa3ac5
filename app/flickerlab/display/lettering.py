"""Text as greyscale images, in a font that is there on every system."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import matplotlib
from PIL import Image, ImageDraw, ImageFont

from flickerlab.coding.arrays import Floats


def label_sheet(size: tuple[int, int], boxes: Floats, labels: Sequence[str]) -> Image.Image:
    """Each label in the middle of its box."""
    sheet = Image.new("L", size)
    pen = ImageDraw.Draw(sheet)
    for (left, top, right, bottom), label in zip(boxes.tolist(), labels, strict=True):
        side = right - left
        height = 0.45 * side * min(1, 0.7 * side / max(_font(0.45 * side).getlength(label), 1))
        pen.text(((left + right) / 2, (top + bottom) / 2), label, 255, _font(height), anchor="mm")
    return sheet


def paragraph(size: tuple[int, int], text: str) -> Image.Image:
    """Centred text, wrapped and shrunk until it fits."""
    sheet = Image.new("L", size)
    height = size[1] / 20
    while len(lines := _wrap(text, _font(height), 0.8 * size[0])) * 1.6 * height > 0.9 * size[1]:
        if height < 6:
            break
        height *= 0.9
    centre = (size[0] / 2, size[1] / 2)
    ImageDraw.Draw(sheet).text(
        centre, "\n".join(lines), 255, _font(height), "mm", spacing=0.6 * height, align="center"
    )
    return sheet


def caption(size: tuple[int, int], lines: Sequence[str]) -> Image.Image:
    """Lines in a fixed-width font, one above the other, so that their letters line up."""
    sheet = Image.new("L", size)
    font = _font(0.36 * size[1], "DejaVuSansMono-Bold")
    longest = max(map(len, lines), default=0)
    fits = int(0.94 * size[0] / font.getlength("M"))
    # Text that is too long scrolls, keeping the end of the last line in view.
    skip = max(0, min(longest - fits, len(lines[-1]) - fits // 2)) if lines else 0
    left = (size[0] - min(longest, fits) * font.getlength("M")) / 2
    for row, line in enumerate(lines):
        middle = size[1] * (0.36 + 0.42 * row if len(lines) > 1 else 0.55)
        ink = 255 if row == len(lines) - 1 else 170
        ImageDraw.Draw(sheet).text((left, middle), line[skip : skip + fits], ink, font, anchor="lm")
    return sheet


def _wrap(text: str, font: ImageFont.FreeTypeFont, width: float) -> list[str]:
    lines = []
    for part in text.split("\n"):
        lines.append("")
        for word in part.split():
            if lines[-1] and font.getlength(f"{lines[-1]} {word}") > width:
                lines.append("")
            lines[-1] = f"{lines[-1]} {word}".strip()
    return lines


@lru_cache(maxsize=32)
def _font(height: float, name: str = "DejaVuSans") -> ImageFont.FreeTypeFont:
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")
    return ImageFont.truetype(path, max(1, round(height)))
