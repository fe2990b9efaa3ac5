"""The fonts of the report's figures."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from fontTools import subset
from matplotlib import font_manager

_LATIN = "DejaVu Sans Latin"
_LETTERS = [*range(0x20, 0x180), *map(ord, "\u2013\u2212…“”≥")]
_CHINESE = ("Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "WenQuanYi Zen Hei")


@cache
def font_families() -> list[str]:
    """Each PDF parses the fonts that it embeds, which for all of DejaVu Sans takes longer than the
    drawing. So a copy of its Latin letters comes first."""
    manager, folder = font_manager.fontManager, Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    options = subset.Options(hinting=False, glyph_names=True, notdef_outline=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    options.legacy_kern = True
    with subset.load_font(str(manager.findfont("DejaVu Sans")), options) as font:
        cutter = subset.Subsetter(options)
        cutter.populate(unicodes=_LETTERS)
        cutter.subset(font)
        font.save(folder / "latin.ttf")
    manager.ttflist.append(
        font_manager.FontEntry(fname=str(folder / "latin.ttf"), name=_LATIN, size="scalable")
    )
    installed = {each.name for each in manager.ttflist}
    return [_LATIN, "sans-serif", *[each for each in _CHINESE if each in installed][:1]]
