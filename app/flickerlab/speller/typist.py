"""Who sits at the keyboard, as far as the speller can know what they want."""

import numpy as np

from flickerlab.speller.intent import next_key
from flickerlab.speller.keys import Action
from flickerlab.speller.state import SpellerState

_SLIP_REACH = 2


class Typist:
    """Wants to write ``goal``. In a share of ``slips``, it goes for a key nearby by mistake."""

    def __init__(
        self,
        goal: str,
        *,
        correct: bool = True,
        speaks: bool = False,
        slips: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.goal, self._correct, self._speaks, self._slips = goal, correct, speaks, slips
        self._random = np.random.default_rng(seed)

    def wanted(self, speller: SpellerState) -> int | None:
        """The key to press now; None once the goal is written, and spoken if it is to be."""
        keyboard = speller.writing.keyboard
        key = next_key(self.goal, speller.writing, self._correct)
        if key is None and self._speaks and speller.unspoken:
            key = keyboard.find(Action.SPEAK)
        return key if key is None or speller.way_back is None else speller.way_back

    def aim(self, speller: SpellerState, wanted: int) -> int:
        """The key that the eyes go to."""
        typing = speller.writing.keyboard.all(Action.TYPE)
        near = [each for each in typing if 0 < abs(each - wanted) <= _SLIP_REACH]
        slipped = wanted in typing and near and self._random.random() < self._slips
        return int(self._random.choice(near)) if slipped else wanted
