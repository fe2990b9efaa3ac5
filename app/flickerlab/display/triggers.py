"""Trigger codes for another recorder, written on a thread so that no port can hold up a frame."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from flickerlab.acquisition.network import now
from flickerlab.acquisition.stimulus_streams import StimulusOutlets
from flickerlab.errors import InputError
from flickerlab.protocol.triggers import TriggerSettings
from flickerlab.system.serial_ports import open_serial

_TOO_LATE = 0.05  # Seconds after its flip. A later code would mark the wrong moment.


class TriggerPort:
    """``report`` gets the reason when codes stop going out, and "" when they do again."""

    def __init__(
        self, settings: TriggerSettings, outlets: StimulusOutlets, report: Callable[[str], None]
    ) -> None:
        self._settings, self._outlets, self._report = settings, outlets, report
        self._port: Any = None
        self._open()
        self._queue: SimpleQueue[tuple[int, int, float] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="flickerlab-triggers", daemon=True)
        self._thread.start()

    def send(self, trial: int, target: int, flipped: float) -> None:
        self._queue.put((self._settings.code_for(trial, target), trial, flipped))

    def close(self) -> None:
        """The lines are left at rest."""
        self._queue.put(None)
        self._thread.join(1.0)

    def _open(self) -> None:
        settings = self._settings
        if settings.serial:
            self._port = open_serial(settings.serial, settings.baud_rate)
        else:
            self._port = _parallel_port(str(settings.parallel))
        try:
            self._write(0)
        except OSError as error:
            raise InputError(
                f"The trigger port takes no data ({error}); plug it in anew."
            ) from None

    def _write(self, code: int) -> None:
        if self._settings.serial:
            self._port.write(bytes([code]))
        else:
            self._port.setData(code)

    def _work(self) -> None:
        problem = ""
        while order := self._queue.get():
            code, trial, flipped = order
            before, problem = problem, self._pulse(code, trial, flipped)
            if problem:
                self._outlets.announce(flipped, "trigger_failed", code=code, trial=trial)
            if bool(problem) != bool(before):
                self._report(problem)

    def _pulse(self, code: int, trial: int, flipped: float) -> str:
        """Returns why the code did not go out."""
        try:
            if self._port is None:
                self._open()
            if (sent := now()) - flipped > _TOO_LATE:
                return "The computer was too busy to send it in time."
            self._write(code)
        except (OSError, InputError) as error:
            self._drop_port()
            return f"{str(error).rstrip('.')}."
        self._outlets.announce(sent, "trigger", code=code, trial=trial, delay=sent - flipped)
        time.sleep(self._settings.pulse)
        try:
            self._write(0)
        except OSError:
            self._drop_port()
        return ""

    def _drop_port(self) -> None:
        """It is opened anew for the next trial."""
        with suppress(OSError, AttributeError):
            self._port.close()
        self._port = None


def _parallel_port(address: str) -> Any:
    try:
        from psychopy import parallel

        port = parallel.ParallelPort(address)
        port.setData(0)  # Where there can be no such port, only this fails.
    except Exception as error:  # noqa: BLE001 - Each system's driver fails in its own way.
        raise InputError(
            f"The parallel port {address} did not open ({error}). Windows needs inpoutx64.dll, "
            "Linux the module ppdev and the group lp, and macOS has no such port."
        ) from None
    return port
