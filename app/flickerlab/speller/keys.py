"""A keyboard: what each of a stimulus's labels does, and how it spells."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum


class Action(StrEnum):
    TYPE = "type"
    SPACE = "space"
    BACKSPACE = "backspace"
    DELETE_WORD = "delete word"
    UNDO = "undo"
    SPEAK = "speak"
    PAUSE = "pause"
    WORD = "word"
    CASE = "letter case"
    CLEAR = "clear text"
    QUIT = "quit speller"
    HELP = "call help"
    PHRASES = "phrase page"


_COMMANDS = {each.value: each for each in Action if each not in (Action.TYPE, Action.WORD)}
# What is written where a keyboard lacks a character that Unicode does not take apart.
_STAND_INS = {
    **dict.fromkeys("\u2018\u2019\u201a\u201b\u2032\u02bc\u2039\u203a\u00b4`", "'"),
    **dict.fromkeys("\u201c\u201d\u201e\u201f\u2033\u00ab\u00bb", '"'),
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-"),
    **dict.fromkeys("\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00bf\u00a1", ""),
    **{"'": "\u2019", "ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d"},
    **{"ð": "d", "þ": "th", "\u0131": "i", "ς": "\u03c3"},
}
_TURKISH_LOWER = str.maketrans("Iİ", "\u0131i")


@dataclass(frozen=True)
class Key:
    action: Action
    text: str = ""  # What it types.
    number: int = 0  # Of a word key.


def read_label(label: str) -> Key:
    name = " ".join(label.lower().split())
    if word := re.fullmatch(r"word ([1-9][0-9]{0,3})", name):
        return Key(Action.WORD, number=int(word[1]))
    if name == Action.SPACE or label == " ":
        return Key(Action.SPACE, " ")
    if name in _COMMANDS:
        return Key(_COMMANDS[name])
    return Key(Action.TYPE, unicodedata.normalize("NFC", label))


class Keyboard:
    def __init__(self, labels: Sequence[str]) -> None:
        self.keys = tuple(read_label(label) for label in labels)
        # The indices of the word keys, from "word 1" on.
        self.word_keys = tuple(sorted(self.all(Action.WORD), key=lambda i: self.keys[i].number))
        typed = {key.text for key in self.keys if key.text}
        self.characters = frozenset(each for each in typed if len(each) == 1)
        self.phrases = tuple(sorted(typed - self.characters))
        self.both_cases = (
            2 * sum(each.isupper() and each.lower() in typed for each in self.characters)
            > sum(each.islower() for each in self.characters)
        )  # fmt: skip
        if self.find(Action.CASE) is not None:  # It capitalises a word.
            self.characters |= {each.upper() for each in self.characters if len(each.upper()) == 1}
        self._turkish = bool(self.characters & {"İ", "\u0131"})
        self._spelled: dict[str, str | None] = {}

    def all(self, action: Action) -> list[int]:
        return [index for index, key in enumerate(self.keys) if key.action == action]

    def find(self, action: Action) -> int | None:
        """The first key that does this."""
        return next(iter(self.all(action)), None)

    def lower(self, text: str) -> str:
        """Where the keyboard has both Turkish i's, each keeps its own."""
        return (text.translate(_TURKISH_LOWER) if self._turkish else text).lower()

    def upper(self, text: str) -> str:
        return (text.replace("i", "İ") if self._turkish else text).upper()

    def fold(self, text: str) -> str:
        """The form in which words are compared."""
        return self.lower(text).casefold().replace("\u2019", "'")

    def spell(self, character: str) -> str | None:
        """The nearest that the keys can type: as it is, in the other case, or plainer."""
        if character not in self._spelled:
            self._spelled[character] = None  # A stand-in may lead back here.
            self._spelled[character] = self._nearest(character)
        return self._spelled[character]

    def _nearest(self, character: str) -> str | None:
        for form in (character, self.lower(character), self.upper(character)):
            if self.characters.issuperset(form):
                return form
        stand_in = _STAND_INS.get(character.lower())
        if stand_in is not None:
            parts = stand_in.upper() if character.isupper() else stand_in
        elif unicodedata.combining(character):
            return ""
        else:
            parts = unicodedata.normalize("NFKD", character)
        if parts == character:
            return None
        if self.characters.issuperset(parts):
            return parts
        spelled = [self.spell(part) for part in parts]
        return None if None in spelled else "".join(part or "" for part in spelled)
