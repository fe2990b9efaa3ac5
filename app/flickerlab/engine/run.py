"""Running a protocol."""

from typing import Any

from flickerlab.acquisition.mains import USUAL_MAINS
from flickerlab.acquisition.network import configure
from flickerlab.acquisition.stimulus_streams import EVENTS, FLIPS
from flickerlab.decoding.base import Decoder
from flickerlab.engine.announce import announce_start
from flickerlab.engine.crew import PRESENTER, Crew
from flickerlab.engine.decide import build_decoder, check_window, describe_decoder
from flickerlab.engine.director import Director
from flickerlab.engine.job import SIMULATED, RunJob
from flickerlab.engine.live import LiveDecoding
from flickerlab.engine.operator import Operator
from flickerlab.engine.recorder import StimulusInlets
from flickerlab.engine.results import DEFAULT_PAUSE, summarise
from flickerlab.engine.take import Take
from flickerlab.errors import InputError
from flickerlab.protocol.plan import PlannedPhase, make_plan
from flickerlab.storage.records import CALIBRATION, TEST


def run_protocol(job: RunJob, operator: Operator, crew: Crew) -> dict[str, Any]:
    """Whatever can be checked is, before the session is made and before anything flickers."""
    protocol, simulated = job.protocol, job.source == SIMULATED
    stimulus, mains = protocol.stimulus, protocol.source.mains
    configure(this_machine_only=simulated)
    operator.send("status", text="Opening the stimulus window")
    plain = protocol.model_dump(mode="json")
    crew.start(PRESENTER, protocol=plain, hidden=job.headless, simulated=simulated)
    if simulated:
        response = protocol.simulation.response
        crew.start_participant(watches=True, seed=job.seed, mains=mains, response=response)
    source = crew.connect(job.source, protocol.source.streams)
    display = crew.await_ready(PRESENTER)["display"]
    code = stimulus.code_for(display["refresh_rate"])
    plan = make_plan(protocol, code, job.seed, job.quick)
    decoder = build_decoder(
        protocol.decoder, code, source.eeg.description.rate, mains or USUAL_MAINS
    )
    _check_plan(plan, decoder, protocol.decoder.window)
    pause = next((each.pause for each in plan if each.phase.role == TEST), DEFAULT_PAUSE)
    choice = describe_decoder(protocol.decoder, code)

    with Take(
        job.out,
        operator,
        crew,
        source,
        protocol.source,
        seconds=1.5 * sum(each.seconds for each in plan) + 60,
        stimulus=StimulusInlets(crew.own_inlet(FLIPS), crew.own_inlet(EVENTS)),
        n_targets=code.n_targets,
        participant=job.participant,
        simulated=simulated,
        synchronised=display["synchronised"],
        seed=job.seed,
        quick=job.quick,
        protocol=plain,
        code=code.to_dict(),
        labels=stimulus.labels,
        decoder=choice,
        display=display,
        pause=pause,
    ) as take:
        decoding = LiveDecoding(take, decoder, protocol.decoder.window)
        n_trials = sum(len(each.trials) for each in plan)
        announce_start(take, code, stimulus.labels, n_trials, choice)
        if not (display["synchronised"] or (job.headless and simulated)):
            take.notices.warn(f"Frames are paced in software: {display['why_unsynchronised']}.")
        crew.send(PRESENTER, "begin", code=code.to_dict())
        with Director(job, take, decoding) as director:
            director.await_signal()
            if "mains" not in protocol.decoder.settings:
                decoder.set_params(mains=take.mains)
            director.perform(plan)
    return {
        **summarise(decoding.decided, code.n_targets, pause, stimulus.labels),
        "decoder": choice["name"],
        "synchronised": display["synchronised"],
        "seed": job.seed,
        **take.summary(),
    }


def _check_plan(plan: list[PlannedPhase], decoder: Decoder, window: float | None) -> None:
    calibrated = not decoder.needs_calibration
    for each in plan:
        duration = each.trials[0].duration
        calibrated |= each.phase.role == CALIBRATION
        if not calibrated:
            raise InputError(
                f"The decoder needs calibration before phase {each.phase.name!r}; put a phase with "
                'role = "calibration" first.'
            )
        if each.phase.role == TEST:
            check_window(decoder, window or duration)
        elif decoder.needs_calibration and duration < (decoder.code.cycle or 0) - 1e-6:
            raise InputError(
                f"The trials of phase {each.phase.name!r} must last a whole cycle of the code, "
                f"{decoder.code.cycle:.4g} s; lengthen them."
            )
