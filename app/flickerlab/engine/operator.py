"""The engine's line to whoever runs it: the console, or a terminal.

To the operator:

status    {text}
notice    {text, alarm, topic}; "resolved" {topic} withdraws the alarms on a topic
signal    {channels, sfreq, simulated}: what the "eeg" messages that follow hold
eeg       {data}: microvolts, as packed by ``pack``
started   {path, labels, marks, n_trials, decoder}; marks are each condition's frequencies and cycle
prompt    {text, consent}: what the run waits for, and whether that is the photosensitivity warning
trial     {target, condition}
scores    {target, scores, seconds}: of the trial so far
decision  {target, prediction, scores, reason}
finished  {result}, or failed {reason, bad_input}

From the operator: stop, pause and accept.
"""

import base64
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.system.link import Message


class Line(Protocol):
    def send(self, kind: str, *, expendable: bool = False, **fields: Any) -> None: ...

    def receive(self) -> Iterator[Message]: ...


class Stopped(Exception):
    """Somebody ended the job early. Its argument becomes the session's status."""


class Operator:
    """``gone`` tells whether there is no console, or no longer one."""

    def __init__(self, line: Line, *, gone: Callable[[], bool]) -> None:
        self.send = line.send
        self.accepted = self.pause_wanted = False
        self.needed = False  # While this is set, the job ends if the console does.
        self._gone = gone
        self._line = line
        self._stop: str | None = None

    @property
    def watching(self) -> bool:
        """Whether anybody looks at the live signal and scores."""
        return not self._gone()

    def wants_to_stop(self) -> bool:
        if self.needed and self._gone():
            self._stop = "stopped"
        for message in self._line.receive():
            self.accepted |= message["kind"] == "accept"
            self.pause_wanted |= message["kind"] == "pause"
            if message["kind"] == "stop":
                self._stop = "stopped"
        return self._stop is not None

    def check(self) -> None:
        """Raise ``Stopped`` if the job is to end."""
        if self.wants_to_stop():
            raise Stopped(self._stop)

    def show_eeg(self, eeg: Floats) -> None:
        self.send("eeg", expendable=True, data=pack(eeg))

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Make Ctrl-C and its kin a request to stop, so that they cannot land within a write."""

        def request(*_: object) -> None:
            self._stop = "interrupted"

        names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
        numbers = [getattr(signal, name) for name in names]
        # Whoever started this with nohup meant it to outlive the terminal.
        if "SIGHUP" in names and signal.getsignal(numbers[-1]) == signal.SIG_IGN:
            numbers.pop()
        before = [signal.signal(number, request) for number in numbers]
        try:
            yield
        finally:
            for number, handler in zip(numbers, before, strict=True):
                signal.signal(number, handler)


def pack(eeg: Floats) -> str:
    return base64.b64encode(np.ascontiguousarray(eeg, "<f4").tobytes()).decode()


def unpack(data: str, n_channels: int) -> Floats:
    return np.frombuffer(base64.b64decode(data), "<f4").reshape(n_channels, -1)
