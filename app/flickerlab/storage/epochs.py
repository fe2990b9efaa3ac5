"""Cutting one trial out of continuous EEG. Live and offline decoding both come through here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.description import RATE_TOLERANCE
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.montage import average_reference


@dataclass(frozen=True)
class Epoch:
    """What a decoder gets of one trial, or the ``problem`` that keeps it from being decoded."""

    eeg: Floats  # (channels, samples), microvolts.
    flips: FlipLog | None = None
    problem: str = ""

    @classmethod
    def rejected(cls, problem: str) -> "Epoch":
        return cls(np.empty((0, 0)), None, problem)

    @classmethod
    def checked(cls, eeg: Floats, flips: FlipLog | None, labels: list[str]) -> "Epoch":
        broken = np.flatnonzero(~np.isfinite(eeg).all(axis=1))
        if not len(broken):
            return cls(eeg, flips)
        names = ", ".join(labels[index] for index in broken[:4])
        problem = f"the EEG holds NaN or infinite values ({names})"
        return cls(eeg, flips, problem) if len(broken) < len(eeg) else cls.rejected(problem)

    @property
    def has_eeg(self) -> bool:
        """Even with a ``problem``, some channels may be whole."""
        return bool(self.eeg.size)


@dataclass(frozen=True)
class Signal:
    """Continuous EEG, on disk or in memory."""

    rows: Callable[[int, int], NDArray[Any]]
    clock: TimeModel
    channels: ChannelMap
    sfreq: float
    delay: float = 0.0  # From a flip to its light.

    def span(self, onset: float, window: float) -> tuple[int, int]:
        """The first sample of a window, and the one after its last."""
        start = round(float(self.clock.index_of(np.array([onset]))[0]))
        count = window_samples(window, self.sfreq)
        # An amplifier that runs slow fits fewer samples into the window.
        inside = self.clock.times(start, start + count) < onset + window
        return start, start + int(inside.sum())

    def cut(self, onset: float, window: float, flips: FlipLog | None) -> Epoch:
        """``onset`` and the times of ``flips`` are those of the flips, on the session's clock."""
        onset, margin = onset + self.delay, self.clock.period / 2
        if breaks := self.clock.breaks_between(onset + margin, onset + window - margin):
            return Epoch.rejected(f"the EEG has {breaks[0].describe()}")
        start, stop = self.span(onset, window)
        if start < self.clock.start or stop > self.clock.stop or stop - start < 2:
            return Epoch.rejected("the EEG does not cover the trial")
        first, last = self.clock.time_of(np.array([start, stop - 1.0]))
        rate = (stop - 1 - start) / (last - first)
        if abs(rate / self.sfreq - 1) > RATE_TOLERANCE:
            return Epoch.rejected(f"the EEG came at {rate:.1f} Hz instead of {self.sfreq:g} Hz")
        if flips is not None:
            # Decoders count time in samples. Putting the flips on that count takes care of both
            # the amplifier's true rate and an onset that falls between two samples.
            flips = FlipLog((flips.times + self.delay - first) * (rate / self.sfreq), flips.levels)
        rows = self.rows(start, stop)
        decoded = self.channels.decoded
        if not decoded:
            return Epoch.rejected("no channel is EEG; choose some with source.eeg")
        eeg = for_decoding(rows, self.channels, self.sfreq)
        return Epoch.checked(eeg, flips, self.channels.names(decoded))


def window_samples(window: float, sfreq: float) -> int:
    return int(window * sfreq + 1e-6)


def for_decoding(rows: NDArray[Any], channels: ChannelMap, sfreq: float) -> Floats:
    """(channels, samples) in microvolts and re-referenced, from stored rows."""
    eeg = channels.microvolts(rows, channels.decoded)
    return average_reference(eeg, sfreq) if channels.reference == "average" else eeg
