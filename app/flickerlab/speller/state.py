"""A speller from one selection to the next: what it expects, what it shows and what it says."""

import textwrap
from collections.abc import Sequence

from flickerlab.coding.arrays import Floats
from flickerlab.speller.keys import Action
from flickerlab.speller.writing import Writing

WAKE = "wake"

_LINE = 38  # Characters, which fit across a 4:3 screen.
_TAG = 12
_CURSOR = "_"
_SLIPS = 0.02  # People also go for a wrong key, which no decoder can doubt.


def shared_length(first: str, second: str) -> int:
    """How many characters two texts begin with alike."""
    pairs = enumerate(zip(first, second, strict=False))
    return next((at for at, (a, b) in pairs if a != b), min(len(first), len(second)))


class SpellerState:
    """``faces`` is the keys' usual lettering, and ``goal`` a text to be shown for copying."""

    def __init__(self, writing: Writing, faces: Sequence[str], goal: str = "") -> None:
        self.writing, self.paused = writing, False
        self._faces, self._goal = faces, goal
        self._wrong = _SLIPS
        self._spoken = ""  # The text as it stood at the last speech,
        self._said_from = 0  # and where that speech began.

    @property
    def only(self) -> int | None:
        """While paused, the one key that stays on screen."""
        return self.writing.keyboard.find(Action.PAUSE) if self.paused else None

    @property
    def unspoken(self) -> str:
        """What has been written or changed since the last speech, from the start of a word."""
        text = self.writing.text
        same = shared_length(text, self._spoken)
        if not text[same:].strip():
            return ""
        return text[text.rfind(" ", 0, same + 1) + 1 :].strip()

    def prior(self) -> Floats | None:
        return None if self.paused else self.writing.prior(self._wrong)

    def select(self, key: int, confidence: float = 1.0) -> str:
        """Act on a selection, and return what is to be spoken, if anything."""
        if self.paused:
            self.paused = key != self.only
            return ""
        action = self.writing.press(key)
        self._wrong = min(0.5, _SLIPS + 1 - confidence)
        self.paused = action == Action.PAUSE
        if action != Action.SPEAK:
            return ""
        # With nothing new, the last words are said again, but for those that have been erased.
        text = self.writing.text
        if new := self.unspoken:
            self._said_from = text.rindex(new)
        self._spoken = text
        return text[self._said_from :].strip()

    def faces(self) -> list[str]:
        faces, writing = list(self._faces), self.writing
        for key, word in zip(writing.keyboard.word_keys, writing.suggestions, strict=True):
            faces[key] = word
        if self.only is not None:
            faces[self.only] = WAKE
        return faces

    def caption(self) -> list[str]:
        """Two lines of one length, so that the text stays in its place as it grows."""
        text = self.writing.text + _CURSOR
        if self.paused:
            lines = [f'Paused. Look at "{WAKE}" to go on.', text[-_LINE:]]
        elif self._goal:
            start = max(0, len(text) - _LINE // 4) // (_LINE // 2) * (_LINE // 2)
            start = start if max(len(self._goal), len(text)) > _LINE else 0
            lines = [each[start : start + _LINE] for each in (self._goal, text)]
        else:
            lines = ["", *textwrap.wrap(text, _LINE, drop_whitespace=False)][-2:]
        return [each.ljust(_LINE) for each in lines]

    def tag(self) -> str:
        """The end of the text, to be shown where the eyes are."""
        text = self.writing.text
        whole = text.find(" ", -_TAG - 1, -2) + 1 if len(text) > _TAG else 0
        return "paused" if self.paused else text[whole or -_TAG :] + _CURSOR
