"""A language's words, and how likely each is after two others."""

from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np
import wordfreq

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.errors import InputError, choices
from flickerlab.speller.editing import WORD
from flickerlab.speller.language.context import START
from flickerlab.speller.language.trigrams import Trigrams

_UNSPACED = {"ja", "ko", "zh"}  # Their words are not typed letter by letter between spaces.
_RAREST = 650  # In hundredths of a power of ten: a word in three million.
_WRITTEN = 0.1  # The share of wordfreq, where there are triples too.
_WITHOUT_CONTEXT = 0.01
_SENTENCE_END = 0.1


def languages() -> list[str]:
    return sorted(set(wordfreq.available_languages()) - _UNSPACED)


def language_code(name: str) -> str:
    """The word list's code, also for a name such as "EN", "en-GB" or "en_US"."""
    code = name.strip().lower().replace("_", "-").split("-")[0]
    code = {"no": "nb", "hr": "sh", "bs": "sh", "sr": "sh", "tl": "fil"}.get(code, code)
    if code not in languages():
        raise InputError(
            f"There is no word list for language {name!r}; {choices(code, languages())}"
        )
    return code


class Shift(NamedTuple):
    """What a context does to the words' chances: it scales all, then adds to some."""

    scale: float
    rows: Ints
    gains: Floats


class Lexicon:
    def __init__(self, code: str) -> None:
        listed: dict[str, float] = {}
        # The reader itself, as the functions over it would keep the whole list in memory.
        bands = wordfreq.read_cBpack(wordfreq.available_languages()[code])
        self._trigrams = Trigrams() if code == "en" else None
        for centibels, band in enumerate(bands if self._trigrams else bands[:_RAREST]):
            words = [word for word in band if word.isalpha() or WORD.fullmatch(word)]
            if self._trigrams and centibels >= _RAREST:
                words = list(compress(words, self._trigrams.chances(words)))
            listed |= dict.fromkeys(words, 10 ** (-centibels / 100))
        self.words = tuple(listed)
        self.frequencies = np.array(list(listed.values())) / sum(listed.values())
        if self._trigrams:
            self._spoken = self._trigrams.chances(self.words)
            self.frequencies = _WRITTEN * self.frequencies + (1 - _WRITTEN) * self._spoken
            self._rarest = np.argsort(np.where(self._spoken > 0, self._spoken, 1))[:5]

    def following(self, first: str, second: str, rows: Ints) -> Shift:
        """How these two words change `frequencies`: exactly for ``rows``, and for the rest as for
        words that were never seen after them."""
        if self._trigrams is None:
            return Shift(1.0, rows[:0], np.empty(0))
        rows = np.concatenate([self._rarest, rows])
        words = [self.words[row] for row in rows.tolist()]
        chances, alone = self._trigrams.chances(words, _history(first, second)), self._spoken[rows]
        n = len(self._rarest)
        backoff = float(np.median(chances[:n] / alone[:n]))
        gains = (1 - _WRITTEN) * (chances - backoff * alone)
        share = 1 - _WITHOUT_CONTEXT
        return Shift(share * backoff + _WITHOUT_CONTEXT, rows[n:], share * gains[n:])

    def ending(self, first: str, second: str) -> float:
        """The chance that the sentence ends with these two words."""
        if self._trigrams is None:
            return _SENTENCE_END
        return float(self._trigrams.chances(["</s>"], _history(first, second))[0])


def _history(*words: str) -> list[str]:
    return ["<s>" if word == START else word for word in words]


@cache
def lexicon(code: str) -> Lexicon:
    return Lexicon(code)
