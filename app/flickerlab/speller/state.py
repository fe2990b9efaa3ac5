"""A speller from one selection to the next: what it expects, what it shows and what it says."""

import re
import textwrap
from collections.abc import Sequence
from typing import Literal

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.protocol.texts import Texts
from flickerlab.speller.keys import Action
from flickerlab.speller.phrases import Phrases
from flickerlab.speller.prior import FLOOR
from flickerlab.speller.writing import Writing

Page = Literal["keys", "start", "paused", "phrases", "quit"]

WAKE, QUIT = "wake", "quit confirmed"

_LINE = 38  # Characters, which fit across a 4:3 screen.
_TAG, _PHRASE = 12, 28
_BACK = (WAKE, "start", "back")
_PAGES: dict[Action, Page] = {
    Action.PAUSE: "paused",
    Action.PHRASES: "phrases",
    Action.QUIT: "quit",
}
_CURSOR = "_"
_SLIPS = 0.02  # People also go for a wrong key, which no decoder can doubt.


def shared_length(first: str, second: str) -> int:
    """How many characters two texts begin with alike."""
    pairs = enumerate(zip(first, second, strict=False))
    return next((at for at, (a, b) in pairs if a != b), min(len(first), len(second)))


class SpellerState:
    """``faces`` is the keys' usual lettering, and ``goal`` a text to be shown for copying.

    Beside the keyboard it has other pages, on which a few of the same keys mean something else.
    """

    def __init__(
        self,
        writing: Writing,
        faces: Sequence[str],
        goal: str = "",
        texts: Texts | None = None,
        phrases: Phrases | None = None,
        page: Page = "keys",
    ) -> None:
        self.writing, self.page = writing, page
        self.wants_help = self.has_quit = False  # By the last selection.
        self._faces, self._goal, self._texts = faces, goal, texts or Texts()
        self._phrases, self._first_phrase = phrases or Phrases([]), 0
        self._wrong = _SLIPS
        self._spoken = writing.text  # The text as it stood at the last speech,
        self._said_from = 0  # and where that speech began.

    @property
    def paused(self) -> bool:
        return self.page in ("paused", "start")

    @property
    def only(self) -> int | None:
        """While paused, the one key that stays on screen."""
        return self.writing.keyboard.find(Action.PAUSE) if self.paused else None

    @property
    def way_back(self) -> int | None:
        """The key that leads from another page to the keyboard."""
        return next((key for key, (name, _) in self._choices().items() if name in _BACK), None)

    @property
    def unspoken(self) -> str:
        """What has been written or changed since the last speech, from the start of a word."""
        text = self.writing.text
        same = shared_length(text, self._spoken)
        if not text[same:].strip():
            return ""
        return text[text.rfind(" ", 0, same + 1) + 1 :].strip()

    def prior(self) -> Floats | None:
        if self.page == "keys":
            return self.writing.prior(self._wrong)
        weights = np.full(len(self._faces), FLOOR / len(self._faces))
        weights[list(self._choices())] += (1 - FLOOR) / len(self._choices())
        return None if self.paused else weights

    def meaning(self, key: int, label: str) -> str:
        """What selecting the key with this label would do now; empty if nothing."""
        return label if self.page == "keys" else self._choices().get(key, ("", ""))[0]

    def select(self, key: int, confidence: float = 1.0) -> str:
        """Act on a selection, and return what is to be spoken, if anything."""
        self.wants_help = False
        if self.page != "keys":
            return self._select_on_page(key)
        action = self.writing.press(key)
        self._wrong = min(0.5, _SLIPS + 1 - confidence)
        self.page, self._first_phrase = _PAGES.get(action, "keys"), 0
        self.wants_help = action == Action.HELP
        if action != Action.SPEAK:
            return ""
        # With nothing new, the last words are said again, but for those that have been erased.
        text = self.writing.text
        if new := self.unspoken:
            self._said_from = text.rindex(new)
        self._spoken = text
        return text[self._said_from :].strip()

    def faces(self) -> list[str]:
        blank = self.page in ("phrases", "quit")
        faces, writing = [""] * len(self._faces) if blank else list(self._faces), self.writing
        for key, word in zip(writing.keyboard.word_keys, writing.suggestions, strict=True):
            faces[key] = "" if blank else word
        for key, (_, face) in self._choices().items():
            faces[key] = face if len(face) <= _PHRASE else face[: _PHRASE - 1] + "…"
        return faces

    def caption(self) -> list[str]:
        """Two lines of one length, so that the text stays in its place as it grows."""
        text, texts = self.writing.text + _CURSOR, self._texts
        if self.page != "keys":
            key = texts("key_start" if self.page == "start" else "key_wake")
            lines = [texts(f"speller_{self.page}", key=key), text[-_LINE:]]
        elif self.wants_help:
            lines = [texts("help_called"), text[-_LINE:]]
        elif self._goal:
            start = max(0, len(text) - _LINE // 4) // (_LINE // 2) * (_LINE // 2)
            start = start if max(len(self._goal), len(text)) > _LINE else 0
            lines = [each[start : start + _LINE] for each in (self._goal, text)]
        else:
            lines = ["", *textwrap.wrap(text, _LINE, drop_whitespace=False)][-2:]
        return [each.ljust(_LINE) for each in lines]

    def tag(self) -> str:
        """The last words of the text, whole, to be shown where the eyes are."""
        if self.page != "keys":
            return self._texts("paused").rstrip(".。").lower() * self.paused
        text = self.writing.text
        starts = [word.start() for word in re.finditer(r"\S+", text)] or [0]
        end = text[next((at for at in starts if len(text) - at <= _TAG), starts[-1]) :]
        return (end if len(end) <= _LINE else "…" + end[1 - _LINE :]) + _CURSOR

    def _choices(self) -> dict[int, tuple[str, str]]:
        """On another page than the keyboard: each key's meaning, and what is written on it."""
        keyboard, found = self.writing.keyboard, {}
        commands: dict[int | None, str] = {}
        if self.paused:
            commands = {self.only: "start" if self.page == "start" else WAKE}
        elif self.page == "quit":
            commands = {keyboard.word_keys[-1]: "back"}
            found = {keyboard.word_keys[0]: (QUIT, self._texts("key_quit_speller"))}
        elif self.page == "phrases":
            shown = zip(keyboard.word_keys, self._phrases.all[self._first_phrase :], strict=False)
            found = {key: ("phrase", phrase) for key, phrase in shown}
            commands = {keyboard.find(Action.BACKSPACE): "back"}
            if len(self._phrases.all) > len(keyboard.word_keys):
                commands[keyboard.find(Action.SPACE)] = "more"
            if sentence := self._sentence:
                known = sentence in self._phrases.all
                commands[keyboard.find(Action.SPEAK)] = "forget phrase" if known else "save phrase"
        named = ((key, name) for key, name in commands.items() if key is not None)
        return found | {k: (n, self._texts(f"key_{n.replace(' ', '_')}")) for k, n in named}

    @property
    def _sentence(self) -> str:
        """The phrase that was just said, or else the text's last sentence."""
        text = self.writing.text.strip()
        said = text[self._said_from :]
        return said if said in self._phrases.all else re.split(r"(?<=[.?!])\s+", text)[-1]

    def _select_on_page(self, key: int) -> str:
        name, face = self._choices().get(key, ("", ""))
        self.has_quit = name == QUIT
        if name == "more":
            following = self._first_phrase + len(self.writing.keyboard.word_keys)
            self._first_phrase = following if following < len(self._phrases.all) else 0
        elif name:
            self.page = "keys"
        if name in ("save phrase", "forget phrase"):
            self._phrases.toggle(self._sentence)
        if name != "phrase":
            return ""
        self.writing.add_phrase(face)
        self._spoken = self.writing.text
        self._said_from = self._spoken.rindex(face)
        return face
