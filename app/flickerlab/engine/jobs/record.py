"""Recording a stream without stimuli, and watching one without recording."""

import math
import time
from typing import Any

from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.engine.control.tasks import next_step, until
from flickerlab.engine.jobs.sources import announce, configure_network, connect, start_participant
from flickerlab.engine.loop import Loop
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.engine.recording.session import LiveSession
from flickerlab.errors import InputError
from flickerlab.messages.jobs import SIMULATED, RecordJob, WatchJob, is_simulated
from flickerlab.protocol.protocol import SimulationSettings
from flickerlab.protocol.source import SourceSettings

_OPEN_ENDED = 600.0  # Seconds that must fit on the disk when no duration is given.


def record_or_watch(job: RecordJob | WatchJob, processes: ChildProcesses) -> dict[str, Any]:
    recorded = job if isinstance(job, RecordJob) else None
    settings = job.settings if recorded else SourceSettings(streams=[])
    configure_network(job.source)
    if job.source == SIMULATED:
        _, inlets = start_participant(processes, job.settings.mains, SimulationSettings())
    else:
        inlets = connect(processes, job.source, settings.streams)
    signal = LiveSignal(inlets.eeg.description, settings)
    session = LiveSession(
        recorded.out if recorded else None,
        processes.operator,
        inlets,
        signal.channels,
        settings,
        seconds=(recorded and recorded.duration) or _OPEN_ENDED,
        mains=signal.mains,
        participant=recorded and recorded.participant,
        simulated=is_simulated(job.source),
    )
    with session, Loop(processes, session, signal) as loop:
        loop.run(
            _record(job, session) if isinstance(job, RecordJob) else _watch(job, session, signal)
        )
    return session.summary()


async def _record(job: RecordJob, session: LiveSession) -> None:
    announce(session, {})
    ending = f"for {job.duration:g} s" if job.duration else "until Ctrl-C"
    session.log.status(f"Recording {session.stream.name!r} {ending}")
    began, duration = time.monotonic(), job.duration or math.inf
    await until(lambda: time.monotonic() - began > min(duration, 5.0))
    for name in session.missing_streams():
        session.log.warn(f"No stream is named {name!r}; it is recorded if it appears.")
    await until(lambda: time.monotonic() - began > duration)


async def _watch(job: WatchJob | None, session: LiveSession, signal: LiveSignal) -> None:
    """Settings that do not suit the stream must not hide the channels that would mend them."""
    session.log.status(f"Watching {session.stream.name!r}. Nothing is being recorded")
    while True:
        if job:
            try:
                signal.configure(job.settings)
                session.log.resolve("channels", "The channel settings suit the stream.")
            except InputError as error:
                session.log.alarm("channels", str(error))
        await next_step()
        session.operator.check_still_there()
        job = session.operator.take(WatchJob)
