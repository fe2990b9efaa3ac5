"""Text as greyscale images."""

import re
from collections.abc import Sequence

from PIL import Image, ImageDraw, ImageFont

from flickerlab.coding.arrays import Floats
from flickerlab.display.fonts import MONO, font_for
from flickerlab.protocol.label_sizes import LABEL_WIDTH

Size = tuple[int, int]


def label_length(label: str, font: str | None) -> float:
    """At a size of 1."""
    return font_for(label, 100, font).getlength(label) / 100


def write_label(
    sheet: Image.Image, box: Floats, label: str, height: float, font: str | None
) -> None:
    """Alone in the middle of its box, at ``height`` or as large as fits."""
    left, top, right, bottom = box.tolist()
    pen = ImageDraw.Draw(sheet)
    pen.rectangle((left, top, right - 1, bottom - 1), 0)
    if height and label:
        fits = LABEL_WIDTH * (right - left) / max(label_length(label, font), 1e-6)
        fitting = font_for(label, min(height, fits), font)
        pen.text(((left + right) / 2, (top + bottom) / 2), label, 255, fitting, anchor="mm")


def paragraph(size: Size, text: str, font: str | None) -> Image.Image:
    """Centred text, wrapped and shrunk until it fits."""
    sheet = Image.new("L", size)
    height = size[1] / 20
    while True:
        fitting = font_for(text, height, font)
        lines = _wrap(text, fitting, 0.8 * size[0])
        if len(lines) * 1.6 * height < 0.9 * size[1] or height < 6:
            break
        height *= 0.9
    # The numbered options of a question share a left edge.
    options = {line: fitting.getlength(line) for line in lines if re.match(r"\d+: ", line)}
    for row, line in enumerate(lines):
        shift = (options[line] - max(options.values())) / 2 if line in options else 0
        middle = (size[0] / 2 + shift, size[1] / 2 + 1.6 * height * (row - (len(lines) - 1) / 2))
        ImageDraw.Draw(sheet).text(middle, line, 255, fitting, "mm")
    return sheet


def caption(size: Size, lines: Sequence[str], chosen: str | None) -> Image.Image:
    """Lines in a fixed-width font, one above the other, so that their letters line up."""
    sheet = Image.new("L", size)
    if not lines:
        return sheet
    longest = max(lines, key=len)
    font = font_for("".join(lines), 0.36 * size[1], chosen or MONO)
    step = font.getlength(longest) / len(longest) if longest else 1
    fits = int(0.94 * size[0] / max(step, 1))
    # Text that is too long scrolls, keeping the end of the last line in view.
    skip = max(0, min(len(longest) - fits, len(lines[-1]) - fits // 2))
    left = (size[0] - min(len(longest), fits) * step) / 2
    for row, line in enumerate(lines):
        middle = size[1] * (0.3 + 0.42 * row if len(lines) > 1 else 0.5)
        ink = 255 if row == len(lines) - 1 else 170
        ImageDraw.Draw(sheet).text((left, middle), line[skip : skip + fits], ink, font, anchor="lm")
    return sheet


def _wrap(text: str, font: ImageFont.FreeTypeFont, width: float) -> list[str]:
    """Breaks at spaces, or anywhere in a script that has none."""
    lines = []
    for part in text.split("\n"):
        lines.append("")
        for word in part.split():
            pieces = [word] if font.getlength(word) <= width else list(word)
            for piece in [" " + pieces[0], *pieces[1:]]:
                if lines[-1] and font.getlength(lines[-1] + piece) > width:
                    lines.append("")
                lines[-1] = (lines[-1] + piece).strip()
    return lines
