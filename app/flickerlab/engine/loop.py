"""The loop that every job runs. ``_step`` is the whole way from samples to decisions."""

import time
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Self

from flickerlab.acquisition.inlet import Chunk
from flickerlab.acquisition.network import now
from flickerlab.engine.control.operator import Stopped
from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.engine.control.tasks import Script, Task, sleep_until_woken
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.engine.online.console_feed import ConsoleFeed
from flickerlab.engine.online.quality import QualityMonitor
from flickerlab.engine.recording.recorder import ClockOffset
from flickerlab.engine.recording.session import LiveSession
from flickerlab.messages.console import AddNote, DecisionMade
from flickerlab.storage.records import Event, Trial
from flickerlab.system.interval import Interval

if TYPE_CHECKING:  # Plain recording does not wait for the decoders' libraries.
    from flickerlab.engine.online.decoder import OnlineDecoder

_DISK_EVERY, _QUALITY_EVERY, _TIME_EVERY = 0.25, 1.0, 3.0
_LAST_DECISION = 1.5  # Seconds that the decoder gets for its last trial once the job has ended.


class Loop:
    """Leaving the ``with`` block stops the recorder, and takes in the last of its data."""

    def __init__(
        self,
        processes: ChildProcesses,
        session: LiveSession,
        signal: LiveSignal,
        decoder: "OnlineDecoder | None" = None,
    ) -> None:
        self._processes, self._session = processes, session
        self._signal, self._decoder = signal, decoder
        self._feed = ConsoleFeed(session.operator, signal, simulated=session.simulated)
        self._disk_check, self._time_check = Interval(_DISK_EVERY), Interval(_TIME_EVERY)
        self._quality = QualityMonitor(signal, session.log if session.is_stored else None)
        self._quality_check = Interval(_QUALITY_EVERY)

    def run(self, *scripts: Script[None]) -> None:
        """Until the last script returns. Raises if the job is stopped or fails."""
        with ExitStack() as stack:
            tasks = [stack.enter_context(closing(Task(each))) for each in scripts]
            while not tasks[-1].done:
                sleep_until_woken()
                self._step()
                self._processes.check()
                for task in tasks:  # The experiment sees each decision, and sends its feedback.
                    task.step()
                self._feed.update()
                self._check_recording()

    def _step(self) -> None:
        session, signal, decoder = self._session, self._signal, self._decoder
        for item in session.recorder.stored():  # Its thread has pulled and stored them.
            if isinstance(item, Chunk):
                signal.add(item)
            elif isinstance(item, ClockOffset):
                signal.add_offset(item.time, item.value)
            else:  # The presenter's flips and events.
                self._feed.add(item)
                if decoder:
                    decoder.add(item)
        if signal.awaits_check:
            self._check_channels()
        for result in decoder.step() if decoder else ():  # It cuts epochs from the signal.
            if isinstance(result, Trial):
                session.writer.trial(result)
                continue
            if isinstance(result, DecisionMade):
                session.writer.decision(result.time, result.decision)
            session.operator.send(result)
        self._store_notes()

    def _store_notes(self) -> None:
        session = self._session
        while note := session.operator.take(AddNote):
            event = Event(now() - note.age, "note", note.text, {"label": note.text})
            session.writer.event(event.time, event.kind, **event.data)
            self._feed.add(event)
            session.log.confirm(f"Note: {note.text}")

    def _check_channels(self) -> None:
        for note in self._signal.check_channels():
            self._session.log.warn(note)
        self._session.writer.set_channels(self._signal.channels)
        self._session.writer.note(mains=self._signal.mains)

    def _check_recording(self) -> None:
        session, signal, decoder = self._session, self._signal, self._decoder
        session.recorder.check()
        if signal.checked:
            signal.keep_last(decoder.seconds_needed if decoder else 0)
        if session.is_stored and self._disk_check.is_due():
            session.alarms.check_disk()
        if decoder and decoder.deciding:
            return  # Each of the next takes a frame or more, for which feedback must not wait.
        if self._quality_check.is_due() and (quality := self._quality.update()):
            session.operator.send(quality)
        elif self._time_check.is_due():
            clock = signal.clock()
            if session.is_stored:
                session.alarms.check_time(clock)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        session, decoder = self._session, self._decoder
        session.recorder.stop()
        sound = error is None or isinstance(error, Stopped)
        deadline = time.monotonic() + _LAST_DECISION
        if decoder and not sound:
            decoder.close()
        self._step()
        while decoder and decoder.busy and time.monotonic() < deadline:
            sleep_until_woken()
            self._step()
        if decoder:
            decoder.close()
        if session.is_stored:
            if not self._signal.checked:
                self._check_channels()
            session.alarms.check_time(self._signal.clock(), final=True)
            if not session.recorder.counts["samples"]:
                session.log.warn("No sample arrived, so the session holds no EEG.")
        if sound:
            session.recorder.check()
