"""Replaying a file through the live path."""

import time
from typing import Any

from flickerlab.acquisition.network import configure
from flickerlab.decoding.base import Decoder
from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.engine.control.tasks import next_step, until
from flickerlab.engine.jobs.sources import announce, own_inlet
from flickerlab.engine.loop import Loop
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.engine.online.decoder import OnlineDecoder
from flickerlab.engine.online.models import ConditionModels
from flickerlab.engine.recording.recorder import Inlets
from flickerlab.engine.recording.session import LiveSession
from flickerlab.errors import InputError, RunError
from flickerlab.messages import sources as messages
from flickerlab.messages.console import LayoutChosen, Status
from flickerlab.messages.jobs import ReplayJob
from flickerlab.pipeline.decide import (
    build_decoders,
    check_window,
    describe_decoder,
    expect_window,
    first_blocks,
)
from flickerlab.pipeline.saved_models import by_condition, load_decoders
from flickerlab.pipeline.scoring import DEFAULT_PAUSE, summarise
from flickerlab.protocol.source import SourceSettings
from flickerlab.storage.recording import Recording, open_file, window_for
from flickerlab.storage.records import CALIBRATION, code_facts
from flickerlab.storage.session import Session
from flickerlab.system.link import Child

_INHERITED = ("participant", "synchronised", "protocol", "labels", "pause", "display")
_LAST_DATA = 30.0  # Seconds that the end of a replay may take to cross the loopback.


def replay_file(job: ReplayJob, processes: ChildProcesses) -> dict[str, Any]:
    operator = processes.operator
    with open_file(job.file).unless_excluded() as recording:
        recording.verify()
        codes, trials, channels = recording.codes, recording.trials, recording.channel_map
        facts = {key: recording.facts[key] for key in _INHERITED if key in recording.facts}
        layouts = recording.layouts if isinstance(recording, Session) else {}
        decoders, window, calibration = (
            _decoders(job, recording) if codes and trials else ({}, None, set())
        )
        n_targets = recording.code.n_targets if recording.code else 0
    choice = job.decoder.model_copy(update={"window": window})
    if decoders:
        facts["decoder"] = describe_decoder(choice, decoders, job.model)
    facts |= code_facts(codes) | {"n_targets": n_targets, "mains": recording.mains}
    facts |= {"simulated": recording.simulated, "origin": job.file.name}
    configure(this_machine_only=True)
    operator.send(Status(f"Replaying {job.file.name} at speed {job.speed:g}"))
    player = processes.start(
        messages.REPLAY, messages.OpenReplay(processes.run_id, job.file, job.speed, calibration)
    )
    streams = processes.wait_for(player, messages.SourceOpen)
    inlets = Inlets(own_inlet(streams.eeg), (), own_inlet(streams.flips), own_inlet(streams.events))
    signal = LiveSignal(
        inlets.eeg.description, SourceSettings.model_construct(mains=recording.mains), channels
    )
    seconds, decoder = recording.n_samples / recording.sfreq, None
    with LiveSession(
        job.out, operator, inlets, channels, None, seconds=seconds, **facts
    ) as session:
        announce(session, codes, len(trials))
        for note in recording.notes:
            session.log.warn(note)
        if decoders:
            saved = by_condition([job.model], codes, everywhere=True) if job.model else {}
            models = ConditionModels(session, signal, decoders, choice, saved)
            models.warn_of_saved_model()
            decoder = OnlineDecoder(session, signal, models, window)
        shown = [LayoutChosen(layouts[t.index], t.target) for t in trials if t.index in layouts]
        with Loop(processes, session, signal, decoder) as loop:
            loop.run(_pass_on(shown, session, decoder), _play(player, session, signal, decoder))
    if decoder is None:
        return session.summary()
    pause = facts.get("pause", DEFAULT_PAUSE)
    scores = summarise(decoder.decided, n_targets, pause, facts.get("labels"), idle=choice.idle)
    files = [str(each) for each in decoder.models.files.values()]
    return scores | {"decoder": facts["decoder"]["name"], "models": files} | session.summary()


def _decoders(job: ReplayJob, recording: Recording) -> tuple[dict[str, Decoder], float, set[int]]:
    """With their window, and the trials that are to calibrate them."""
    codes, trials, channels = recording.codes, recording.trials, recording.channel_map
    if job.model:
        decoders = load_decoders(
            job.model, codes, recording.sfreq, channels.names(channels.decoded), job.decoder.name
        )
        calibration = {each.index for each in trials if not recording.offers_choice(each)}
    else:
        decoders = build_decoders(job.decoder, codes, recording.sfreq, recording.mains)
        calibration = _calibration_trials(recording, decoders, job.train_blocks)
    tested = [e.duration for e in trials if e.index not in calibration] or [trials[0].duration]
    window = window_for(recording, tested, job.decoder.window, stops=bool(job.decoder.stop))
    for decoder in decoders.values():
        check_window(decoder, window)
        if not job.model:
            expect_window(decoder, window)
    return decoders, window, calibration


def _calibration_trials(
    recording: Recording, decoders: dict[str, Decoder], blocks: int | None
) -> set[int]:
    """By default those that were calibration when recorded.

    Where there were none, and the decoder or the code calls for some, all blocks but the last.
    """
    trials = recording.trials
    needed = any(each.needs_calibration for each in decoders.values())
    helpful = any(each.learns and each.code.has_shifted_twins for each in decoders.values())
    chosen = {trial.index for trial in trials if trial.role == CALIBRATION}
    if blocks is None and not chosen and (needed or helpful):
        blocks = len({each.block for each in trials if each.condition == trials[0].condition}) - 1
    if blocks is not None:
        chosen = first_blocks(trials, blocks)
        last = {each.condition: each.onset for each in trials if each.index in chosen}
        if any(t.onset < last.get(t.condition, t.onset) for t in trials if t.index not in chosen):
            raise InputError(
                f"The first {blocks} blocks of {recording.path} do not come before the others, so "
                "they cannot calibrate a replay; use `flickerlab evaluate`."
            )
    if needed and not chosen:
        raise InputError(
            "This decoder needs calibration; replay a file of two blocks or more, with "
            "--train-blocks 1 or more."
        )
    return chosen


async def _pass_on(
    layouts: list[LayoutChosen], session: LiveSession, decoder: OnlineDecoder | None
) -> None:
    """Each trial's layout is stored and shown as the trial begins."""
    for each in layouts if decoder else ():
        while decoder and (decoder.latest is None or decoder.latest < each.layout.trial):
            await next_step()
        session.writer.layout(each.layout)
        session.operator.send(each)


async def _play(
    player: Child[messages.ReplayCommand, messages.ReplayReply],
    session: LiveSession,
    signal: LiveSignal,
    decoder: OnlineDecoder | None,
) -> None:
    told, counts = -1, session.recorder.counts
    while not (sent := player.take(messages.ReplayEnded)):
        if signal.samples.stop > told and not (decoder and decoder.busy):
            player.send(messages.SamplesTaken(told := signal.samples.stop))
        await next_step()
    deadline = time.monotonic() + _LAST_DATA
    await until(lambda: counts == sent.counts or time.monotonic() > deadline)
    if counts != sent.counts:
        raise RunError(f"The replay sent {sent.counts}, and {counts} arrived.")
    await next_step()
    if decoder:
        await decoder.decode_the_rest()
