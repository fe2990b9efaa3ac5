"""A process that does the console's slow tasks, one at a time.

Hanging up on it calls a task off as Ctrl-C would, so that it leaves nothing half made.
"""

import _thread
import os
import signal
import threading
from contextlib import suppress

from flickerlab.errors import InputError, RunError, UntrustedCodeError
from flickerlab.messages.workers import (
    WORKER,
    CheckTask,
    StudyTask,
    WorkDone,
    WorkerReply,
    WorkerTask,
    WorkProgress,
)
from flickerlab.system.link import Link, parent_link


def main() -> None:
    link = parent_link(WORKER, orphan_grace=5.0)
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt_at_the_end() -> None:
        link.ended.wait()
        _thread.interrupt_main()

    with suppress(KeyboardInterrupt):
        threading.Thread(target=interrupt_at_the_end, daemon=True).start()
        while True:
            if order := link.wait(0.1):
                _do(link, order)
    os._exit(0)


def _do(link: Link[WorkerReply, WorkerTask], task: WorkerTask) -> None:
    def progress(share: float) -> None:
        link.send(WorkProgress(share))

    try:
        if isinstance(task, CheckTask):  # Each module's libraries are loaded on first use.
            from flickerlab.console.workers.checks import check

            link.send(WorkDone(check(task)))
        elif isinstance(task, StudyTask):
            from flickerlab.console.workers.study import manage

            link.send(WorkDone(manage(task, progress)))
        else:
            from flickerlab.console.workers.sessions import review

            link.send(WorkDone(review(task, progress)))
    except UntrustedCodeError as error:
        link.send(WorkDone(error=str(error), untrusted=error.name))
    except (InputError, RunError) as error:
        link.send(WorkDone(error=str(error)))


if __name__ == "__main__":
    main()
