"""One session in the making: the loop that every recording job runs."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from flickerlab.acquisition.channels import ChannelMap, map_channels
from flickerlab.acquisition.inlet import Chunk
from flickerlab.acquisition.mains import USUAL_MAINS, find_mains
from flickerlab.acquisition.network import now
from flickerlab.acquisition.plausibility import check_channels
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.engine.buffer import LiveSignal
from flickerlab.engine.crew import Connection, Crew
from flickerlab.engine.health import Health
from flickerlab.engine.notices import Notices
from flickerlab.engine.operator import Operator, Stopped
from flickerlab.engine.recorder import Offset, Recorder, StimulusInlets
from flickerlab.engine.scout import Scout
from flickerlab.errors import InputError, RunError
from flickerlab.protocol.source import SourceSettings
from flickerlab.storage.records import Event
from flickerlab.storage.writer import SessionWriter
from flickerlab.system.places import check_space

_TICK = 0.005
_SHOW_EVERY, _DISK_EVERY, _TIME_EVERY = 0.04, 0.25, 3.0
_FIRST_LOOK = 1.0  # Seconds of samples by which the channel map is checked.


class Take:
    """Recording begins on construction, and the session is closed on leaving the ``with`` block.

    Parameters
    ----------
    seconds : float
        The expected length, for the check of free space.
    channels : ChannelMap, optional
        Given for a replay, whose channels are settled and whose stamps are on this clock.
    facts
        Attributes of the session's root.
    """

    def __init__(
        self,
        path: Path,
        operator: Operator,
        crew: Crew,
        source: Connection,
        settings: SourceSettings,
        *,
        seconds: float,
        stimulus: StimulusInlets | None = None,
        channels: ChannelMap | None = None,
        **facts: Any,
    ) -> None:
        stream = source.eeg.description
        self.operator, self.crew, self.status = operator, crew, "complete"
        self.replayed = self.checked = channels is not None
        self.channels = channels or map_channels(stream, settings)
        self.on_stimulus: Callable[[Flips | Event], None] = lambda _: None
        self.on_tick: Callable[[], None] = lambda: None
        self.keep_samples: Callable[[], int] = lambda: 0  # How many of the latest are still needed.
        self.mains = settings.mains or USUAL_MAINS
        self._settings = settings
        self._simulated = bool(facts.get("simulated"))
        per_sample = (
            8 * (stream.n_channels + 1) if "64" in stream.dtype else 4 * stream.n_channels + 8
        )
        per_flip = 24 + 4 * facts.get("n_targets", 0)
        check_space(path, seconds * (stream.rate * per_sample + 240 * per_flip))
        self.writer = SessionWriter(path, stream, self.channels, mains=self.mains, **facts)
        self.notices = Notices(self.writer, operator)
        self.signal = LiveSignal(stream, local=self.replayed)
        self.recorder = Recorder(
            self.writer, self.notices, source.eeg, stimulus, local=self.replayed
        )
        for inlet in source.others:
            self.recorder.add_stream(inlet)
        self.scout = None if self.replayed else Scout(self.recorder, self.notices, settings.streams)
        self._health = Health(self.writer, self.notices, stream.rate)
        self._due: dict[float, float] = {}
        self._shown = 0
        if self.checked:
            self._describe_signal()

    def wait(self, done: Callable[[], object]) -> None:
        """Keep everything going until ``done`` holds. Raises if the job is stopped or fails."""
        while True:
            self.absorb()
            self.operator.check()
            self.crew.check()
            if self.recorder.failure:
                raise RunError(f"The recorder failed ({self.recorder.failure}).")
            if self._is_due(_DISK_EVERY):
                self._health.check_disk()
            if self._is_due(_TIME_EVERY):
                self._health.check_time(self.signal.clock())
            if done():
                return
            time.sleep(_TICK)

    def absorb(self) -> None:
        """Take in what the recorder has stored since the last call."""
        feed, samples = self.recorder.feed, self.signal.samples
        for _ in range(feed.qsize()):
            item = feed.get()
            if isinstance(item, Chunk):
                self.signal.add(item)
            elif isinstance(item, Offset):
                self.signal.add_offset(item.time, item.value)
            else:
                self.on_stimulus(item)
        if not self.checked and samples.stop >= _FIRST_LOOK * self.signal.sfreq:
            self._check_channels()
        if not self.checked:
            return
        self.on_tick()
        if not self.operator.watching:
            self._shown = samples.stop
        elif samples.stop > self._shown and self._is_due(_SHOW_EVERY):
            self.operator.show_eeg(
                self.channels.microvolts(samples.rows(self._shown, samples.stop))
            )
            self._shown = samples.stop
        samples.forget_before(min(self._shown, samples.stop - self.keep_samples()))

    def summary(self) -> dict[str, Any]:
        """What every job's result holds."""
        return {
            "session": str(self.writer.path),
            "status": self.status,
            "simulated": self._simulated,
            "n_samples": self.recorder.counts["samples"],
            "warnings": self.notices.texts,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> bool:
        """Close the session. Being stopped is no error; any other goes on, with the path added."""
        if isinstance(error, Stopped):
            self.status = str(error)
        elif error is not None:
            self.status = "failed"
        try:
            self.recorder.stop()
            self._last_look(error)
        finally:
            self.writer.close(self.status)
            if self.scout is not None:
                self.scout.stop()
        kept = f"What was recorded is in {self.writer.path}."
        if isinstance(error, InputError | RunError):
            raise type(error)(f"{error} {kept}") from None
        if self.writer.failure:
            raise RunError(f"The end of the session was lost ({self.writer.failure}). {kept}")
        return isinstance(error, Stopped)

    def _last_look(self, error: BaseException | None) -> None:
        if error is not None and not isinstance(error, Stopped):
            self.writer.event(now(), "failure", text=str(error))
            self.on_tick = lambda: None
        self.absorb()
        if not self.checked:
            self._check_channels()
        self._health.check_time(self.signal.clock(), final=True)
        if not self.recorder.counts["samples"]:
            self.notices.warn("No sample arrived, so the session holds no EEG.")

    def _check_channels(self) -> None:
        samples = self.signal.samples.all()
        self.channels, notes = check_channels(self.channels, samples, self._settings)
        self.writer.set_channels(self.channels)
        if self._settings.mains is None:
            eeg = self.channels.microvolts(samples, self.channels.decoded)
            self.mains, hum = find_mains(eeg, self.signal.sfreq)
            self.writer.note(mains=self.mains)
            notes += hum
        for note in notes:
            self.notices.warn(note)
        self.checked = True
        self._describe_signal()

    def _describe_signal(self) -> None:
        self.operator.send(
            "signal",
            channels=self.channels.names(self.channels.eeg),
            sfreq=self.signal.sfreq,
            simulated=self._simulated,
        )

    def _is_due(self, every: float) -> bool:
        due = time.monotonic() >= self._due.setdefault(every, time.monotonic() + every)
        if due:
            self._due[every] = time.monotonic() + every
        return due
