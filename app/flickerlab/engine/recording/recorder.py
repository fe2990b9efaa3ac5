"""From LSL inlets to the session, on a thread that does nothing else. It knows no decoding."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from flickerlab.acquisition.inlet import Chunk, Inlet
from flickerlab.acquisition.network import now
from flickerlab.acquisition.stimulus_streams import Flips, parse_event
from flickerlab.engine.control.tasks import wake
from flickerlab.engine.recording.alarms import StallAlarm
from flickerlab.engine.recording.event_log import EventLog
from flickerlab.errors import RunError
from flickerlab.storage.records import Event
from flickerlab.storage.writer import EEG, SessionWriter
from flickerlab.system.logs import unexpected

_POLL_SECONDS = 0.005


@dataclass(frozen=True)
class Inlets:
    eeg: Inlet
    others: Sequence[Inlet] = ()
    flips: Inlet | None = None
    events: Inlet | None = None


@dataclass(frozen=True)
class ClockOffset:
    """A measurement of the EEG's clock."""

    time: float
    value: float


class Recorder:
    """With ``replayed``, the stamps are on this computer's clock whenever they arrive."""

    def __init__(
        self, writer: SessionWriter, log: EventLog, inlets: Inlets, *, replayed: bool
    ) -> None:
        self.counts = {"samples": 0, "flips": 0, "events": 0}
        self.private: dict[int, dict[str, Any]] = {}  # By trial: what is kept from the network.
        self.streams = {EEG: inlets.eeg}
        self.stall = StallAlarm(inlets.eeg.description, log)
        self._writer, self._inlets, self._replayed = writer, inlets, replayed
        self._stored: SimpleQueue[Chunk | Flips | Event | ClockOffset] = SimpleQueue()
        self._failure: str | None = None
        for each in inlets.others:
            self.add_stream(each)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._work, name="flickerlab-recorder", daemon=True)
        self._thread.start()

    def stored(self) -> Iterator[Chunk | Flips | Event | ClockOffset]:
        """What has gone into the session since the last call, but for the other streams."""
        return (self._stored.get() for _ in range(self._stored.qsize()))

    def add_stream(self, inlet: Inlet) -> None:
        """Record another stream from now on."""
        self.streams = self.streams | {self._writer.add_stream(inlet.description): inlet}

    def add_offset(self, group: str, value: float) -> None:
        self._writer.clock_offset(group, now(), value)
        if group == EEG:
            self._stored.put(ClockOffset(now(), value))

    def check(self) -> None:
        if self._failure:
            raise RunError(f"The recorder failed. {self._failure}")

    def stop(self) -> None:
        """Take what has arrived, and end."""
        self._stop.set()
        self._thread.join()

    def _work(self) -> None:
        try:
            while not self._stop.wait(_POLL_SECONDS):
                self._pull()
                if not self._replayed:
                    self.stall.check()
            self._pull()
        except Exception as error:  # noqa: BLE001 - The engine must hear of it, and stop.
            self._failure = unexpected(error)

    def _pull(self) -> None:
        if self._inlets.events and (chunk := self._inlets.events.pull()):
            for (text,), stamp in zip(chunk.samples, chunk.stamps.tolist(), strict=True):
                kind, data = parse_event(text.decode(errors="replace"))
                if kind == "trial_start" and self.private:
                    data |= self.private.pop(data["trial"], {})
                self._writer.event(stamp, kind, **data)
                self._pass_on(Event(stamp, kind, kind, data), "events", 1)
        if self._inlets.flips and (chunk := self._inlets.flips.pull()):
            self._writer.flips(flips := Flips.from_stream(chunk.samples, chunk.stamps))
            self._pass_on(flips, "flips", len(chunk.stamps))
        for group, inlet in self.streams.items():
            if chunk := inlet.pull():
                arrival = None if self._replayed else chunk.arrival
                self._writer.samples(group, chunk.samples, chunk.stamps, arrival, chunk.lost)
                if group == EEG:
                    self.stall.add(chunk)
                    self._pass_on(chunk, "samples", len(chunk.stamps))

    def _pass_on(self, item: Chunk | Flips | Event, kind: str, count: int) -> None:
        self._stored.put(item)
        self.counts[kind] += count
        wake()
