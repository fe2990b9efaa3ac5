"""Alarms for a stream that stalls, a disk that fills up, and gaps in the time model."""

from collections import deque
from statistics import median

from flickerlab.acquisition.description import RATE_TOLERANCE, StreamDescription
from flickerlab.acquisition.inlet import Chunk
from flickerlab.acquisition.network import now
from flickerlab.acquisition.timing.clocks import FOREIGN, OTHER_EPOCH
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.engine.recording.event_log import EventLog
from flickerlab.errors import RunError
from flickerlab.storage.writer import SessionWriter
from flickerlab.system.paths import RESERVE, free_space

_STALL_SECONDS = (1.5, 4.0)  # Of silence that always passes, and that never does.
_LOW_SPACE = 4 * RESERVE
_SLOW_DISK = 2.0
_SETTLED = 2.5  # Seconds of samples after a break, before it is sure not to be a stall.


class StallAlarm:
    """Tell it of every chunk, and call ``check`` often."""

    def __init__(self, stream: StreamDescription, log: EventLog) -> None:
        self.stalled = False
        self._stream, self._log = stream, log
        self._heard = self._began = now()
        self._chunk_seconds: deque[float] = deque(maxlen=5)

    @property
    def silence(self) -> float:
        """Seconds since the last sample arrived."""
        return now() - self._heard

    def add(self, chunk: Chunk) -> None:
        if self.stalled:
            self.stalled = False
            text = f"EEG is arriving, after {self.silence:.1f} s of silence."
            self._log.resolve("stall", text)
        self._heard = chunk.arrival
        seconds = len(chunk.stamps) / self._stream.rate
        # A long chunk may be pulled in pieces, which come much sooner than they were sampled.
        if (
            self._chunk_seconds
            and 4 * (self._heard - self._began) < self._chunk_seconds[-1] + seconds
        ):
            self._chunk_seconds[-1] += seconds
        else:
            self._began = self._heard
            self._chunk_seconds.append(seconds)

    def check(self) -> None:
        # Some connectors send a second or two at a time, and are silent in between. Until the
        # first chunk, this may be one of them.
        usual = median(self._chunk_seconds or [2.0])
        limit = max(_STALL_SECONDS[0], min(1.25 * usual, _STALL_SECONDS[1]))
        if not self.stalled and self.silence > limit:
            self.stalled = True
            what = "has stalled" if self._chunk_seconds else "is listed, but sends no samples"
            self._log.alarm(
                "stall",
                f"Stream {self._stream.name!r} {what}. Check the amplifier and its connector; "
                "all goes on when data comes.",
            )


class SessionAlarms:
    def __init__(self, writer: SessionWriter, log: EventLog, sfreq: float) -> None:
        self._writer, self._log, self._sfreq = writer, log, sfreq
        self._reported_until = 0
        self._told_of_clock = False

    def check_disk(self) -> None:
        """Raise ``RunError`` when the recording has to end."""
        if self._writer.failure:
            raise RunError(f"The session cannot be written any more ({self._writer.failure}).")
        try:
            free = free_space(self._writer.path)
        except OSError:
            return  # The folder was renamed. The file is still open, and a failed write will tell.
        if free < RESERVE / 5:
            raise RunError("The disk is full, so the recording was ended; free some space.")
        if free < _LOW_SPACE:
            self._log.alarm("space", f"Only {free >> 20} MiB are left on the disk; free some.")
        elif free > 2 * _LOW_SPACE:
            self._log.resolve("space", "There is room on the disk again.")
        if self._writer.unsaved_seconds > _SLOW_DISK:
            self._log.alarm(
                "disk",
                "The disk is not keeping up, or another program has locked the session; close "
                "any that has it open. Data is waiting in memory.",
            )
        elif self._writer.unsaved_seconds < _SLOW_DISK / 2:
            self._log.resolve("disk", "The disk has caught up.")

    def check_time(self, clock: TimeModel, *, final: bool = False) -> None:
        settled = clock.stop if final else clock.stop - round(_SETTLED * self._sfreq)
        new = [each for each in clock.breaks if self._reported_until < each.index <= settled]
        if new:
            # A later fit may place the same break a little differently.
            self._reported_until = new[-1].index + round(0.25 * self._sfreq)
            more = f" and {len(new) - 1} more" if len(new) > 1 else ""
            self._log.warn(f"The EEG has {new[0].describe()}{more}.")
        if clock.stop - clock.start > 2 * self._sfreq:
            if abs(clock.true_rate / self._sfreq - 1) > RATE_TOLERANCE:
                self._log.alarm(
                    "rate",
                    f"The EEG comes at {clock.true_rate:.1f} Hz instead of {self._sfreq:g} Hz. "
                    "Samples are being lost, or the connector declares the wrong rate.",
                )
            else:
                self._log.resolve("rate", "The EEG comes at its declared rate again.")
        if abs(clock.shift) > FOREIGN and not self._told_of_clock:
            self._told_of_clock = True
            kind = "Unix time" if clock.shift < -1000 * OTHER_EPOCH else "a clock of its own"
            self._log.warn(f"The EEG is stamped in {kind}; it is timed by when it arrives.")
