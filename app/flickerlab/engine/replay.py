"""Replaying a file through the live path."""

import time
from collections.abc import Mapping
from typing import Any

from flickerlab.acquisition.network import configure
from flickerlab.acquisition.stimulus_streams import EEG, EVENTS, FLIPS, Flips
from flickerlab.decoding.base import Decoder
from flickerlab.engine.announce import announce_start
from flickerlab.engine.crew import REPLAY, Connection, Crew
from flickerlab.engine.decide import (
    build_decoders,
    check_window,
    describe_decoder,
    expect_window,
    first_blocks,
)
from flickerlab.engine.job import ReplayJob
from flickerlab.engine.live import LiveDecoding
from flickerlab.engine.models import load_decoders, saved_model
from flickerlab.engine.operator import Operator
from flickerlab.engine.recorder import StimulusInlets
from flickerlab.engine.results import DEFAULT_PAUSE, summarise
from flickerlab.engine.scenes import publish
from flickerlab.engine.take import Take
from flickerlab.errors import InputError, RunError
from flickerlab.protocol.source import SourceSettings
from flickerlab.storage.layouts import TrialLayout
from flickerlab.storage.recording import Recording, open_recording, window_for
from flickerlab.storage.records import CALIBRATION, Event, code_facts
from flickerlab.storage.session import Session

_INHERITED = ("participant", "synchronised", "protocol", "labels", "pause", "display")
_LAST_DATA = 30.0  # Seconds that the end of a replay may take to cross the loopback.


def replay_file(job: ReplayJob, operator: Operator, crew: Crew) -> dict[str, Any]:
    with open_recording(job.file) as recording:
        codes, trials = recording.codes, recording.trials
        n_targets = recording.code.n_targets if recording.code else 0
        facts = {key: recording.facts[key] for key in _INHERITED if key in recording.facts}
        layouts = recording.layouts if isinstance(recording, Session) else {}
        decoders, choice, calibration = dict[str, Decoder](), job.decoder, set[int]()
        if codes and trials:
            if job.model:
                channels = recording.channel_map.names(recording.channel_map.decoded)
                decoders = load_decoders(job.model, codes, recording.sfreq, channels)
                calibration = {each.index for each in trials if not recording.offers_choice(each)}
            else:
                decoders = build_decoders(job.decoder, codes, recording.sfreq, recording.mains)
                calibration = _calibration_trials(recording, decoders, job.train_blocks)
            tested = [each.duration for each in trials if each.index not in calibration]
            window = window_for(
                recording, tested or [trials[0].duration], choice.window, stops=bool(choice.stop)
            )
            choice = choice.model_copy(update={"window": window})
            for decoder in decoders.values():
                check_window(decoder, window)
                if not job.model:
                    expect_window(decoder, window)
            facts["decoder"] = describe_decoder(choice, decoders, job.model)
    configure(this_machine_only=True)
    operator.send("status", text=f"Replaying {job.file.name} at speed {job.speed:g}")
    crew.start(REPLAY, path=str(job.file), speed=job.speed, calibration=sorted(calibration))
    crew.await_ready(REPLAY)
    with Take(
        job.out,
        operator,
        crew,
        Connection(crew.own_inlet(EEG)),
        SourceSettings.model_construct(mains=recording.mains),
        seconds=recording.n_samples / recording.sfreq,
        stimulus=StimulusInlets(crew.own_inlet(FLIPS), crew.own_inlet(EVENTS)),
        channels=recording.channel_map,
        n_targets=n_targets,
        simulated=recording.simulated,
        origin=job.file.name,
        **facts,
        **code_facts(codes),
    ) as take:
        decoding = LiveDecoding(take, decoders, choice) if decoders else None
        if job.model and decoding:
            decoding.calibrates = False
            take.writer.model(saved_model(job.model))
        labels = facts.get("labels")
        announce_start(take, codes, labels, len(trials), facts.get("decoder"))
        if job.model and decoding:
            decoding.warn_of_model()
        _pass_on(layouts, take)
        _play(take)
        if decoding is not None:
            decoding.cutter.source_ended = True
            take.absorb()
    if decoding is None:
        return take.summary()
    pause = facts.get("pause", DEFAULT_PAUSE)
    scores = summarise(decoding.decided, n_targets, pause, labels, idle=choice.idle)
    models = [str(each) for each in decoding.models.values()]
    return scores | {"decoder": facts["decoder"]["name"], "models": models} | take.summary()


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


def _pass_on(layouts: Mapping[int, TrialLayout], take: Take) -> None:
    """Each trial's layout is stored and shown as the trial begins."""
    decode = take.on_stimulus

    def note(item: Flips | Event) -> None:
        decode(item)
        if isinstance(item, Event) and item.kind == "trial_start" and item.data["trial"] in layouts:
            publish(take, layouts[item.data["trial"]], item.data["target"])

    take.on_stimulus = note


def _play(take: Take) -> None:
    crew, sent = take.crew, []
    reported = 0

    def finished() -> bool:
        nonlocal reported
        if take.signal.samples.stop > reported:
            reported = take.signal.samples.stop
            crew.send(REPLAY, "taken", samples=reported)
        if message := crew.take(REPLAY, "finished"):
            sent.append(message["counts"])
        return bool(sent)

    crew.send(REPLAY, "begin")
    take.wait(finished)
    deadline = time.monotonic() + _LAST_DATA
    take.wait(lambda: take.recorder.counts == sent[0] or time.monotonic() > deadline)
    if take.recorder.counts != sent[0]:
        raise RunError(f"The replay sent {sent[0]}, and {take.recorder.counts} arrived.")
