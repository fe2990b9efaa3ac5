"""The settings and checks that the learned decoders share."""

from collections.abc import Iterable, Sequence
from dataclasses import field
from typing import Any

import numpy as np
from scipy.special import log_softmax

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.base import Decoder, check_count, check_window
from flickerlab.decoding.filters import HIGHEST, Bands, usable_bands
from flickerlab.errors import InputError, choices

# The log odds against the likeliest target at which a score stops falling.
_FLOOR = -50.0


class LearnedDecoder(Decoder):
    """Trains on segments of the calibration trials, and scores with log probabilities."""

    code_type = FrequencyCode
    needs_calibration = True
    scale = "probability"

    window: float | None = None
    seed: int = 0
    # The targets that calibration held, in the order of the classifier's outputs.
    seen_: Ints = field(init=False)

    def check_settings(self) -> None:
        super().check_settings()
        check_window(self.window)
        check_count(self.seed, "seed", 2**32 - 1, least=0)
        highest = self.code.evoked_frequencies.max()
        if highest > HIGHEST * self.sfreq:
            raise InputError(
                f"EEG sampled at {self.sfreq:g} Hz cannot carry {highest:g} Hz; sample faster, or "
                "use lower frequencies."
            )

    def uncalibrated(self, targets: Ints) -> Ints:
        return np.setdiff1d(self.classes_, targets)

    def _pass_bands(self, chosen: Any, published: Sequence[tuple[float, float]]) -> Bands:
        """The ``chosen`` bands, or else the paper's with the first widened to hold every target."""
        if chosen is None:
            (low, high), *others = published
            evoked = self.code.evoked_frequencies
            chosen = [(min(low, 0.87 * evoked.min()), max(high, 1.15 * evoked.max())), *others]
        return usable_bands(chosen, self.sfreq)

    def _log_probabilities(self, log_odds: Floats, share: float) -> Floats:
        """(targets,), from the classifier's (seen,) outputs.

        ``share`` is the length of the window over the length trained for. A classifier knows
        nothing of a shorter window's greater noise, so its evidence is discounted.
        """
        evidence = min(share, 1.0) * (log_odds - log_odds.max())
        scores = np.full(self.code.n_targets, _FLOOR - 1)
        scores[self.seen_] = np.maximum(evidence, _FLOOR)
        normalised: Floats = log_softmax(scores)
        return normalised


def check_choice(value: Any, name: str, known: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"Unknown {name} {value!r}; {choices(str(value), known)}")


def check_flag(value: Any, name: str) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
