"""Opening the console."""

import gc
import signal
import sys
from typing import Any

from flickerlab.console.state.controller import Controller
from flickerlab.errors import InputError
from flickerlab.messages.jobs import ReplayJob, RunJob
from flickerlab.system.logs import unexpected
from flickerlab.system.terminal_keys import on_escape


def show_console(job: RunJob | ReplayJob | None) -> dict[str, Any]:
    """Block until the window is closed, and return the result of ``job`` or raise its error."""
    controller = Controller()
    if job is not None:
        controller.start(job)
    first = controller.model
    # What is made from here on lasts. Collecting among it would slow the start, and later hold
    # the window up for a tenth of a second at a time.
    gc.disable()
    from PySide6.QtWidgets import QApplication

    from flickerlab.console.window import ConsoleWindow

    app = QApplication(["flickerlab"])
    window = ConsoleWindow(controller, job)
    gc.freeze()
    gc.enable()
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = controller.recording
        app.exit()

    def leave_if_refused() -> None:
        """Bad input from the command line is answered on the command line."""
        if isinstance(first.error, InputError) and not first.path:
            app.exit()

    for name in ("SIGINT", "SIGBREAK"):  # Ctrl-C, and on Windows Ctrl-Break.
        signal.signal(getattr(signal, name, signal.SIGINT), interrupt)
    sys.excepthook = lambda _, error, __: window.banners.complain(unexpected(error))
    window.changed.connect(leave_if_refused)
    window.show()
    with on_escape(controller.stop_flicker):
        app.exec()
    window.shut_down()
    if job is not None and first.error is not None:
        raise first.error
    result = (job and first.result) or {"status": "stopped"}
    return result | {"status": "interrupted"} if interrupted else result
