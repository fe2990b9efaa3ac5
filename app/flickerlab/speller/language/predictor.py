"""The general model, the causal one and the participant's own words, mixed for one keyboard."""

import re
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from flickerlab.speller.editing import word_begun
from flickerlab.speller.keys import Keyboard
from flickerlab.speller.language.causal import CausalModel
from flickerlab.speller.language.context import START, UNKNOWN, words_before
from flickerlab.speller.language.forecast import Forecast
from flickerlab.speller.language.lexicon import lexicon
from flickerlab.speller.language.offensive import offensive
from flickerlab.speller.language.own_words import Entry
from flickerlab.speller.language.user_ngrams import UserNgrams
from flickerlab.speller.language.vocabulary import Vocabulary

_UNLISTED = 0.01  # The share of words that no list holds.
_CAUSAL = 0.8  # The causal model's share.
# The commonest words that fit are scored in context: before the first letter, and again after it.
_SCORED = 10_000
_ASKING = re.compile(  # How English questions start.
    r"(are|could|did|does|has|have|is|should|was|were|would)(n't)?|am|can|can't|do|may|shall|will"
    r"|(how|what|when|where|which|who|why)('s)?"
)


class Predictor:
    def __init__(self, code: str, keyboard: Keyboard, causal: CausalModel | None) -> None:
        self._code, self._keyboard, self._causal = code, keyboard, causal
        self._lexicon = lexicon(code)
        self._offensive = offensive(code)
        self.vocabulary = Vocabulary(self._lexicon, keyboard)
        self._chances = np.empty(len(self.vocabulary.forms))  # Kept, as fresh memory is slow.
        self._habits = UserNgrams(self.vocabulary)
        self._last: tuple[object, dict[str, float]] | None = None
        if causal:
            self._list = causal.add_list(self.vocabulary.words, self.vocabulary.frequencies)

    def count(self, entry: Entry, times: int) -> None:
        self._habits.count(entry, times)
        self._last = None

    def forecast(self, text: str, shunned: Mapping[str, float]) -> Forecast:
        """It holds until the next is made. ``shunned`` has factors for some words' chances."""
        typed = word_begun(text)
        before, begun = text.removesuffix(typed), self.vocabulary.form(typed)
        sentence = [self._form(word) for word in words_before(before)]
        own = self._next_word(before, sentence, begun[:1])
        start, stop = self.vocabulary.span(begun)
        listed = self._chances[start:stop].copy() if begun else self._chances
        own = {form: weight for form, weight in own.items() if form.startswith(begun)}
        for word, factor in shunned.items():
            if (form := self.vocabulary.form(word)) in own:
                own[form] *= factor
            elif start <= (row := self.vocabulary.rows.get(form, -1)) < stop:
                listed[row - start] *= factor
        fresh = sentence[-1] == START
        return Forecast(
            self.vocabulary,
            begun,
            fresh,
            start,
            listed,
            own,
            _UNLISTED * self.vocabulary.letters.chance(begun),
            self._marks(text, [*sentence, begun] if begun else sentence),
            partial(self._present, typed, fresh),
        )

    def look_ahead(self, texts: Iterable[str]) -> None:
        """Tell the causal model which texts may come next, the likeliest first."""
        if self._causal:
            self._causal.ask(self._list, [text.removesuffix(word_begun(text)) for text in texts])

    def _form(self, word: str) -> str:
        return word if word in (START, UNKNOWN) else self.vocabulary.form(word)

    def _word(self, form: str) -> str:
        row = self.vocabulary.rows.get(form)
        return form if row is None else self.vocabulary.words[row]

    def _next_word(self, before: str, sentence: list[str], begun: str) -> dict[str, float]:
        """Fills `_chances`, for words that start so, and returns those of the own words that the
        vocabulary lacks."""
        answer = self._causal.answer(self._list, before) if self._causal else None
        question = (before, begun, answer is None)
        if self._last and self._last[0] == question:
            return self._last[1]
        chances, vocabulary = self._chances, self.vocabulary
        first, second = map(self._word, sentence[-2:])
        scored = vocabulary.commonest(begun, _SCORED)
        vocabulary.shifted(self._lexicon.following(first, second, scored), chances)
        if answer:
            chances *= 1 - _CAUSAL
            chances += _CAUSAL * answer.chances
        own = self._habits.mix(chances, sentence[-1])
        self._last = question, own
        return own

    def _marks(self, text: str, sentence: list[str]) -> dict[str, float]:
        if sentence[-1] == START:
            return dict.fromkeys(".?!,", 0.001)
        end = self._lexicon.ending(*map(self._word, sentence[-2:]))
        end = min(0.8, max(0.005, end * (0.3 if len(sentence) < 5 else 2)))
        asks = 0.15
        if self._code == "en":
            asks = 0.85 if _ASKING.fullmatch(self._word(sentence[2])) else 0.05
        marks = {".": 0.92 * (1 - asks) * end, "?": asks * end, "!": 0.08 * (1 - asks) * end}
        marks[","] = min(0.1, 0.01 + 0.3 * end)
        if self._causal and (answer := self._causal.answer(self._list, text)):
            return {mark: (chance + answer.marks[mark]) / 2 for mark, chance in marks.items()}
        return marks

    def _present(self, typed: str, sentence_start: bool, form: str) -> str | None:
        """The word as the keyboard spells it, beginning as the participant began it."""
        word = self._habits.spelling(form)
        if word is None:
            word = self._word(form)
            if self._offensive(word):
                return None
            if word.endswith("\u03c3"):  # The list has no final sigma.
                word = word[:-1] + "ς"
        if self._keyboard.both_cases:
            pronoun = self._code == "en" and word.split("'")[0] == "i"
            if len(typed) > 1 and typed.isupper():
                word = self._keyboard.upper(word)
            elif pronoun or (sentence_start and not typed):
                word = self._keyboard.upper(word[0]) + word[1:]
        text = "".join(self._keyboard.spell(letter) or "" for letter in word)
        begun = self.vocabulary.form(typed)
        for length in range(len(text) + 1):
            if self.vocabulary.form(text[:length]) == begun:
                return typed + text[length:]
        return text
