"""A text as it is written, key by key."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.speller.editing import EditedText, capitalised, edit, word_begun
from flickerlab.speller.keys import Action, Key, Keyboard
from flickerlab.speller.learning import Learner
from flickerlab.speller.prior import key_prior, typing_weights

if TYPE_CHECKING:
    from flickerlab.speller.language.model import Language

# How many of the latest texts keep their offer, for when the participant comes back to them.
_REMEMBERED = 200
_PASSED_OVER = 0.02  # The chance that a participant overlooks the word that they want.


@dataclass
class _Offer:
    """What was shown, and what was expected, when the text was in one state."""

    words: list[str]
    weights: Floats
    erased: set[int] = field(default_factory=set)  # Keys that were pressed here and taken back.
    pressed: int | None = None


class Writing:
    """With ``learn`` off, nothing that is written joins the participant's own words."""

    def __init__(
        self,
        labels: Sequence[str],
        language: "Language | None" = None,
        text: str = "",
        *,
        learn: bool = True,
    ) -> None:
        self.keyboard = Keyboard(labels)
        self.draft = EditedText(text)
        self.history: list[EditedText] = []  # What undo brings back, from the end.
        self._predictor = language.predictor(self.keyboard) if language else None
        self._learner = Learner(language, self.keyboard, text) if language and learn else None
        self._offers: dict[EditedText, _Offer] = {}
        self._last: Action | None = None
        self._offer = self._make_offer()

    @property
    def text(self) -> str:
        return self.draft.text

    @property
    def suggestions(self) -> list[str]:
        """One for each of `keyboard.word_keys`, or "". They change only when a key is pressed."""
        return list(self._offer.words)

    def after(self, index: int) -> EditedText:
        """What pressing this key would leave."""
        key = self.keyboard.keys[index]
        if key.action == Action.UNDO:
            return self.history[-1] if self.history else self.draft
        if key.action == Action.WORD:
            draft = edit(self.draft, key, self._offer.words[self.keyboard.word_keys.index(index)])
        elif len((draft := edit(self.draft, key)).text) < len(self.text):
            return self.as_before(draft)
        has_case_key = self.keyboard.find(Action.CASE) is not None
        return (
            capitalised(self.draft, draft) if has_case_key and key.action != Action.CASE else draft
        )

    def as_before(self, draft: EditedText) -> EditedText:
        """A text that erasing comes back to has its last space as loose as it was then."""
        recent = reversed(self.history[-_REMEMBERED:])
        return next((each for each in recent if each.text == draft.text), draft)

    def press(self, index: int) -> Action:
        """Returns the key's action, so that the caller can speak or pause."""
        if not 0 <= index < len(self.keyboard.keys):
            raise IndexError(f"There is no key {index} among {len(self.keyboard.keys)}.")
        action, draft = self.keyboard.keys[index].action, self.after(index)
        if action == Action.UNDO and self.history:
            self.history.pop()
        elif draft != self.draft:
            self.history.append(self.draft)
        else:
            self._last = Action.SPEAK if action == Action.SPEAK else None
            return action
        mending = action in (Action.BACKSPACE, Action.DELETE_WORD, Action.UNDO)
        self._offer.pressed = None if mending else index
        self.draft, self._last = draft, action
        if self._learner:
            self._learner.follow(draft.text)
        self._offer = self._make_offer()
        if mending and self._offer.pressed is not None:
            self._offer.erased.add(self._offer.pressed)
        return action

    def add_phrase(self, phrase: str) -> None:
        """As one step to undo."""
        self.history.append(self.draft)
        self.draft = EditedText(f"{self.text.rstrip(' ')} {phrase} ".lstrip(" "), loose=True)
        self._last, self._offer = Action.WORD, self._make_offer()

    def prior(self, wrong: float = 0.05) -> Floats:
        """How likely each key is to be wanted now, if the last was ``wrong`` with this chance."""
        if not 0 <= wrong <= 1:
            raise ValueError(f"wrong is a probability, and cannot be {wrong}.")
        if self._predictor is None:
            return np.full(len(self.keyboard.keys), 1 / len(self.keyboard.keys))
        offer = self._offer
        return key_prior(self.keyboard, self.text, offer.weights, offer.erased, self._last, wrong)

    def finish(self) -> None:
        """The text is final, so its last word stands even without a space after it."""
        if self._learner:
            self._learner.follow(self.text + " ")

    def _make_offer(self) -> _Offer:
        slots = len(self.keyboard.word_keys)
        if self._predictor is None:
            return _Offer([""] * slots, np.empty(0))
        offer = self._offers.pop(self.draft, None)
        if offer is None:
            forecast = self._predictor.forecast(self.text, self._shunned())
            words = forecast.suggest(slots)
            weights = typing_weights(self.keyboard, self.draft, forecast, words)
            offer = _Offer([word.text for word in words] + [""] * (slots - len(words)), weights)
        self._offers[self.draft] = offer
        if len(self._offers) > _REMEMBERED:
            del self._offers[next(iter(self._offers))]
        ahead = [edit(self.draft, Key(Action.WORD), word).text for word in offer.words]
        self._predictor.look_ahead([self.text, *ahead, self.text + " "])
        return offer

    def _shunned(self) -> dict[str, float]:
        """Factors for the chances of what was on offer while the word begun was typed."""
        factors: dict[str, float] = {}
        for length in range(1, min(len(word_begun(self.text)), 30) + 1):
            for loose in (False, True):
                offer = self._offers.get(EditedText(self.text[:-length], loose))
                if not offer or offer.pressed in (None, *self.keyboard.word_keys):
                    continue
                for index, word in zip(self.keyboard.word_keys, offer.words, strict=True):
                    factor = 0 if index in offer.erased else _PASSED_OVER
                    factors[word] = factors.get(word, 1) * factor
        return factors
