"""Recording a stream without stimuli, and watching one without recording."""

import math
import time
from typing import Any, NoReturn

import numpy as np

from flickerlab.acquisition.channels import map_channels
from flickerlab.acquisition.network import configure, now
from flickerlab.acquisition.plausibility import check_channels
from flickerlab.engine.announce import announce_start
from flickerlab.engine.crew import Connection, Crew
from flickerlab.engine.job import SIMULATED, RecordJob, WatchJob
from flickerlab.engine.operator import Operator
from flickerlab.engine.recorder import STALL_SECONDS
from flickerlab.engine.take import Take

_OPEN_ENDED = 600.0  # Seconds that must fit on the disk when no duration is given.


def record_stream(job: RecordJob, operator: Operator, crew: Crew) -> dict[str, Any]:
    source = _connect(job, crew, job.settings.streams)
    with Take(
        job.out,
        operator,
        crew,
        source,
        job.settings,
        seconds=job.duration or _OPEN_ENDED,
        participant=job.participant,
        simulated=job.source == SIMULATED,
    ) as take:
        announce_start(take, {})
        ending = f"for {job.duration:g} s" if job.duration else "until Ctrl-C"
        operator.send("status", text=f"Recording {source.eeg.description.name!r} {ending}")
        began = time.monotonic()
        duration = job.duration or math.inf
        take.wait(lambda: time.monotonic() - began > min(duration, 5.0))
        for name in take.scout.missing() if take.scout else ():
            take.notices.warn(f"No stream is named {name!r}; it is recorded if it appears.")
        take.wait(lambda: time.monotonic() - began > duration)
    return take.summary()


def watch_stream(job: WatchJob, operator: Operator, crew: Crew) -> NoReturn:
    eeg = _connect(job, crew, []).eeg
    stream = eeg.description
    channels = map_channels(stream, job.settings)
    operator.send("status", text=f"Watching {stream.name!r}. Nothing is being recorded")
    held = np.empty((0, stream.n_channels), stream.dtype)
    checked = silent = False
    while True:
        time.sleep(0.04)
        operator.check()
        crew.check()
        if (chunk := eeg.pull()) is not None:
            held = np.concatenate([held, chunk.samples])
        if silent != (now() - eeg.last_arrival > STALL_SECONDS):
            silent = not silent
            text = f"Stream {stream.name!r} sends no samples."
            operator.send("notice" if silent else "resolved", topic="stall", text=text, alarm=True)
        if not checked and len(held) >= stream.rate:
            checked = True
            channels, notes = check_channels(channels, held, job.settings)
            for note in notes:
                operator.send("notice", text=note, alarm=False, topic="")
            names, simulated = channels.names(channels.eeg), job.source == SIMULATED
            operator.send("signal", channels=names, sfreq=stream.rate, simulated=simulated)
        if checked and len(held):
            operator.show_eeg(channels.microvolts(held))
            held = held[:0]


def _connect(job: RecordJob | WatchJob, crew: Crew, others: list[str] | None) -> Connection:
    configure(this_machine_only=job.source == SIMULATED)
    if job.source == SIMULATED:
        crew.start_participant(watches=False, mains=job.settings.mains)
    return crew.connect(job.source, others)
