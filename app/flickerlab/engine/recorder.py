"""From LSL inlets to the session, on a thread that does nothing else. It knows no decoding."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue
from statistics import median
from typing import Any

from flickerlab.acquisition.inlet import Chunk, Inlet
from flickerlab.acquisition.network import now
from flickerlab.acquisition.stimulus_streams import Flips, parse_event
from flickerlab.engine.notices import Notices
from flickerlab.storage.records import Event
from flickerlab.storage.writer import EEG, SessionWriter

STALL_SECONDS = 1.5
_POLL_SECONDS = 0.005


@dataclass(frozen=True)
class Offset:
    """A measurement of the EEG's clock."""

    time: float
    value: float


@dataclass(frozen=True)
class StimulusInlets:
    flips: Inlet
    events: Inlet


class Recorder:
    """What it has stored, it also puts on ``feed`` for the engine to take at its own pace."""

    def __init__(
        self,
        writer: SessionWriter,
        notices: Notices,
        eeg: Inlet,
        stimulus: StimulusInlets | None,
        *,
        local: bool,
    ) -> None:
        self.feed: SimpleQueue[Chunk | Flips | Event | Offset] = SimpleQueue()
        self.counts = {"samples": 0, "flips": 0, "events": 0}
        self.streams = {EEG: eeg}
        self.stalled = False
        self.failure: str | None = None
        self._writer, self._notices, self._eeg = writer, notices, eeg
        self._stimulus, self._local = stimulus, local
        self._heard = now()
        self._chunk_seconds: deque[float] = deque([0.0], maxlen=5)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._work, name="flickerlab-recorder", daemon=True)
        self._thread.start()

    @property
    def silence(self) -> float:
        """Seconds since the last EEG sample arrived."""
        return now() - self._heard

    def add_stream(self, inlet: Inlet) -> None:
        """Record another stream from now on."""
        self.streams = self.streams | {self._writer.add_stream(inlet.description): inlet}

    def add_offset(self, group: str, value: float) -> None:
        self._writer.clock_offset(group, now(), value)
        if group == EEG:
            self.feed.put(Offset(now(), value))

    def stop(self) -> None:
        """Take what has arrived, and end."""
        self._stop.set()
        self._thread.join()

    def _work(self) -> None:
        try:
            while not self._stop.is_set():
                self._pull()
                self._watch_silence()
                time.sleep(_POLL_SECONDS)
            self._pull()
        except Exception as error:  # noqa: BLE001 - The engine must hear of it, and stop.
            self.failure = repr(error)

    def _pull(self) -> None:
        if self._stimulus is not None:
            self._take(self._stimulus.events, self._store_events)
            self._take(self._stimulus.flips, self._store_flips)
        for group, inlet in self.streams.items():
            if (chunk := inlet.pull()) is not None:
                arrival = None if self._local else chunk.arrival
                self._writer.samples(group, chunk.samples, chunk.stamps, arrival)
                if group == EEG:
                    self._count(chunk)

    @staticmethod
    def _take(inlet: Inlet, store: Callable[[Any, Any], None]) -> None:
        if (chunk := inlet.pull()) is not None:
            store(chunk.samples, chunk.stamps)

    def _store_events(self, samples: Any, stamps: Any) -> None:
        for (text,), stamp in zip(samples, stamps.tolist(), strict=True):
            kind, data = parse_event(text.decode(errors="replace"))
            self._writer.event(stamp, kind, **data)
            self.feed.put(Event(stamp, kind, kind, data))
        self.counts["events"] += len(stamps)

    def _store_flips(self, samples: Any, stamps: Any) -> None:
        flips = Flips.from_stream(samples, stamps)
        self._writer.flips(flips)
        self.feed.put(flips)
        self.counts["flips"] += len(stamps)

    def _count(self, chunk: Chunk) -> None:
        if self.stalled:
            self.stalled = False
            self._notices.resolve(
                "stall", f"EEG is arriving, after {self.silence:.1f} s of silence."
            )
        self._heard = chunk.arrival
        self._chunk_seconds.append(len(chunk.stamps) / self._eeg.description.rate)
        self.feed.put(chunk)
        self.counts["samples"] += len(chunk.stamps)

    def _watch_silence(self) -> None:
        # Some connectors send a second or two at a time, and are silent in between.
        limit = max(STALL_SECONDS, min(1.25 * median(self._chunk_seconds), 4.0))
        if not (self.stalled or self._local) and self.silence > limit:
            self.stalled = True
            what = "has stalled" if self.counts["samples"] else "is listed, but sends no samples"
            self._notices.alarm(
                "stall",
                f"Stream {self._eeg.description.name!r} {what}. Check the amplifier and its "
                "connector; recording goes on when data comes.",
            )
