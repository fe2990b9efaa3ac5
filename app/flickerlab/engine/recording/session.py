"""A session while it is recorded, from its new file to its final status."""

import logging
from pathlib import Path
from typing import Any, Self

import numpy as np

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.engine.control.operator import Operator, Stopped
from flickerlab.engine.recording.alarms import SessionAlarms
from flickerlab.engine.recording.event_log import EventLog
from flickerlab.engine.recording.recorder import Inlets, Recorder
from flickerlab.engine.recording.stream_monitor import StreamMonitor
from flickerlab.errors import InputError, RunError
from flickerlab.protocol.source import SourceSettings
from flickerlab.storage.writer import SessionWriter
from flickerlab.system.logs import unexpected
from flickerlab.system.paths import check_space

_log = logging.getLogger(__name__)


class LiveSession:
    """Recording begins on construction, and ends on leaving the ``with`` block.

    Without a ``path``, nothing is stored. ``seconds`` is the expected length, which must fit on the
    disk. A replay has no ``settings``. ``facts`` become attributes of the file's root.
    """

    def __init__(
        self,
        path: Path | None,
        operator: Operator,
        inlets: Inlets,
        channels: ChannelMap,
        settings: SourceSettings | None,
        *,
        seconds: float = 0.0,
        **facts: Any,
    ) -> None:
        self.stream = stream = inlets.eeg.description
        self.operator, self.facts, self.status = operator, facts, "complete"
        self.is_stored, self.simulated = path is not None, bool(facts.get("simulated"))
        per_sample = np.dtype(stream.dtype).itemsize * stream.n_channels + 8  # And its stamp.
        per_flip = 24 + 4 * facts.get("n_targets", 0)
        if path:
            check_space(path, seconds * (stream.rate * per_sample + 240 * per_flip))
        _log.info("EEG from %s: %d channels at %g Hz", stream.name, stream.n_channels, stream.rate)
        self.writer = SessionWriter(path, stream, channels, **facts)
        self.log = EventLog(self.writer, operator)
        self.alarms = SessionAlarms(self.writer, self.log, stream.rate)
        self.recorder = Recorder(self.writer, self.log, inlets, replayed=settings is None)
        self._streams = settings and StreamMonitor(self.recorder, self.log, settings.streams)

    def missing_streams(self) -> list[str]:
        return self._streams.missing() if self._streams else []

    def summary(self) -> dict[str, Any]:
        """What every job's result holds."""
        return {
            "session": str(self.writer.path),
            "status": self.status,
            "simulated": self.simulated,
            "n_samples": self.recorder.counts["samples"],
            "warnings": self.log.warnings,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> bool:
        """Being stopped is no error. Any other goes on, with the session's path added."""
        if isinstance(error, Exception) and not isinstance(error, Stopped | InputError | RunError):
            error = RunError(unexpected(error))
        if isinstance(error, Stopped):
            self.status = str(error)
            self.log.event("stop")
        elif error is not None:
            self.status = "failed"
            self.log.event("failure", text=str(error))
        self.recorder.stop()
        self.writer.close(self.status)
        if self._streams:
            self._streams.stop()
        _log.info(
            "The session is %s, with %d samples", self.status, self.recorder.counts["samples"]
        )
        kept = f" What was recorded is in {self.writer.path}." * self.is_stored
        if isinstance(error, InputError | RunError):
            raise type(error)(f"{error}{kept}") from None
        if self.writer.failure:
            raise RunError(f"The end of the session was lost ({self.writer.failure}).{kept}")
        return isinstance(error, Stopped)
