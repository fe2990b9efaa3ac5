"""One trial on a headset: from what it reports to the flips that it showed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from flickerlab.acquisition.stimulus_streams import resting_levels
from flickerlab.coding.code import Code
from flickerlab.headset.clock import ClockFit
from flickerlab.headset.connection import TIMEOUT
from flickerlab.headset.flip_log import HeadsetFlipLog
from flickerlab.headset.messages import End, Frames, Hello, Pong, ProtocolError, Start
from flickerlab.messages.presenter import ShowTrial

FASTEST = 1.5  # Times its claimed rate, up to which a headset gets rows enough.
FRAMES, MEAN, CLAIMED = "frames", "mean", "claimed"  # What a trial's flips were timed by.

_SLACK = 0.25  # Seconds that a time may lie ahead of its message, as a predicted one does.


def check_time(kind: str, time: float, earliest: float, now: float) -> None:
    """``time`` is a headset's, put on our clock. It answers something sent at ``earliest``."""
    if not earliest - _SLACK <= time <= now + _SLACK:
        raise ProtocolError(
            f'a time in "{kind}" was {time - now:+.3g} s out; use the clock of "pong"'
        )


class Flicker:
    """``step`` is the engine's. The clock is held to ``line``, so that flips keep their spacing."""

    def __init__(
        self,
        step: ShowTrial,
        code: Code,
        hello: Hello,
        line: ClockFit,
        log: HeadsetFlipLog,
        now: Callable[[], float],
    ) -> None:
        self.trial, self._duration = step.trial, step.duration
        self.started = self.ended = self.enough = False
        self.timing = FRAMES if hello.frame_times else CLAIMED
        self._rate = hello.refresh_rate
        self._only = step.only
        self._levels = code.frames(math.ceil(FASTEST * self._duration * self._rate) + 1, self._rate)
        self._facts = step.event_data()
        self._line, self._log, self._now = line, log, now
        self._sent = self._onset = now()
        self._times: list[float] = []  # On the headset's clock, as is the start.
        self._start, self._row = 0.0, -1
        log.resting = resting_levels(code.n_targets, step.only)

    def order(self) -> dict[str, Any]:
        """The fields of the message "flicker"."""
        levels = np.round(self._levels, 4).ravel().tolist()
        only = -1 if self._only is None else self._only
        return {"trial": self.trial, "duration": self._duration, "only": only, "levels": levels}

    @property
    def intervals(self) -> tuple[int, float]:
        """How many there were between flips, and their sum in seconds."""
        ends = [self._line.ours(each) for each in self._times[:1] + self._times[-1:]] or [0.0]
        return max(0, len(self._times) - 1), ends[-1] - ends[0]

    def check_pace(self) -> None:
        if not self.ended and self._now() > self._onset + TIMEOUT + self._duration * self.started:
            due = "end" if self.started else "start"
            raise ProtocolError(f'"{due}" was {TIMEOUT:g} s overdue in trial {self.trial}')

    def hear(self, message: Start | Frames | End | Pong) -> None:
        if isinstance(message, Pong):
            if self.started:  # It came before "end", so the flicker had got this far.
                self._stand_in(message.time)
        elif message.trial != self.trial or self.started == isinstance(message, Start):
            raise ProtocolError(
                f'trial {self.trial} needs "start", any "frames" and "end", in that order'
            )
        elif isinstance(message, Start):
            self._begin(message)
        elif isinstance(message, Frames):
            self._frames(message)
        else:
            self._end(message.time)

    def abandon(self) -> None:
        """What has been reported stays in the session. A trial that is decided still counts."""
        if self.started and not self.ended:
            self._log.resting = self._log.nothing
            reported = self._line.ours(self._times[-1]) + 1 / self._rate
            self._close(reported if self.enough else self._now(), completed=self.enough)

    def _begin(self, start: Start) -> None:
        onset = self._checked("start", start.time)
        if start.rate and self.timing != FRAMES:
            if not 1 / FASTEST <= start.rate / self._rate <= FASTEST:
                raise ProtocolError(
                    f'the "rate" of "start" was far from the claimed {self._rate:g} Hz'
                )
            self.timing, self._rate = MEAN, start.rate
        self.started, self._start = True, start.time
        self._log.rest_until(onset)
        self._onset = self._flip(start.time, 0)
        self._log.event(self._onset, "trial_start", **self._facts)

    def _frames(self, frames: Frames) -> None:
        if self.timing != FRAMES:
            raise ProtocolError('it sent "frames", though its "hello" lacked "frame_times": true')
        if frames.rows and len(frames.rows) != len(frames.times):
            raise ProtocolError('in "frames", "rows" should hold one for each of "times"')
        for index, time in enumerate(frames.times):
            row = frames.rows[index] if frames.rows else self._row + 1
            self._checked("frames", time)
            if time < self._times[-1] + 1e-3:
                raise ProtocolError(
                    'in "frames", each time should be 1 ms or more after the frame before'
                )
            if row >= len(self._levels):
                raise ProtocolError('"frames" went past the last row of "levels"')
            self._flip(time, row)

    def _end(self, time: float) -> None:
        end, lasted = self._checked("end", time), time - self._start
        self._stand_in(time - 0.5 / self._rate)
        if lasted < self._duration - 1.5 / self._rate and not self.enough:
            raise ProtocolError(
                f"trial {self.trial} ended after {lasted:.2f} of {self._duration:.4g} s; flicker "
                'for the whole "duration", and claim a "refresh_rate" near the true one'
            )
        if self.timing == FRAMES and len(self._times) == 1 and lasted > _SLACK:
            raise ProtocolError('it sent no "frames", though its "hello" had "frame_times": true')
        self._close(end, completed=True)

    def _close(self, end: float, *, completed: bool) -> None:
        self.ended = True
        gaps = np.diff(self._times)
        self._log.event(
            self._log.flip(end, self._log.resting),
            "trial_end",
            trial=self.trial,
            flips=len(self._times),
            late=int((gaps > 1.5 * np.median(gaps)).sum()) if len(gaps) else 0,
            completed=completed,
            timing=self.timing,
            clock=vars(self._line),
            **({"duration": end - self._onset} if self.enough else {}),
        )

    def _stand_in(self, until: float) -> None:
        """Without frame times, the frames are taken to have come steadily."""
        until = min(until, self._start + self._duration)
        while self.timing != FRAMES and self._row + 1 < len(self._levels):
            time = self._start + (self._row + 1) / self._rate
            if time >= until:
                return
            self._flip(time, self._row + 1)

    def _flip(self, time: float, row: int) -> float:
        self._times.append(time)
        self._row = row
        levels = self._levels[row] + self._log.resting
        return self._log.flip(self._line.ours(time), levels, self.trial)

    def _checked(self, kind: str, time: float) -> float:
        ours = self._line.ours(time)
        check_time(kind, ours, self._sent, self._now())
        return ours
