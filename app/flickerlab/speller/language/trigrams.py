"""PocketSphinx's English language model, a back-off model of word triples."""

from collections.abc import Iterable, Sequence

import numpy as np
import pocketsphinx

from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError

_LOG_BASE = np.log(1.0001)


class Trigrams:
    def __init__(self) -> None:
        try:
            self._model = pocketsphinx.NGramModel.readfile(pocketsphinx.Config()["lm"])
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(
                f"The English language model did not load ({error}); install pocketsphinx again."
            ) from None

    def chances(self, words: Iterable[str], before: Sequence[str] = ()) -> Floats:
        """Each word's chance after ``before``; 0 for one that the model lacks.

        The library scores one word at a time, in about a microsecond.
        """
        score, history = self._model.prob, before[::-1]
        chances: Floats = np.exp(_LOG_BASE * np.array([score([word, *history]) for word in words]))
        return chances
