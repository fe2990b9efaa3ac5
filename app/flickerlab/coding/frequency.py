"""Periodic flicker, for SSVEP."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flickerlab.coding.arrays import Floats, as_floats, as_positive
from flickerlab.coding.code import Code
from flickerlab.errors import InputError, choices

WAVEFORMS = ("sine", "square")


class FrequencyCode(Code):
    """Each target flickers at its own frequency and phase (Angrisani et al. 2026, equation 1).

    Parameters
    ----------
    frequencies : (targets,)
        Hertz.
    phases : (targets,), optional
        Radians at onset; zero by default.
    waveform : "sine" or "square"
        A square wave is on for the first half of each period.
    refresh_rate : float, optional
        The rate that the frames were computed for. Leave it out for lamps.
    reversing : bool
        Whether the targets are checkerboards, which evoke twice their frequency.
    """

    def __init__(
        self,
        frequencies: ArrayLike,
        phases: ArrayLike | None = None,
        waveform: str = "sine",
        refresh_rate: float | None = None,
        *,
        reversing: bool = False,
    ) -> None:
        self.reversing = bool(reversing)
        self.frequencies = as_floats(frequencies, "frequencies", ("targets",))
        if not len(self.frequencies):
            raise InputError("A code needs at least one frequency.")
        highest = max(as_positive(float(each), "A frequency") for each in self.frequencies)
        self.phases = as_floats(
            np.zeros(self.n_targets) if phases is None else phases, "phases", ("targets",)
        )
        if len(self.phases) != self.n_targets or not np.isfinite(self.phases).all():
            raise InputError(f"Give one finite phase for each of the {self.n_targets} frequencies.")
        if waveform not in WAVEFORMS:
            raise InputError(f"Unknown waveform {waveform!r}; {choices(str(waveform), WAVEFORMS)}")
        self.waveform = waveform
        self.refresh_rate = None
        if refresh_rate is not None:
            self.refresh_rate = as_positive(refresh_rate, "refresh_rate")
            if highest > self.refresh_rate / 2:
                raise InputError(
                    f"A {self.refresh_rate:g} Hz screen cannot show {highest:g} Hz; keep to "
                    f"{self.refresh_rate / 2:g} Hz or less, or use a faster screen."
                )

    @property
    def n_targets(self) -> int:
        return len(self.frequencies)

    @property
    def evoked_frequencies(self) -> Floats:
        """(targets,): the fundamental of the response in the EEG."""
        return self.frequencies * (2 if self.reversing else 1)

    @property
    def evoked_phases(self) -> Floats:
        return self.phases * (2 if self.reversing else 1)

    @property
    def has_shifted_twins(self) -> bool:
        return len(np.unique(self.frequencies)) < self.n_targets

    def levels_at(self, times: Floats) -> Floats:
        turns = np.outer(times, self.frequencies) + self.phases / (2 * np.pi)
        if self.waveform == "sine":
            return 0.5 + 0.5 * np.sin(2 * np.pi * turns)
        # The nudge puts a frame that falls on an edge after it, whichever way it was rounded.
        return ((turns + 1e-7) % 1 < 0.5).astype(np.float64)

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "frequency",
            "frequencies": self.frequencies.tolist(),
            "phases": self.phases.tolist(),
            "waveform": self.waveform,
            "refresh_rate": self.refresh_rate,
            "reversing": self.reversing,
        }

    def __repr__(self) -> str:
        low, high = self.frequencies.min(), self.frequencies.max()
        return f"FrequencyCode({self.n_targets} targets, {low:g} to {high:g} Hz, {self.waveform})"
