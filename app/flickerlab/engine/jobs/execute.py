"""The way into the engine. A process executes one job, since LSL is configured only once."""

import sys
from typing import Any

from threadpoolctl import threadpool_limits
from wakepy import keep

from flickerlab.engine.control.operator import Operator, Stopped
from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.messages.jobs import Job, RecordJob, RunJob, WatchJob
from flickerlab.system.paths import check_new_file
from flickerlab.system.windows import sharpen_timers

# A decision passes through three threads, and each would wait up to 5 ms for its turn.
_SWITCH_SECONDS = 0.0005


def execute(job: Job, operator: Operator) -> dict[str, Any]:
    """Do the job on this thread, which must be the main one, and return its result."""
    if not isinstance(job, WatchJob):
        check_new_file(job.out)
    sharpen_timers()
    # A participant touches no key, so the system would blank the screen, and then sleep.
    watched = isinstance(job, RunJob) and not job.headless
    awake = (keep.presenting if watched else keep.running)(on_fail="pass")
    try:
        with operator.catching_signals(), ChildProcesses(operator) as processes:
            return awake(_dispatch)(job, processes)
    except Stopped as stop:  # Before there was a session.
        return {"status": str(stop)}


def _dispatch(job: Job, processes: ChildProcesses) -> dict[str, Any]:
    # Imported late, since plain recording should not wait for the decoders' libraries. Those are
    # kept to one thread: more would take the presenter's core.
    if isinstance(job, RecordJob | WatchJob):
        from flickerlab.engine.jobs.record import record_or_watch

        return record_or_watch(job, processes)
    from flickerlab.engine.jobs.replay import replay_file
    from flickerlab.engine.jobs.run import run_protocol

    sys.setswitchinterval(_SWITCH_SECONDS)
    with threadpool_limits(1):
        if isinstance(job, RunJob):
            return run_protocol(job, processes)
        return replay_file(job, processes)
