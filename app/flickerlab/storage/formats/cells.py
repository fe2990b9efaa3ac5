"""Text as other formats can hold it. In a table, a spreadsheet must never run it as a formula."""

import re
import unicodedata

# After a semicolon too, since that starts a cell for the spreadsheets of many countries.
_FORMULA = re.compile(r"""(^|;)(?='*\s*[=+\-@"\uff1d\uff0b\uff0d\uff20])""")
_GUARDED = re.compile(r"""(^|;)'(?='*\s*[=+\-@"\uff1d\uff0b\uff0d\uff20])""")
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def one_line(text: str) -> str:
    """The text with a space for each tab, line end or other control character."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text).strip()


def ascii_only(text: str) -> str:
    """The text without its accents, and without the letters of other scripts."""
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def guard(text: str) -> str:
    """One line, with an apostrophe wherever a formula would begin."""
    text = one_line(text)
    return text if _PLAIN_NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", text)


def unguard(text: str) -> str:
    return _GUARDED.sub(r"\1", text)
