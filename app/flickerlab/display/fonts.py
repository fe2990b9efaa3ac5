"""A font for any text: the chosen one, the one that is on every system, or another installed."""

import unicodedata
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font
from PIL import ImageFont, features

from flickerlab.errors import InputError

_BUNDLED = Path(matplotlib.get_data_path(), "fonts", "ttf")
SANS, MONO = str(_BUNDLED / "DejaVuSans.ttf"), str(_BUNDLED / "DejaVuSansMono-Bold.ttf")


def font_for(text: str, height: float, preferred: str | None = None) -> ImageFont.FreeTypeFont:
    return _sized(_covering(_needed(text), preferred) or SANS, max(1, round(height)))


def check_drawable(text: str, preferred: str | None) -> None:
    """Refuse text that would come out as empty boxes, or with its letters not joined."""
    if preferred and not _characters(preferred):
        raise InputError(f"{preferred} is not a font; name a .ttf or .otf file.")
    if _covering(_needed(text), preferred) is None:
        raise InputError(
            f"No installed font has all the letters of {text[:40]!r}; install one, such as Noto "
            "Sans, or name its file in appearance.font."
        )
    shaped = any(
        unicodedata.bidirectional(c) in ("R", "AL") or "\u0900" <= c <= "\u109f" for c in text
    )
    if shaped and len(text) > 1 and not features.check("raqm"):
        raise InputError(f"Laying out {text[:40]!r} needs the library FriBiDi; install it.")


def _needed(text: str) -> frozenset[int]:
    return frozenset(ord(c) for c in text if unicodedata.category(c) not in ("Cc", "Cf", "Zs"))


@lru_cache(maxsize=1024)
def _covering(needed: frozenset[int], preferred: str | None) -> str | None:
    for path in filter(None, (preferred, SANS)):
        if needed <= _characters(path):
            return path
    return next((path for path in _installed() if needed <= _characters(path)), None)


@cache
def _installed() -> list[str]:
    from matplotlib.font_manager import findSystemFonts

    paths = [path for path in findSystemFonts() if "lastresort" not in path.lower()]
    return sorted(paths, key=lambda path: ("regular" not in path.lower(), len(path), path))


@lru_cache(maxsize=64)
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):
        _sized(path, 20)  # Fonts of fixed size, as those of emoji are, fail here.
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()


@lru_cache(maxsize=32)
def _sized(path: str, height: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(path, height)
