"""Sessions as a run of a protocol would leave them, written without waiting for it."""

from dataclasses import replace
from itertools import count

import numpy as np

from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.pipeline.resuming import Interrupted
from flickerlab.protocol.library import load_protocol
from flickerlab.protocol.plan import Position, make_plan
from flickerlab.storage.records import Decision, Trial, code_facts
from tests.support.recordings import plain_writer

RATE = 128
ARROWS = """
condition_order = "counterbalanced"
decoder = "cca"
conditions = [{ name = "full" }, { name = "faint", stimulus.appearance.contrast = 30 }]
phases = [
    { name = "calibration", role = "calibration", duration = 1, order = "random" },
    { name = "test", role = "test", duration = 1, order = "random", blocks = 2 },
]

[stimulus]
labels = "ULRD"
layout = { rows = 2, columns = 2 }
code = { kind = "frequency", frequencies = [8, 11, 13, 15] }
"""
_seconds = count()


def arrows(folder):
    folder.mkdir(exist_ok=True)
    (folder / "arrows.toml").write_text(ARROWS)
    return folder / "arrows.toml"


def record(path, participant="P01", *, trials=99, resume=None, how="keep", changes=(), **facts):
    """Stopped after that many trials. The EEG follows the target in tests, and not before."""
    file = path.parent / "arrows.toml"
    protocol = load_protocol(str(file if file.exists() else arrows(path.parent)), changes)
    codes = {name: each.code_for(60) for name, each in protocol.stimuli.items()}
    only = facts.get("only_conditions", ())
    plan = make_plan(protocol, codes, 5, participant=participant, only=only)
    position, dropped = Position(), []
    if resume:
        earlier = Interrupted.read(resume)
        position, dropped = earlier.start(how)
        facts |= earlier.links | {"resumes_file": f"../{resume.parent.name}/{resume.name}"}
    facts = {"seed": 5, "quick": False, "pause": 0.5} | facts
    facts |= {"participant": participant, "protocol": protocol.model_dump(mode="json")}
    facts["created"] = f"2026-03-01T10:00:00.{next(_seconds):06}"
    writer = plain_writer(path, ("Oz", "O1", "O2"), RATE, n_targets=4, **facts, **code_facts(codes))
    writer.note(labels=list("ULRD"))
    writer.position(position)
    if dropped:
        writer.event(100, "discard", blocks=dropped)
    shown = []
    while position.phase < len(plan) and len(shown) < trials:
        planned = plan[position.phase]
        if position.block >= position.last_block(planned):
            position = position.after_phase()
        elif position.place == 4:
            position = position.after_block()
        else:
            target = planned.blocks[min(position.block, len(planned.blocks) - 1)][position.place]
            trial = Trial(
                position.n_trials, 101 + 1.5 * len(shown), 1, target.target, position.n_blocks
            )
            shown.append(replace(trial, role=planned.phase.role, condition=planned.condition))
            writer.position(position)
            position = position.after_trial()
    _write_trials(writer, shown, codes["full"])
    writer.close("complete" if position.phase == len(plan) else "stopped")
    return path


def _write_trials(writer, trials, code):
    times = 100 + np.arange(round(RATE * (2 + 1.5 * len(trials)))) / RATE
    eeg = np.random.default_rng(next(_seconds)).normal(0, 5, (len(times), 3))
    for trial in trials:
        facts = {key: getattr(trial, key) for key in ("target", "block", "role", "condition")}
        writer.event(trial.onset, "trial_start", trial=trial.index, duration=1.0, **facts)
        log = code.steady_flips(1, 60)
        frames = np.arange(len(log))
        writer.flips(
            Flips(
                trial.onset + log.times, frames, 0 * frames + trial.index, 0.0 * frames, log.levels
            )
        )
        writer.trial(trial)
        followed = trial.target if trial.role == "test" else (trial.target + 1) % 4
        within = (times >= trial.onset) & (times < trial.onset + 1)
        eeg[within] += 15 * np.sin(2 * np.pi * code.frequencies[followed] * times[within, None])
        if trial.role == "test":
            writer.decision(trial.onset + 1, Decision(trial.index, trial.target, 1, (0.0,) * 4))
    writer.samples("eeg", eeg.astype(np.float32), times)
