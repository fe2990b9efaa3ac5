"""EEG, sessions and bundles of the tests' own making."""

import numpy as np

from flickerlab import FlipLog, FrequencyCode, SequenceCode
from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.description import StreamDescription
from flickerlab.coding.msequence import m_sequence, shifted
from flickerlab.simulation.brain import OVERSAMPLING, RATE, Brain
from flickerlab.storage.writer import SessionWriter

FOUR_SINES = FrequencyCode([9, 11, 13, 15], refresh_rate=60)
SIXTEEN_SHIFTS = SequenceCode(shifted(m_sequence((6, 5), "111110"), 16, 4), 60, 60)


def screen_log(code, seconds, *, true_rate=60.0, late=0.0, skip=False, seed=0):
    """The log of a screen that claims 60 Hz, with a share of its frames late."""
    count = int(seconds * true_rate) + 2
    ticks = np.cumsum(1 + (np.random.default_rng(seed).random(count) < late))
    ticks -= ticks[0]
    # A presenter learns that a frame was late only afterwards, and skips with the next.
    frames = np.concatenate([[0], ticks[:-1] + 1]) if skip else np.arange(count)
    return FlipLog(ticks / true_rate, code.levels_at(frames / 60))


def watch(logs, targets, seconds, seed=0, response=1.0):
    """(trials, channels, samples) at 250 Hz from the simulated brain."""
    brain = Brain(seed, 50, response)
    times = np.arange(int(seconds * RATE) * OVERSAMPLING) / (RATE * OVERSAMPLING)
    trials = []
    for log, target in zip(logs, targets, strict=True):
        light = np.nan_to_num(log.held(times))
        brain.respond(np.zeros(400), np.zeros(400))
        trials.append(brain.respond(light[:, target], light.mean(axis=1)).T)
    return np.array(trials)


def save_bundle(path, code=FOUR_SINES, *, blocks=3, seconds=2.1, seed=0, **changes):
    """Its blocks are interleaved. A change to None leaves that key out."""
    targets = np.random.default_rng(seed).permutation(np.arange(4 * blocks) % code.n_targets)
    eeg = watch([screen_log(code, seconds)] * len(targets), targets, seconds, seed)
    arrays = {
        "eeg": eeg.astype(np.float32),
        "target": targets,
        "block": np.arange(len(targets)) % blocks,
        "sfreq": RATE,
        "channels": [f"E{n}" for n in range(eeg.shape[1])],
        "mains": 50.0,
        "refresh_rate": 60.0,
    }
    if isinstance(code, FrequencyCode):
        arrays["frequencies"] = code.frequencies
    else:
        arrays |= {"codes": code.bits, "bit_rate": code.bit_rate}
    np.savez(path, **{key: value for key, value in (arrays | changes).items() if value is not None})
    return path


def plain_writer(path, labels=("Oz", "O1"), rate=250.0, dtype="float32", **facts):
    stream = StreamDescription("test", len(labels), rate, dtype)
    return SessionWriter(path, stream, ChannelMap.of_eeg(labels), **facts)
