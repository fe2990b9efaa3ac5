"""How the participant's own words and pairs change the chances of the next word."""

from array import array
from collections import Counter, defaultdict

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.speller.language.context import START
from flickerlab.speller.language.own_words import Entry, tally
from flickerlab.speller.language.vocabulary import LACKING, Vocabulary

# Their weight beside the general model's 1, and how many it takes to reach half of it.
_WORDS, _WORDS_HALF = 0.2, 1000
_PAIRS, _PAIRS_HALF = 0.8, 20
# A name or a rare word counts this many times, whatever the context.
_RARE_WEIGHT, _RARE = 10.0, 3e-6


class _Counts:
    """Of forms. Those of the vocabulary are held as arrays, since there may be thousands."""

    def __init__(self) -> None:
        self.total = 0
        self.unlisted: Counter[str] = Counter()
        self._places: dict[int, int] = {}
        self._rows, self._counts = array("q"), array("q")

    def add(self, form: str, row: int | None, times: int) -> None:
        self.total += times
        if row is None:
            tally(self.unlisted, form, times)
            return
        if row not in self._places:
            self._places[row] = len(self._rows)
            self._rows.append(row)
            self._counts.append(0)
        self._counts[self._places[row]] += times

    def has(self, row: int) -> bool:
        return row in self._places and self._counts[self._places[row]] > 0

    def listed(self) -> tuple[Ints, Ints]:
        return np.array(self._rows), np.array(self._counts)


class UserNgrams:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._words = _Counts()
        self._pairs: defaultdict[str, _Counts] = defaultdict(_Counts)
        self._spellings: dict[str, str] = {}

    def count(self, entry: Entry, times: int) -> None:
        """Add to the count of a word, or of a pair."""
        form = self._vocabulary.form(entry[-1])
        if LACKING in form or not form:
            return
        if len(entry) == 2:
            counts = self._pairs[START if entry[0] == START else self._vocabulary.form(entry[0])]
        else:
            counts = self._words
            if times > 0:
                self._spellings[form] = entry[0]
        counts.add(form, self._vocabulary.rows.get(form), times)

    def spelling(self, form: str) -> str | None:
        """The word as the participant wrote it; None if only the vocabulary knows it."""
        row = self._vocabulary.rows.get(form)
        return self._spellings.get(form, form) if row is None or self._words.has(row) else None

    def mix(self, chances: Floats, before: str) -> dict[str, float]:
        """Add to the vocabulary's ``chances``, and return those of the words that it lacks."""
        # A common word gains as if it were that much more frequent, so the context still counts.
        rows, counts = self._words.listed()
        each = _WORDS / (self._words.total + _WORDS_HALF)
        usual = self._vocabulary.frequencies[rows]
        lift = np.minimum(chances[rows] / usual, _RARE_WEIGHT) + _RARE_WEIGHT / (1 + usual / _RARE)
        chances[rows] += each * counts * lift
        own = {form: each * _RARE_WEIGHT * times for form, times in self._words.unlisted.items()}

        if followers := self._pairs.get(before):
            rows, counts = followers.listed()
            each = _PAIRS / (followers.total + _PAIRS_HALF)
            chances[rows] += each * counts
            for form, times in followers.unlisted.items():
                own[form] = own.get(form, 0) + each * times
        return own
