"""Running a protocol."""

from typing import Any

from flickerlab.acquisition.network import configure
from flickerlab.acquisition.stimulus_streams import EVENTS, FLIPS
from flickerlab.decoding.models import match
from flickerlab.engine.announce import announce_start
from flickerlab.engine.crew import PRESENTER, Crew
from flickerlab.engine.decide import describe_decoder
from flickerlab.engine.desk import Desk, check_writer
from flickerlab.engine.director import Director
from flickerlab.engine.headset import HeadsetCamera, HeadsetLine, await_headset, has_camera
from flickerlab.engine.job import SIMULATED, RunJob
from flickerlab.engine.live import LiveDecoding
from flickerlab.engine.models import saved_model
from flickerlab.engine.operator import Operator
from flickerlab.engine.preparation import prepare
from flickerlab.engine.recorder import StimulusInlets
from flickerlab.engine.results import DEFAULT_PAUSE, summarise
from flickerlab.engine.scenery import Stagehand
from flickerlab.engine.scenes import SceneTrials
from flickerlab.engine.stage import Stage
from flickerlab.engine.take import Take
from flickerlab.protocol.phases import Spelling, Trials
from flickerlab.protocol.safety import worst_of
from flickerlab.storage.records import CALIBRATION, code_facts
from flickerlab.system.delays import display_name, saved_delays


def run_protocol(job: RunJob, operator: Operator, crew: Crew) -> dict[str, Any]:
    """Whatever can be checked is, before the session is made and before anything flickers."""
    protocol, simulated = job.protocol, job.source == SIMULATED
    labels, mains = protocol.stimulus.labels, protocol.source.mains
    check_writer(job)
    configure(this_machine_only=simulated)
    plain = protocol.model_dump(mode="json")
    if job.headset is None:
        operator.send("status", text="Opening the stimulus window")
        crew.start(PRESENTER, protocol=plain, hidden=job.headless, simulated=simulated)
    else:
        await_headset(job, operator, crew)
    if simulated:
        crew.start_participant(
            watches=True, seed=job.seed, mains=mains, settings=protocol.simulation
        )
    source = crew.connect(job.source, protocol.source.streams)
    display = crew.await_ready(PRESENTER)["display"]
    display["delay"] = protocol.display.delay
    if display["delay"] is None:
        display["delay"] = 0.0 if simulated else saved_delays().get(display_name(display), 0.0)
    ready = prepare(
        protocol,
        protocol.display.canvas(tuple(display["size"]), display["screen_width"]),
        display["refresh_rate"],
        source.eeg.description.rate,
        seed=job.seed,
        quick=job.quick,
        participant=job.participant,
        model=job.model,
    )
    codes, plan, decoders = ready.codes, ready.plan, ready.decoders
    timed = (p.phase for p in plan if isinstance(p.phase, Trials | Spelling))
    pause = next((each.pause for each in timed if each.role != CALIBRATION), DEFAULT_PAUSE)
    choice = describe_decoder(protocol.decoder, decoders, job.model)
    hand = (HeadsetCamera if has_camera(display) else Stagehand)(
        crew, tuple(display["size"]), protocol.display.gamma
    )
    hand.try_out(each.scenery for each in ready.placers.values())

    with Take(
        job.out,
        operator,
        crew,
        source,
        protocol.source,
        seconds=1.5 * sum(each.seconds for each in plan) + 60,
        stimulus=StimulusInlets(crew.own_inlet(FLIPS), crew.own_inlet(EVENTS)),
        n_targets=len(labels),
        participant=job.participant,
        simulated=simulated,
        synchronised=display["synchronised"],
        seed=job.seed,
        quick=job.quick,
        protocol=plain,
        labels=labels,
        decoder=choice,
        display=display,
        exposure={name: vars(each) for name, each in ready.exposures.items()},
        pause=pause,
        **code_facts(codes),
    ) as take:
        decoding = LiveDecoding(take, decoders, protocol.decoder)
        announce_start(take, codes, labels, sum(each.n_trials for each in plan), choice)
        if not (display["synchronised"] or (job.headless and simulated) or job.headset):
            take.notices.warn(f"Frames are paced in software: {display['why_unsynchronised']}.")
        if job.model:
            take.writer.model(saved_model(job.model))
        for warning in ready.warnings:
            take.notices.warn(warning)
        with (
            Desk(job, take) as desk,
            Stage(take, headless=job.headless) as stage,
            SceneTrials(stage, decoding, hand, ready.placers, job.seed) as scenes,
        ):
            if job.headset:
                HeadsetLine(job, stage, decoding)
            stage.send("begin", codes={name: code.to_dict() for name, code in codes.items()})
            director = Director(job, stage, decoding, scenes)
            director.await_signal()
            for decoder in decoders.values():
                if job.model:
                    channels = take.channels.names(take.channels.decoded)
                    match(decoder, str(job.model), None, None, channels)
                elif "mains" not in protocol.decoder.settings:
                    decoder.set_params(mains=take.mains)
            if job.model:
                decoding.warn_of_model()
            director.perform(plan, worst_of(ready.exposures.values()).verdict(), desk)
    return {
        **summarise(decoding.decided, len(labels), pause, labels, idle=protocol.decoder.idle),
        **desk.summary(),
        "decoder": choice["name"],
        "models": [str(each) for each in decoding.models.values()],
        "bandits": [str(each) for each in scenes.bandits.values()],
        "synchronised": display["synchronised"],
        "seed": job.seed,
        **take.summary(),
    }
