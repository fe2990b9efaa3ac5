"""Whole sessions of a shipped protocol with the simulated brain, written without waiting."""

import numpy as np

from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.protocol.library import load_protocol
from flickerlab.protocol.plan import make_plan
from flickerlab.simulation.brain import LABELS, OVERSAMPLING, RATE, Brain
from flickerlab.storage.records import Trial, code_facts
from tests.support.recordings import plain_writer


def save_run(path, name, *changes, seed=0, rate=60, true_rate=None, rest=1.5, response=2, add=None):
    """``add(trial, times)`` gives more EEG for a trial, as (samples, channels)."""
    protocol = load_protocol(name, changes)
    codes = {key: each.code_for(rate) for key, each in protocol.stimuli.items()}
    facts = {"participant": f"P{seed}", "protocol": protocol.model_dump(mode="json"), "pause": rest}
    facts |= {"decoder": protocol.decoder.model_dump()}
    brain, eeg, fine = Brain(seed, 50, response), [], RATE * OVERSAMPLING

    def look(seconds, log=None, target=0, reversing=False):
        times = np.arange(round(seconds * RATE) * OVERSAMPLING) / fine
        light = np.zeros((len(times), 1)) if log is None else np.nan_to_num(log.held(times))
        eeg.append(brain.respond(light[:, target], light.mean(axis=1), reversing))

    count = len(protocol.stimulus.labels)
    with plain_writer(path, LABELS, RATE, n_targets=count, **facts, **code_facts(codes)) as writer:
        writer.note(labels=protocol.stimulus.labels)
        for phase in make_plan(protocol, codes, seed):
            for each in phase.trials:
                look(rest)
                code, onset = codes[phase.condition], sum(map(len, eeg)) / RATE
                where = each.block, phase.phase.role, phase.condition
                trial = Trial(each.index, onset, each.duration, each.target, *where)
                log = code.steady_flips(each.duration, rate, true_rate)
                frames = np.arange(len(log))
                own = 0 * frames + each.index
                writer.flips(Flips(onset + log.times, frames, own, 0.0 * frames, log.levels))
                writer.trial(trial)
                look(each.duration, log, each.target, getattr(code, "reversing", False))
                if add:
                    eeg[-1] = eeg[-1] + add(trial, np.arange(len(eeg[-1])) / RATE)
        look(rest)
        samples = np.vstack(eeg).astype(np.float32)
        writer.samples("eeg", samples, np.arange(len(samples)) / RATE)
    return path
