"""The ring buffer of the latest EEG, with its channel map and its time model."""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.channels import ChannelMap, map_channels
from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.inlet import Chunk
from flickerlab.acquisition.mains import USUAL_MAINS, find_mains
from flickerlab.acquisition.plausibility import check_channels
from flickerlab.acquisition.quality import SECONDS as QUALITY_SECONDS
from flickerlab.acquisition.timing.model import NOTHING, TimeModel
from flickerlab.protocol.source import SourceSettings

# The stamps that the live time model is fitted to: ten minutes, or fewer of a fast stream.
_HISTORY_SECONDS = 600
_HISTORY_STAMPS = 300_000
_FRESH_SECONDS, _BURST_SECONDS = 10.0, 0.25
_CHECK_SECONDS = 1.0  # Of samples by which the channel map is checked.


class RingBuffer:
    """The end of an array that keeps growing. Indices count from its very first row."""

    def __init__(self, row: tuple[int, ...], dtype: Any = np.float64) -> None:
        self._store = np.empty((256, *row), dtype)
        self._origin = self.start = self.stop = 0

    def append(self, rows: NDArray[Any]) -> None:
        if self.stop + len(rows) - self._origin > len(self._store):
            kept = self.all()
            self._store = np.empty((2 * (len(kept) + len(rows)), *kept.shape[1:]), kept.dtype)
            self._store[: len(kept)] = kept
            self._origin = self.start
        self.stop += len(rows)
        self.rows(self.stop - len(rows), self.stop)[:] = rows

    def forget_before(self, index: int) -> None:
        self.start = min(max(self.start, index), self.stop)

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        if not self.start <= start <= stop <= self.stop:
            raise IndexError(f"Rows {start} to {stop} are not among {self.start} to {self.stop}.")
        return self._store[start - self._origin : stop - self._origin]

    def all(self) -> NDArray[Any]:
        return self.rows(self.start, self.stop)


class LiveSignal:
    """``channels`` is given for a replay, whose map is settled and whose stamps are local."""

    def __init__(
        self,
        stream: StreamDescription,
        settings: SourceSettings,
        channels: ChannelMap | None = None,
    ) -> None:
        self.stream, self.sfreq, self.replayed = stream, stream.rate, channels is not None
        self.configure(settings, channels)
        self.samples = RingBuffer((stream.n_channels,), stream.dtype)
        self._stamps = RingBuffer(())
        self._arrivals, self._offsets, self._lost = (RingBuffer((2,)) for _ in range(3))
        self._history = min(_HISTORY_STAMPS, round(_HISTORY_SECONDS * stream.rate))
        self._clock = TimeModel(np.empty(0), stream.rate)
        self._lag_before_jump: float | None = None

    @property
    def decoded_labels(self) -> list[str]:
        return self.channels.names(self.channels.decoded)

    @property
    def awaits_check(self) -> bool:
        return not self.checked and len(self.samples.all()) >= _CHECK_SECONDS * self.sfreq

    def configure(self, settings: SourceSettings, channels: ChannelMap | None = None) -> None:
        """Map the channels anew. Not while recording."""
        self.channels = channels or map_channels(self.stream, settings)
        self.settings, self.mains = settings, settings.mains or USUAL_MAINS
        self.checked = channels is not None

    def check_channels(self) -> list[str]:
        """Settle channels, unit and mains by the samples; return what the operator should hear."""
        samples, self.checked = self.samples.all(), True
        self.channels, notes = check_channels(self.channels, samples, self.sfreq, self.settings)
        if self.settings.mains is None:
            eeg = self.channels.microvolts(samples, self.channels.decoded)
            self.mains, more = find_mains(eeg, self.sfreq)
            notes += more
        return notes

    def keep_last(self, seconds: float) -> None:
        count = int(np.ceil(max(seconds, QUALITY_SECONDS) * self.sfreq))
        self.samples.forget_before(self.samples.stop - count)

    def add(self, chunk: Chunk) -> None:
        if chunk.lost is not None:
            self._lost.append(np.add(chunk.lost, [self._stamps.stop, 0]))
        self.samples.append(chunk.samples)
        self._stamps.append(chunk.stamps)
        self._stamps.forget_before(self._stamps.stop - self._history)
        self._arrivals.append(np.array([[self._stamps.stop, chunk.arrival]]))
        for table in (self._arrivals, self._lost):
            outdated = np.searchsorted(table.all()[:, 0], self._stamps.start, side="right")
            table.forget_before(table.start + int(outdated))

    def add_offset(self, time: float, offset: float) -> None:
        self._offsets.append(np.array([[time, offset]]))
        self._offsets.forget_before(self._offsets.stop - _HISTORY_SECONDS)

    def clock(self) -> TimeModel:
        """The time model of all stamps so far. It is fitted again only if there are new ones."""
        if self._clock.stop != self._stamps.stop:
            stamps, last = self._stamps, self._clock
            if any(each.clock_jump and each.index <= stamps.start for each in last.breaks):
                self._lag_before_jump = last.lag
            evidence = (self._arrivals.all(), self._offsets.all())
            self._clock = TimeModel(
                stamps.all(),
                self.sfreq,
                *((NOTHING, NOTHING) if self.replayed else evidence),
                lost=self._lost.all(),
                first=stamps.start,
                lag=self._lag_before_jump,
            )
        return self._clock

    def recent_clock(self) -> TimeModel:
        """The last fit, carried on to the latest sample. A fit can take longer than a few frames.

        It is fitted again if it is old, or if the latest stamps have all moved, as after a gap.
        """
        clock, stamps, span = self._clock, self._stamps, round(_BURST_SECONDS * self.sfreq) + 1
        if (
            clock.stop - 4 * span < stamps.start
            or stamps.stop - clock.stop > _FRESH_SECONDS * self.sfreq
            or (self._lost.all()[-1:, 0] >= clock.stop).any()
        ):
            return self.clock()
        # Exact stamps show a single lost sample at once. Others may only be late for a moment.
        exact = clock.jitter < clock.period / 4
        before, now = (
            (stamps.rows(stop - count, stop) - clock.times(stop - count, stop)).min()
            for stop, count in (
                (clock.stop, 1 if exact else 4 * span),
                (stamps.stop, 1 if exact else span),
            )
        )
        if not abs(now - before) < clock.period * (0.5 if exact else 2) + clock.jitter:
            return self.clock()
        carried = copy(clock)
        carried.stop = stamps.stop
        return carried

    @property
    def last_clock(self) -> TimeModel:
        """The last fit, which costs nothing."""
        return self._clock

    def place(self, time: float) -> float:
        """The sample at that time, by the last fit."""
        clock = self._clock if self._clock.stop else self.clock()
        return float(clock.index_of(np.array([time]))[0])

    def delay(self) -> float | None:
        """Seconds from the last sample of a chunk to its arrival, as usual up to the last fit."""
        arrivals = self._arrivals.all()
        known = arrivals[: np.searchsorted(arrivals[:, 0], self._clock.stop, side="right")][-100:]
        if self.replayed or not len(known):
            return None
        return float(np.median(known[:, 1] - self._clock.time_of(known[:, 0] - 1)))

    def probably_reaches(self, time: float) -> bool:
        """A quick guess, from the last fit, at whether samples up to that time are in."""
        known = self._clock
        return not known.stop or known.times(self.samples.stop, self.samples.stop + 1)[0] >= time
