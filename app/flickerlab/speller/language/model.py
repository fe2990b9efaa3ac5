"""The language model that a speller is given."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Self

from flickerlab.speller.keys import Keyboard
from flickerlab.speller.language.causal import CausalModel
from flickerlab.speller.language.lexicon import language_code, lexicon
from flickerlab.speller.language.own_words import OwnWords
from flickerlab.speller.language.predictor import Predictor


def _print(message: str) -> None:
    print(message, file=sys.stderr)


class Language:
    """Word frequencies for the language ``code``, joined by the participant's own words.

    ``own_words`` is the file that keeps those; without it they last as long as this object.
    ``model`` is a causal language model, by name or folder. ``warn`` is told of what goes wrong
    later, possibly on another thread.
    """

    def __init__(
        self,
        code: str = "en",
        *,
        own_words: Path | None = None,
        model: str | None = None,
        warn: Callable[[str], None] = _print,
    ) -> None:
        self.code = language_code(code)
        lexicon(self.code)
        self._own = OwnWords(own_words, warn)
        self._predictors: dict[frozenset[str], Predictor] = {}
        self.causal = CausalModel(model, self.code, warn) if model else None

    def predictor(self, keyboard: Keyboard) -> Predictor:
        """The first for a set of characters takes a moment to make."""
        if keyboard.characters not in self._predictors:
            predictor = Predictor(self.code, keyboard, self.causal)
            for entry, times in self._own.counts.items():
                predictor.count(entry, times)
            self._predictors[keyboard.characters] = predictor
        return self._predictors[keyboard.characters]

    def count(self, before: str, word: str, times: int) -> None:
        """Learn a word and the pair that it ends, or with negative ``times`` unlearn them."""
        for entry in [(word,), (before, word)] if before else [(word,)]:
            self._own.count(entry, times)
            for predictor in self._predictors.values():
                predictor.count(entry, times)

    def close(self) -> None:
        """Save the own words, and end the causal model's process."""
        self._own.close()
        if self.causal:
            self.causal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
