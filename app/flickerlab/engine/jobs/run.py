"""Running a protocol."""

import math
import time
from dataclasses import replace
from typing import Any

from msgspec import structs

from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.engine.control.tasks import until
from flickerlab.engine.experiment.actions import Actions
from flickerlab.engine.experiment.context import RunContext
from flickerlab.engine.experiment.headset import HeadsetClient, await_headset, headset_warnings
from flickerlab.engine.experiment.phases import Experiment
from flickerlab.engine.experiment.presenter import PresenterClient
from flickerlab.engine.experiment.progress import PlanProgress
from flickerlab.engine.experiment.scene_source import SceneSource
from flickerlab.engine.experiment.scenes import SceneTrials
from flickerlab.engine.experiment.selections import SelectionOutlet
from flickerlab.engine.experiment.speller_output import SpellerOutput, check_writer
from flickerlab.engine.jobs.preparation import Prepared, prepare
from flickerlab.engine.jobs.sources import (
    announce,
    configure_network,
    connect,
    own_inlet,
    start_participant,
)
from flickerlab.engine.loop import Loop
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.engine.online.decoder import OnlineDecoder
from flickerlab.engine.online.models import ConditionModels
from flickerlab.engine.recording.recorder import Inlets
from flickerlab.engine.recording.session import LiveSession
from flickerlab.errors import InputError
from flickerlab.headset.access import Access
from flickerlab.messages import presenter as messages
from flickerlab.messages.console import Status
from flickerlab.messages.jobs import SIMULATED, RunJob, is_simulated
from flickerlab.messages.sources import ParticipantProcess
from flickerlab.pipeline.decide import describe_decoder
from flickerlab.pipeline.resuming import Interrupted
from flickerlab.pipeline.scoring import DEFAULT_PAUSE, summarise
from flickerlab.protocol.phases import Spelling, Trials
from flickerlab.protocol.plan import Position
from flickerlab.protocol.safety import worst_of
from flickerlab.storage.records import CALIBRATION, code_facts
from flickerlab.system.delays import display_name, saved_delays
from flickerlab.system.paths import relative_path

_FIRST_SAMPLE = 12.0  # Seconds of silence at the start before the stream counts as empty.


def run_protocol(job: RunJob, processes: ChildProcesses) -> dict[str, Any]:
    """Whatever can be checked is, before the session is made and before anything flickers."""
    earlier = Interrupted.read(job.resume) if job.resume else None
    job = _going_on(job, earlier) if earlier else job
    protocol, operator = job.protocol, processes.operator
    check_writer(job)
    process, participant, inlets, display = _start_processes(job, processes)
    canvas = protocol.display.canvas(tuple(display["size"]), display["screen_width"])
    signal = LiveSignal(inlets.eeg.description, protocol.source)
    ready = prepare(
        protocol,
        canvas,
        display["refresh_rate"],
        signal.sfreq,
        seed=job.seed,
        quick=job.quick,
        participant=earlier.facts["order_by"] if earlier else job.participant,
        models=job.models,
        conditions=job.conditions,
        allowed=job.allowed,
    )
    if earlier:
        earlier.check_setup(ready.codes, signal.channels.labels, signal.sfreq)
    start, dropped = earlier.start(job.calibration) if earlier else (Position(), [])
    camera = bool(job.headset and display["headset"]["camera"])
    window = messages.OpenScene(canvas.size, protocol.display.gamma)
    source = SceneSource(processes, process, window, headset_camera=camera)
    processes.wait(source.try_out(each.scenery for each in ready.placers.values()))
    facts = _facts(job, ready, display, earlier)
    seconds = 1.5 * sum(each.seconds for each in ready.plan) + 60

    with LiveSession(
        job.out,
        operator,
        inlets,
        signal.channels,
        protocol.source,
        seconds=seconds,
        mains=signal.mains,
        **facts,
    ) as session:
        models = ConditionModels(session, signal, ready.decoders, protocol.decoder, ready.saved)
        spelling = (each.condition or "" for each in ready.plan if isinstance(each.phase, Spelling))
        decoder = OnlineDecoder(session, signal, models, protocol.decoder.window, spelling)
        with session.writer.together():
            actions, progress = Actions(operator, decoder), PlanProgress(session, ready.plan, start)
            if dropped:
                session.log.event("discard", blocks=dropped)
        client = HeadsetClient if job.headset else PresenterClient
        announce(session, ready.codes, progress.total)
        if not (display["synchronised"] or (job.headless and session.simulated) or job.headset):
            session.log.warn(f"Frames are paced in software: {display['why_unsynchronised']}.")
        for warning in ready.warnings + headset_warnings(protocol, camera=camera) * bool(
            job.headset
        ):
            session.log.warn(warning)
        with (
            Loop(processes, session, signal, decoder) as loop,
            SpellerOutput(job, session, earlier.text if earlier else "") as output,
            client(
                process,
                session,
                actions,
                protocol.wording,
                unattended=job.headless and not job.headset,
            ) as presenter,
            SceneTrials(session, presenter, decoder, source, ready.placers, job.seed) as scenes,
        ):
            selections = SelectionOutlet(publish=protocol.speller.publish)
            run = RunContext(
                job, session, presenter, decoder, actions, progress, selections, participant
            )
            presenter.send(
                messages.StartFrames({name: code.to_dict() for name, code in ready.codes.items()})
            )
            loop.run(presenter.listen(), _await_signal(job, session, signal, models, earlier))
            exposure = worst_of(ready.exposures.values()).verdict()
            experiment = Experiment(run, scenes, output).perform(exposure)
            loop.run(presenter.listen(), actions.listen(), experiment)
    labels, idle = facts["labels"], protocol.decoder.idle
    return {
        **summarise(decoder.decided, len(labels), facts["pause"], labels, idle=idle),
        **output.summary(),
        "decoder": facts["decoder"]["name"],
        "models": [str(each) for each in models.files.values()],
        "bandits": [str(each) for each in scenes.bandits.values()],
        "synchronised": display["synchronised"],
        "seed": job.seed,
        "parts": [str(each) for each in (*(earlier.parts if earlier else ()), job.out)],
        **session.summary(),
    }


def _going_on(job: RunJob, earlier: Interrupted) -> RunJob:
    earlier.check(job.protocol, is_simulated(job.source))
    facts = earlier.facts
    return structs.replace(
        job,
        seed=facts["seed"],
        quick=facts["quick"],
        participant=facts.get("participant", ""),
        conditions=facts.get("only_conditions", []),
        models=earlier.parts[-1:] * earlier.has_models,
    )


def _start_processes(
    job: RunJob, processes: ChildProcesses
) -> tuple[messages.PresenterProcess, ParticipantProcess | None, Inlets, dict[str, Any]]:
    """The last result is the facts of the display."""
    protocol, simulated, participant, ready = job.protocol, is_simulated(job.source), None, None
    configure_network(job.source)
    order = messages.OpenDisplay(
        protocol, processes.run_id, simulated, job.headless, job.headset or "", job.token, True
    )
    if job.headset is None:
        processes.operator.send(Status("Opening the stimulus window"))
        presenter = processes.start(messages.PRESENTER, order)
    else:  # It comes before the amplifier, whose samples would pile up for as long as this takes.
        Access.parse(job.headset, job.token)
        if protocol.triggers.port:
            raise InputError(
                "A headset's flips are heard of too late for triggers; drop [triggers]."
            )
        presenter = processes.start(messages.BRIDGE, order)
        ready = processes.wait(await_headset(presenter, processes.operator), math.inf)
    streams = processes.wait_for(presenter, messages.StreamsOpen)
    if job.source == SIMULATED:
        settings = protocol.source.mains, protocol.simulation, job.seed
        participant, inlets = start_participant(processes, *settings, streams.flips)
    else:
        inlets = connect(processes, job.source, protocol.source.streams)
    display = (ready or processes.wait_for(presenter, messages.DisplayReady)).display
    display["delay"] = protocol.display.delay
    if display["delay"] is None:
        display["delay"] = 0.0 if simulated else saved_delays().get(display_name(display), 0.0)
    inlets = replace(inlets, flips=own_inlet(streams.flips), events=own_inlet(streams.events))
    return presenter, participant, inlets, display


def _facts(
    job: RunJob, ready: Prepared, display: dict[str, Any], earlier: Interrupted | None
) -> dict[str, Any]:
    protocol, links = job.protocol, dict[str, Any]()
    if earlier:
        links = earlier.links | {"order_by": earlier.facts["order_by"]}
        links["resumes_file"] = relative_path(earlier.parts[-1], job.out.parent)
    everywhere = job.models and ready.saved.keys() == ready.decoders.keys()
    timed = (each.phase for each in ready.plan if isinstance(each.phase, Trials | Spelling))
    return {
        "n_targets": len(protocol.stimulus.labels),
        "simulated": is_simulated(job.source),
        "synchronised": display["synchronised"],
        "protocol": protocol.model_dump(mode="json"),
        "labels": protocol.stimulus.labels,
        "decoder": describe_decoder(
            protocol.decoder, ready.decoders, job.models[0] if everywhere else None
        ),
        "seed": job.seed,
        "quick": job.quick,
        "participant": job.participant,
        "only_conditions": ready.only,
        "trained_conditions": list(ready.saved),
        "display": display,
        "exposure": {name: vars(each) for name, each in ready.exposures.items()},
        "pause": next((each.pause for each in timed if each.role != CALIBRATION), DEFAULT_PAUSE),
        **code_facts(ready.codes),
        **links,
    }


async def _await_signal(
    job: RunJob,
    session: LiveSession,
    signal: LiveSignal,
    models: ConditionModels,
    earlier: Interrupted | None,
) -> None:
    """Wait until every stream flows, and suit the decoders to the channels and mains found."""
    session.log.status("Waiting for EEG")
    await until(lambda: signal.checked or session.recorder.stall.silence > _FIRST_SAMPLE)
    if not signal.checked:
        raise InputError(
            f"Stream {job.source!r} is listed, but sends no samples; switch the amplifier on, and "
            "start streaming in its connector."
        )
    if earlier:
        decoded = earlier.channels.names(earlier.channels.decoded)
        signal.channels = signal.channels.ignoring(
            e for e in signal.channels.labels if e not in decoded
        )
        session.writer.set_channels(signal.channels)
    if not signal.channels.decoded:
        raise InputError("No channel is EEG; name those that are with --set source.eeg=...")
    deadline = time.monotonic() + _FIRST_SAMPLE
    await until(lambda: not session.missing_streams() or time.monotonic() > deadline)
    for name in session.missing_streams():
        raise InputError(f"source.streams: no stream is named {name!r}; start it first.")
    models.match_saved(signal.decoded_labels)
    for condition in models.selectors.keys() - set(session.facts["trained_conditions"]):
        if "mains" not in job.protocol.decoder.settings:
            models[condition].set_params(mains=signal.mains)
    models.warn_of_saved_model()
    if earlier:
        await models.reload()
        session.log.confirm(f"{earlier.summary}.")
