"""Cutting epochs out of a trial whose flips and EEG are still coming in."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.engine.recording.alarms import StallAlarm
from flickerlab.storage.epochs import Epoch, Signal
from flickerlab.storage.records import Odds, Trial

_TIMEOUT = 15.0  # Seconds after a trial's end that its EEG may take, while EEG is arriving.
_SILENCE = 3.0
_CATCH_UP = 2.0  # Seconds of later stamps that tell a stall from a gap.
_FIT_EVERY = 0.25
_FEW, _SOONEST = 8, 0.8  # After a few flips, the next takes this share of their shortest interval.


@dataclass
class OpenTrial:
    """What has come so far of one trial's events and flips."""

    trial: Trial | None = None
    odds: Odds = field(default_factory=Odds)
    onset: float = np.nan
    times: list[Floats] = field(default_factory=list)
    levels: list[Floats] = field(default_factory=list)
    n_flips: int | None = None  # Told at its end.
    completed: bool = False
    ended_at: float = 0.0

    @property
    def is_whole(self) -> bool:
        return self.n_flips is not None and sum(map(len, self.times)) >= self.n_flips

    def known_until(self) -> float:
        """No flip that is still to come lies before this time."""
        if self.is_whole:
            return np.inf
        if not self.times:
            return -np.inf
        times = np.concatenate(self.times)
        self.times = [times]  # So that the next call has few pieces to join.
        soonest = _SOONEST * np.diff(times).min() if len(times) > _FEW else 0
        return float(times[-1] + soonest)

    def log(self, seconds: float) -> FlipLog | None:
        if not self.times:
            return None
        self.times, self.levels = [np.concatenate(self.times)], [np.concatenate(self.levels)]
        return FlipLog(self.times[0], self.levels[0]).before(self.onset + seconds)


class EpochCutter:
    """``delay`` is from a flip to its light. A saved model may ask for its own ``reference``."""

    def __init__(
        self, signal: LiveSignal, stall: StallAlarm, delay: float, reference: str | None = None
    ) -> None:
        self._signal, self._stall, self._delay, self._reference = signal, stall, delay, reference
        self._next_fit = 0.0

    def available(self, shown: OpenTrial) -> float:
        """The seconds from the onset of which both the flips and the EEG are in."""
        clock, lit = self._recent_clock(), shown.onset + self._delay
        eeg = _reach(clock) - lit
        if not self._signal.replayed:
            # A window is rounded down to whole samples, and one more may cost a packet's wait.
            count = clock.stop - round(float(clock.index_of(np.array([lit]))[0]))
            eeg = max(eeg, (count + 0.99) / self._signal.sfreq)
        # The two come by different ways, and a sample needs all the flips before it.
        return float(min(eeg, shown.known_until() - shown.onset))

    def so_far(self, shown: OpenTrial, seconds: float) -> Epoch:
        """A window that is ``available``."""
        return self._cut(self._recent_clock(), shown, seconds)

    def final(self, shown: OpenTrial, seconds: float, *, data_ended: bool = False) -> Epoch | None:
        """A window of a trial whose flicker is over. None while its EEG is still awaited."""
        signal, end = self._signal, shown.onset + self._delay + seconds
        waited = time.monotonic() - shown.ended_at
        hopeless = data_ended or (
            not signal.replayed and (self._stall.silence > _SILENCE or waited > _TIMEOUT)
        )
        if not (hopeless or signal.replayed):
            # Feedback waits for this window, so there is a new fit only if something is amiss.
            if self.available(shown) < seconds:
                return None
            if (epoch := self.so_far(shown, seconds)).has_eeg:
                return epoch
        # A gap or a clock jump upsets the quick guess, so the model is fitted now and then anyway.
        if not (hopeless or signal.probably_reaches(end) or time.monotonic() > self._next_fit):
            return None
        self._next_fit = time.monotonic() + _FIT_EVERY
        clock = signal.clock()
        if _reach(clock) < end and not hopeless:
            return None
        epoch = self._cut(clock, shown, seconds)
        if not epoch.has_eeg and _reach(clock) < end + _CATCH_UP and not hopeless:
            return None
        return epoch

    def _recent_clock(self) -> TimeModel:
        return self._signal.clock() if self._signal.replayed else self._signal.recent_clock()

    def _cut(self, clock: TimeModel, shown: OpenTrial, seconds: float) -> Epoch:
        live, channels = self._signal, self._signal.channels
        channels = replace(channels, reference=self._reference or channels.reference)
        signal = Signal(live.samples.rows, clock, channels, live.sfreq, self._delay)
        try:
            return signal.cut(shown.onset, seconds, shown.log(seconds))
        except IndexError:
            return Epoch.rejected("the EEG does not cover the trial")


def _reach(clock: TimeModel) -> float:
    """When the next sample is due."""
    return float(clock.times(clock.stop, clock.stop + 1)[0])
