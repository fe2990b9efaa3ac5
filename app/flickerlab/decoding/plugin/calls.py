"""What a plug-in's process is asked, and the parent's wait for its answer."""

import atexit
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any

from flickerlab.errors import DecoderError
from flickerlab.system.encoding import Message
from flickerlab.system.link import Child, Program

_START_SECONDS = 120.0


class Call(Message, frozen=True):
    """Make a classifier. Fit it if there are ``targets``, and else score any ``eeg``."""

    factory: str
    code: dict[str, Any]
    sfreq: float
    mains: float | None
    options: dict[str, Any]
    search_path: list[str] = []  # noqa: RUF012 - msgspec copies it.
    calibration: str = ""  # Tells one fitted classifier from another. Empty if none is needed.
    eeg: Any = None
    flips: Any = None  # Each trial's times and levels.
    targets: Any = None


class Answer(Message, frozen=True):
    """With neither, the process does not hold that calibration."""

    value: Any = None
    error: str = ""


HOST: Program[Call, Answer] = Program("decoder", "flickerlab.decoding.plugin.host", Call, Answer)
_lock = threading.Lock()
_hosts: list[Child[Call, Answer]] = []  # At most one, which serves all plug-ins.


class HungError(DecoderError):
    """Or its process died."""


def search_path() -> list[str]:
    return [str(Path.cwd()), *map(os.fspath, sys.path)]


def ask(call: Call, seconds: float) -> Any:
    """Loading the plug-in's module does not count against ``seconds``."""
    with _lock:
        answered = False
        try:
            if not _hosts:
                _hosts.append(Child(HOST))
            _hosts[0].send(call)
            if not (answer := _wait(call, _START_SECONDS)).error:
                answer = _wait(call, seconds)
            answered = True
        finally:
            if not answered:
                end_host()
    if answer.error:
        raise DecoderError(f"The decoder {call.factory} {answer.error}")
    return answer.value


@atexit.register
def end_host() -> None:
    while _hosts:
        host = _hosts.pop()
        host.process.kill()
        host.close()


def _wait(call: Call, seconds: float) -> Answer:
    deadline, host = time.monotonic() + seconds, _hosts[0]
    while not (answer := host.wait(0.1)):
        if host.exhausted:
            raise HungError(f"The decoder {call.factory} crashed ({host.cause_of_death()})")
        if time.monotonic() > deadline:
            raise HungError(f"The decoder {call.factory} gave no answer in {seconds:g} s")
    return answer
