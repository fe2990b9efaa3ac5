"""A language's words as one keyboard spells them."""

from bisect import bisect_left

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.speller.editing import WORD
from flickerlab.speller.keys import Keyboard
from flickerlab.speller.language.letters import Letters
from flickerlab.speller.language.lexicon import Lexicon, Shift

LACKING = "\0"  # Stands in a form for a letter that the keyboard cannot write.
_FOR_LETTERS = 30_000  # The commonest words, from which the letter model is made.


class Vocabulary:
    """``forms`` are sorted and folded. Words that the keys cannot tell apart share one."""

    def __init__(self, lexicon: Lexicon, keyboard: Keyboard) -> None:
        self.keyboard = keyboard
        self._table = {ord("\n"): "\n"}
        spelled = self.form("\n".join(lexicon.words)).split("\n")
        # Tuples, since the garbage collector would walk through lists, and hold up a decision.
        self.forms = tuple(sorted(f for f in dict.fromkeys(spelled) if f and LACKING not in f))
        self.rows = {form: row for row, form in enumerate(self.forms)}
        size = len(self.forms)
        self._row_of = np.array([self.rows.get(form, size) for form in spelled])
        self.frequencies = np.bincount(self._row_of, lexicon.frequencies)[:size].astype(float)
        common_first = np.argsort(-lexicon.frequencies)
        self._common_first, self._their_rows = common_first, self._row_of[common_first]
        _, first = np.unique(self._their_rows, return_index=True)
        # The commonest word behind each form.
        self.words = tuple(lexicon.words[row] for row in common_first[first[:size]].tolist())
        common = np.argsort(-self.frequencies)[:_FOR_LETTERS].tolist()
        alphabet = set(self.form("".join(keyboard.characters))) - {LACKING, "\n"}
        self.letters = Letters((self.forms[row] for row in common), alphabet)

    def form(self, word: str) -> str:
        for character in set(word):
            if ord(character) not in self._table:
                self._table[ord(character)] = self._letter(character)
        return word.translate(self._table)

    def commonest(self, begun: str, count: int) -> Ints:
        """The lexicon's rows of the commonest words that start so."""
        start, stop = self.span(begun)
        fitting = (self._their_rows >= start) & (self._their_rows < stop)
        rows: Ints = self._common_first[np.flatnonzero(fitting)[:count]]
        return rows

    def shifted(self, shift: Shift, out: Floats) -> None:
        """Fill ``out`` with the chance of each form in a context."""
        rows = self._row_of[shift.rows]
        spelled = rows < len(self.forms)
        np.multiply(self.frequencies, shift.scale, out=out)
        np.add.at(out, rows[spelled], shift.gains[spelled])

    def span(self, begun: str) -> tuple[int, int]:
        """The rows of the forms that start so."""
        return bisect_left(self.forms, begun), bisect_left(self.forms, begun + "\U0010ffff")

    def _letter(self, character: str) -> str:
        spelled = self.keyboard.spell(character)
        if character in "'\u2019":
            return "'" if spelled else ""
        if spelled is None or not WORD.fullmatch(character):
            return LACKING
        return self.keyboard.fold(spelled)
