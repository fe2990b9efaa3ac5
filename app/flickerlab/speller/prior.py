"""From a forecast of the word to the chance of each key."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.speller.editing import CLOSING, STOPS, WORD, EditedText
from flickerlab.speller.keys import Action, Keyboard

if TYPE_CHECKING:
    from flickerlab.speller.language.forecast import Forecast, Suggestion

FLOOR = 0.05  # This much is spread evenly over the keys, whatever the model expects.
_OVERLOOKED = 0.03  # The share of a suggestion's chance that stays with its next letter.
_DIGITS, _MORE_DIGITS = 0.01, 0.4
_OTHER_MARK = 0.002
_PHRASE = 0.02
_SPEAK, _SPEAK_AT_END = 0.003, 0.3
_PAUSE, _PAUSE_AT_END = 0.002, 0.03
_COMMANDS = {
    Action.CASE: 0.03, Action.PHRASES: 0.01, Action.CLEAR: 0.002, Action.HELP: 0.002,
    Action.QUIT: 0.001,
}  # fmt: skip
_SECOND_THOUGHTS = 0.01  # That a key which was decoded rightly is taken back.
_MEND_AGAIN = 0.12  # That one erasure is not enough.
# Which of backspace, undo and delete word mends a wrong key of each kind.
_MENDING = (Action.BACKSPACE, Action.UNDO, Action.DELETE_WORD)
_MENDED_BY = {
    Action.WORD: (0.1, 0.75, 0.15),
    Action.DELETE_WORD: (0.15, 0.7, 0.15),
    Action.CLEAR: (0.0, 1.0, 0.0),
    Action.UNDO: (0.4, 0.5, 0.1),
}
_USUALLY_MENDED_BY = (0.85, 0.1, 0.05)
_SAME_MARK = {"\u061f": "?", "\u06d4": ".", "\u0964": ".", "\u060c": ","}


def typing_weights(
    keyboard: Keyboard, draft: EditedText, forecast: "Forecast", offered: Sequence["Suggestion"]
) -> Floats:
    """The chance of each key if the participant goes on writing."""
    total, begun, last = forecast.total, forecast.begun, draft.text[-1:]
    # The chances that a word starts or goes on, and that punctuation or a space comes instead.
    if begun:
        word, mark = 1.0, forecast.ending() / total
        space = mark * (1 - sum(forecast.marks.values()))
    elif draft.loose:
        word, mark, space = 1 - sum(forecast.marks.values()), 1.0, 0.005
    elif last.isdigit():
        word, mark, space = 0.03, 0.6, 0.45
    elif last in CLOSING:
        word, mark, space = 0.15, 0.3, 0.8
    else:
        word, mark, space = 1.0, 0.03, 0.002
    digits = _MORE_DIGITS if last.isdigit() else _DIGITS * (0.1 * mark if begun else word)
    capital = 0.02 if begun else 0.9 if forecast.sentence_start else 0.12
    if begun and draft.text[-2:].isupper() and len(begun) > 1:
        capital = 0.9

    weights = np.zeros(len(keyboard.keys))
    for index, key in enumerate(keyboard.keys):
        text = key.text
        if key.action == Action.SPACE:
            weights[index] = space
        elif WORD.fullmatch(text) or (begun and text in ("'", "\u2019")):
            letters = keyboard.fold(text)
            taken = sum(each.weight for each in offered if each.form.startswith(begun + letters))
            weight = max(0, forecast.going_on(letters) - (1 - _OVERLOOKED) * taken)
            weights[index] = word * weight / total
            if keyboard.both_cases and text.lower() != text.upper():
                weights[index] *= capital if text[0].isupper() else 1 - capital
        elif text.isdigit():
            weights[index] = digits / 10
        elif text:
            weights[index] = mark * forecast.marks.get(_SAME_MARK.get(text, text), _OTHER_MARK)
        if len(text) > 1:
            weights[index] += _PHRASE * (0.1 * mark if begun else word)
    for index, each in zip(keyboard.word_keys, offered, strict=False):
        weights[index] = word * (1 - _OVERLOOKED) * each.weight / total
    return _scaled(weights, 1)


def key_prior(
    keyboard: Keyboard,
    text: str,
    typing: Floats,
    erased: Collection[int],
    last: Action | None,
    wrong: float,
) -> Floats:
    """``last`` is the last key's action, or None if it did nothing; ``wrong`` is its doubt."""
    size = len(keyboard.keys)
    weights = typing.copy()
    weights[list(erased)] = 0
    at_end = text.rstrip()[-1:] in STOPS
    speak = _SPEAK_AT_END if at_end and last != Action.SPEAK else _SPEAK if text else 0
    pause = _PAUSE_AT_END if at_end or last == Action.SPEAK else _PAUSE
    weights = _scaled(weights, 1 - speak - pause)
    weights[keyboard.all(Action.SPEAK)] = speak
    weights[keyboard.all(Action.PAUSE)] = pause
    for action, chance in _COMMANDS.items():
        weights[keyboard.all(action)] = chance

    mend = _SECOND_THOUGHTS
    if last in _MENDING:
        # A wrong erasure is mostly mended by writing again.
        mend = max(_MEND_AGAIN, wrong / 2)
    elif last not in (None, Action.SPEAK):
        mend += (1 - mend) * wrong
    mending = np.zeros(size)
    shares = _MENDED_BY.get(last, _USUALLY_MENDED_BY) if last else _USUALLY_MENDED_BY
    for action, share in zip(_MENDING, shares, strict=True):
        if text or (action == Action.UNDO and last in (*_MENDING, Action.CLEAR)):
            mending[keyboard.all(action)] = share
    if mending.any():
        weights = _scaled(weights, 1 - mend) + _scaled(mending, mend)
    # An erased key is wanted again only if the erasure was a mistake; it is never favoured.
    again = min(wrong / max(1, len(erased)), 1 / size) if last in _MENDING else 0.0
    weights[list(erased)] = 0
    weights = _scaled(weights, 1 - again * len(erased))
    weights[list(erased)] += again
    return (1 - FLOOR) * weights + FLOOR / size


def _scaled(weights: Floats, total: float) -> Floats:
    whole = weights.sum()
    return weights * (total / whole) if whole > 0 else np.full(len(weights), total / len(weights))
