"""What the console gets to see of the signal: samples, markers, flip times and timing."""

import numpy as np

from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.engine.control.operator import Operator
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.messages.console import FlipTimes, Marker, Samples, SignalInfo, StreamTiming
from flickerlab.storage.records import Event
from flickerlab.system.interval import Interval

_SAMPLES_EVERY, _FLIPS_EVERY, _TIMING_EVERY = 0.012, 0.25, 1.0
_GAPS_TOLD = 50


class ConsoleFeed:
    def __init__(self, operator: Operator, signal: LiveSignal, *, simulated: bool) -> None:
        self._operator, self._signal, self._simulated = operator, signal, simulated
        self._info: SignalInfo | None = None
        self._sent = 0
        self._flips: list[Flips] = []
        self._samples_due, self._flips_due = Interval(_SAMPLES_EVERY), Interval(_FLIPS_EVERY)
        self._timing_due = Interval(_TIMING_EVERY)

    def add(self, item: Flips | Event) -> None:
        if not self._operator.watching:
            return
        if isinstance(item, Flips):
            self._flips.append(item)
        elif item.kind in ("trial_start", "trial_end", "marker", "note"):
            label, target = str(item.data.get("label", "")), item.data.get("target")
            target = target if isinstance(target, int) else None
            self._operator.send(Marker(self._signal.place(item.time), item.kind, label, target))

    def update(self) -> None:
        signal, send, samples = self._signal, self._operator.send, self._signal.samples
        if not (signal.checked and self._operator.watching):
            self._info = None
            return
        if self._info is None or self._info.channels is not signal.channels:
            self._info = SignalInfo(signal.channels, signal.sfreq, signal.mains, self._simulated)
            send(self._info)
        waiting = samples.stop - self._sent
        if waiting > signal.sfreq / 2 or (waiting and self._samples_due.is_due()):
            start, self._sent = max(self._sent, samples.start), samples.stop
            eeg = signal.channels.microvolts(samples.rows(start, samples.stop))
            send(Samples(start, eeg.astype(np.float32)))
        if self._flips and self._flips_due.is_due():
            flips, self._flips = self._flips, []
            send(FlipTimes(np.hstack([e.time for e in flips]), np.hstack([e.trial for e in flips])))
        clock = signal.last_clock
        if self._timing_due.is_due() and clock.stop - clock.start > signal.sfreq:
            gaps = [(each.index, each.lost) for each in clock.breaks[-_GAPS_TOLD:]]
            send(StreamTiming(clock.true_rate, clock.jitter, signal.delay(), gaps))
