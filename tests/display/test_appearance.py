"""Patterns, gamma and opacity, in pixels read back from the real window."""

import numpy as np
import pytest
from PIL import Image, ImageOps

from flickerlab import InputError
from flickerlab.display.fills import load_image
from flickerlab.display.fonts import SANS, check_drawable, font_for
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.library import load_protocol

SIZE = (640, 480)
GALLERY = """
display = { size = [640, 480], gamma = 2.0 }
phases = [{ name = "test", role = "test", duration = 1 }]
conditions = [
    { name = "plain" },
    { name = "checks", stimulus.pattern = { kind = "checkerboard", checks = [4, 2] } },
    { name = "image", stimulus.pattern = { kind = "image", file = "two.png" } },
    { name = "colours", stimulus.appearance = { off = "#0000ff", on = "#ff8000", contrast = 50 } },
    { name = "symbols", stimulus = { symbols = "███", appearance.label_size = 0.5 } },
    { name = "patch", stimulus.photodiode = { corner = "bottom-right", size = 0.1 } },
    { name = "words", stimulus = { symbols = ["שלום", "سلام", "ж"], appearance.label_size = 0.3 } },
]
[stimulus]
labels = "abc"
layout = { positions = [[-200, 0], [0, 0], [200, 0]], size = 80, units = "pixels" }
code = { kind = "listed", sequences = [[1, 0], [0.25, 1], [0, 0.5]] }
appearance = { label_size = 0, background = "#102030", symbol = "#00ff00" }
"""


def stills(commands, protocol, frame):
    options = ["--out", f"{frame}.png", "--frame", frame, "--set", f"display.size={list(SIZE)}"]
    files = commands.json("still", protocol, *options)["files"]
    return [np.asarray(Image.open(commands.folder / name), float) for name in files]


def test_patterns_colours_and_gamma(commands, tmp_path):
    two = np.zeros((80, 80, 3), np.uint8)
    two[:40], two[40:] = (200, 100, 0), (0, 60, 240)
    Image.fromarray(two).save(tmp_path / "two.png")
    (tmp_path / "p.toml").write_text(GALLERY, "utf-8")
    pictures = stills(commands, "p.toml", 0)
    plain, checks, image, colours, symbols, _, scripts = (
        np.array([picture[200:280, left : left + 80] for left in (80, 280, 480)])
        for picture in pictures
    )
    levels = np.array([1, 0.25, 0])[:, None, None, None]

    def close(shown, light):
        return np.abs(shown - 255 * np.sqrt(light)).max() <= 1

    assert close(plain, levels)
    outside = np.ones(SIZE[::-1], bool)
    for left in (80, 280, 480):
        outside[200:280, left : left + 80] = False
    assert (pictures[0][outside] == [0x10, 0x20, 0x30]).all()
    antiphase = ((np.arange(80)[:, None] // 40 + np.arange(80) // 20) % 2)[..., None]
    assert close(checks, np.where(antiphase, 1 - levels, levels))
    assert close(image, levels * (two / 255) ** 2)
    share = 0.25 + 0.5 * levels
    assert close(colours, share * np.array([1, (128 / 255) ** 2, 0]) + (1 - share) * [0, 0, 1])
    assert (symbols[:, 40, 40] == [0, 255, 0]).all()
    assert close(symbols[:, :5], levels)
    assert (pictures[5][432:, 592:] == 255).all()
    assert (pictures[5][431, 591] == [0x10, 0x20, 0x30]).all()
    assert ((scripts[..., 1] > scripts[..., 0] + 100).sum(axis=(1, 2)) > 50).all()


def test_the_six_opacity_conditions_blend_as_the_paper_says(commands):
    protocol = load_protocol("opacity-study")
    photo = ImageOps.fit(load_image(protocol.stimuli["0/0"].appearance.background_image), SIZE)
    boxes = protocol.stimulus.boxes(Canvas(SIZE)).astype(int)
    bits = protocol.stimulus.code_for(60).bits[:, 1].astype(int)
    pictures = stills(commands, "opacity-study", 1)
    assert set(bits) == {0, 1}
    # Opacity of the box and of the character, for bit 0 and for bit 1.
    opacities = [[(1, 1), (1, 1)]] * 2 + [
        [(1, 1), (0.5, 0.5)],
        [(1, 1), (0, 0)],
        [(0.5, 1), (0, 0)],
        [(0, 1), (0, 0)],
    ]
    for number, (picture, by_bit) in enumerate(zip(pictures, opacities, strict=True)):
        expected = np.array(photo if number else Image.new("RGB", SIZE, "#5a5f66"), float)
        for (left, top, right, bottom), bit in zip(boxes, bits, strict=True):
            area = np.s_[top:bottom, left:right]
            letter = np.abs(pictures[0][area] - 255 * bit) / 255
            assert letter.max() == 1
            box, character = by_bit[bit]
            under = 255 * bit * box + expected[area] * (1 - box)
            expected[area] = 255 * (1 - bit) * character * letter + under * (1 - character * letter)
        assert np.abs(picture - expected).max() <= 2, number


def test_letters_that_no_font_has_are_refused_and_others_find_their_font(tmp_path):
    with pytest.raises(InputError, match="No installed font"):
        check_drawable("\U000e0fff", None)
    (tmp_path / "bad.ttf").write_text("no font")
    with pytest.raises(InputError, match="not a font"):
        check_drawable("A", str(tmp_path / "bad.ttf"))
    assert font_for("שלום", 20, SANS.replace("DejaVuSans", "cmr10")).path == SANS


def test_photographs_are_turned_upright_and_brought_to_8_bits(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (40, 20)).save(tmp_path / "turned.jpg", exif=exif)
    Image.fromarray(np.full((4, 4), 0x8000, np.uint16)).save(tmp_path / "deep.png")
    (tmp_path / "text.png").write_text("no image")
    assert load_image(str(tmp_path / "turned.jpg")).size == (20, 40)
    assert load_image(str(tmp_path / "deep.png")).getpixel((0, 0)) == (128, 128, 128)
    with pytest.raises(InputError, match="no image that can be shown"):
        load_image(str(tmp_path / "text.png"))
