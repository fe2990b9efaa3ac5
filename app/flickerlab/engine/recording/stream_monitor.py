"""The network calls that may block, kept off the recorder's thread.

It measures clock offsets, follows connectors that restart, and picks up other streams.
"""

import threading
import time
from collections.abc import Callable, Sequence

from flickerlab.acquisition.discovery import FoundStream, belongs_with
from flickerlab.acquisition.inlet import Inlet
from flickerlab.acquisition.network import lsl, now
from flickerlab.engine.recording.event_log import EventLog
from flickerlab.engine.recording.recorder import Recorder
from flickerlab.errors import InputError
from flickerlab.storage.writer import EEG
from flickerlab.system.logs import unexpected

_PROBE_EVERY = 2.0
_PROBE_TIMEOUT = 1.0
_PROBES_BEFORE_ALARM = 3
_QUIET_BEFORE_SEARCH = 1.0


class StreamMonitor:
    """``wanted`` names the other streams to record; see ``belongs_with``."""

    def __init__(self, recorder: Recorder, log: EventLog, wanted: Sequence[str] | None) -> None:
        self._recorder, self._log = recorder, log
        self._wanted = wanted
        self._eeg = recorder.streams[EEG].description
        self._seen = {inlet.description.uid for inlet in recorder.streams.values()}
        self._unanswered = 0
        self._stop = threading.Event()
        self._resolver = lsl().ContinuousResolver(forget_after=3.0)
        self._threads = [
            self._repeat(self._probe, _PROBE_EVERY, "Clock offsets are not measured"),
            self._repeat(self._search, 0.1, "New and restarted streams may be missed"),
        ]

    def missing(self) -> list[str]:
        """The streams that were asked for by name and are not being recorded."""
        have = [inlet.description for inlet in self._recorder.streams.values()]
        return [name for name in self._wanted or () if not any(s.answers_to(name) for s in have)]

    def stop(self) -> None:
        self._stop.set()
        deadline = time.monotonic() + 2 * _PROBE_TIMEOUT
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _repeat(self, work: Callable[[], None], seconds: float, loss: str) -> threading.Thread:
        def loop() -> None:
            failed = False
            while not self._stop.is_set():
                try:
                    work()
                except Exception as error:  # noqa: BLE001 - The recording can go on without it.
                    if not failed:
                        self._log.warn(f"{loss} while this lasts. {unexpected(error)}")
                    failed = True
                self._stop.wait(seconds)

        thread = threading.Thread(target=loop, name="flickerlab-streams", daemon=True)
        thread.start()
        return thread

    def _probe(self) -> None:
        for group, inlet in self._recorder.streams.items():
            if self._stop.is_set() or (group == EEG and self._recorder.stall.stalled):
                continue
            offset = inlet.clock_offset(_PROBE_TIMEOUT)
            if offset is not None:
                self._recorder.add_offset(group, offset)
            if group == EEG:
                self._judge_probe(answered=offset is not None)

    def _judge_probe(self, *, answered: bool) -> None:
        self._unanswered = 0 if answered else self._unanswered + 1
        if answered:
            self._log.resolve("probes", "Clock probes are answered again.")
        elif self._unanswered >= _PROBES_BEFORE_ALARM:
            self._log.alarm(
                "probes",
                f"{self._eeg.host} does not answer LSL's clock probes; open UDP ports 16571-16604 "
                "in its firewall. Recording goes on, timed by when the samples arrive.",
            )

    def _search(self) -> None:
        for info in self._resolver.results():
            if info.uid() not in self._seen and not self._stop.is_set():
                self._consider(FoundStream.of(info))

    def _consider(self, found: FoundStream) -> None:
        stream = found.description
        inlets = self._recorder.streams.values()
        twin = next((each for each in inlets if each.description.identity == stream.identity), None)
        if twin is not None and twin.description.is_signal:
            # While the stream that is being recorded flows, its double is another device.
            if now() - twin.last_arrival > _QUIET_BEFORE_SEARCH and not self._is_older(found, twin):
                self._seen.add(stream.uid)
                twin.switch_to(found)
            return
        self._seen.add(stream.uid)
        if twin is not None and twin.description.source_id == stream.source_id != "":
            return  # liblsl follows it by itself.
        namesake = stream.is_signal and stream.is_namesake(self._eeg)
        if namesake and (self._recorder.stall.stalled or stream.source_id == self._eeg.source_id):
            self._log.warn(
                f"A stream named {stream.name!r} is back with {stream.n_channels} channels at "
                f"{stream.rate:g} Hz, unlike before; restart its connector with the old settings."
            )
        if belongs_with(self._eeg, stream, self._wanted):
            try:
                self._recorder.add_stream(Inlet(found))
            except InputError as error:
                self._log.warn(f"{error} It is not being recorded.")

    @staticmethod
    def _is_older(found: FoundStream, inlet: Inlet) -> bool:
        """Whether the stream was open while the inlet still received, and so is someone else's."""
        age = found.age()
        return age is None or now() - age < inlet.last_arrival - 1.0
