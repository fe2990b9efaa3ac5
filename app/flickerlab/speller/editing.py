"""What each key does to a text."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import regex

from flickerlab.speller.keys import Action, Key

# Sets for regular expressions. A word is letters, with their accents and inner apostrophes.
_LETTER = r"[\p{L}\p{M}]"
WORD = regex.compile(rf"{_LETTER}+(?:['\u2019]{_LETTER}+)*")
_BEGUN = regex.compile(rf"(?r)(?:{_LETTER}+['\u2019]?)*\Z")
_LAST_WORD = regex.compile(r"(?r)\S*\s*\Z")
_FIRST_LETTER = regex.compile(r"(?r)(?<![\p{L}\p{M}'\u2019])(\p{L})[\p{L}\p{M}'\u2019]*\P{L}*\Z")
_SENTENCE_START = regex.compile(r"(?r)(?:\A|[.?!]\s)\W*\Z")
_VISIBLE = regex.compile(r"\X")  # A letter with its accents, or a whole emoji.
_CAPITAL = regex.compile(r"(?<=^\W*|[.?!]\s+)\p{Ll}|\bi\b")

STOPS = frozenset(".?!\u2026\u061f\u06d4\u0964")
CLOSING = STOPS | frozenset(",;:)]}\u00bb\u201d\u060c\u061b")
JOINING = frozenset("'\u2019-/")


class EditedText(NamedTuple):
    text: str
    # Whether the last character is a space that a suggestion added, which punctuation may move.
    loose: bool = False


def shared_start(rows: Sequence[Sequence[object]]) -> int:
    """The length of the start that texts, or lists, have in common."""

    def differ(length: int) -> bool:
        return any(row[:length] != rows[0][:length] for row in rows[1:])

    return bisect_left(range(1, min(map(len, rows)) + 1), True, key=differ)


def word_begun(text: str) -> str:
    """The letters at the end of the text."""
    found: str = _BEGUN.match(text)[0]
    return found


def last_word_at(text: str) -> int | None:
    found = _FIRST_LETTER.search(text)
    return int(found.start(1)) if found else None


def capitalised(before: EditedText, after: EditedText) -> EditedText:
    """A new word that starts a sentence gets a capital, and a completed word keeps its own."""
    at = last_word_at(after.text)
    if at is None or not after.text[at].islower():
        return after
    is_new = at >= len(before.text)
    wanted = _SENTENCE_START.search(after.text[:at]) if is_new else before.text[at].isupper()
    return edit(after, Key(Action.CASE)) if wanted else after


def edit(draft: EditedText, key: Key, suggestion: str = "") -> EditedText:
    """The draft after a key other than undo. ``suggestion`` is the one on a word key."""
    text = draft.text
    if key.action == Action.WORD and suggestion:
        before = text.removesuffix(word_begun(text))
        gap = " " if before == text and text[-1:] in CLOSING else ""
        return EditedText(f"{before}{gap}{suggestion} ", loose=True)
    if key.action == Action.BACKSPACE and text:
        return EditedText(text.removesuffix(_VISIBLE.findall(text[-64:])[-1]))
    if key.action == Action.DELETE_WORD:
        return EditedText(text.removesuffix(_LAST_WORD.match(text)[0]))
    if key.action == Action.CLEAR:
        return EditedText("")
    if key.action == Action.CASE and (at := last_word_at(text)) is not None:
        other = text[at].swapcase()
        return draft._replace(text=text[:at] + other + text[at + 1 :]) if len(other) == 1 else draft
    if not key.text:
        return draft
    if draft.loose and key.text in CLOSING:
        return EditedText(f"{text[:-1]}{key.text} ", loose=True)
    if draft.loose and (key.text in JOINING or key.text[0] == " "):
        return EditedText(text[:-1] + key.text)
    return EditedText(text + key.text)


def sentence_case(text: str) -> str:
    """Text from a keyboard of one case, as it would be printed. Capitalised words stay so."""
    text = WORD.sub(
        lambda word: word[0].replace("İ", "i").lower() if word[0].isupper() else word[0], text
    )
    return str(_CAPITAL.sub(lambda letter: letter[0].upper(), text))
