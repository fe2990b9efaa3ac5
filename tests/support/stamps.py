"""Stamps as a connector gives them to an amplifier that declares 500 Hz."""

import numpy as np

TRUE_RATE = 500.6
JITTERS = {
    "uniform": lambda rng, count: rng.uniform(0, 0.008, count),
    "exponential": lambda rng, count: rng.exponential(0.008, count),
    "normal": lambda rng, count: rng.normal(0, 0.008, count),
}


def taken_at(seconds, wander=False):
    """With ``wander``, the crystal's rate swings by one part per million as it warms."""
    times = np.arange(int(seconds * TRUE_RATE)) / TRUE_RATE
    return 1000 + times + wander * 1e-6 * 1000 * np.sin(times / 1000)


def host_stamps(true, chunk, jitter, seed=0):
    """Each chunk is stamped when it is pushed, and LSL counts back at the declared rate."""
    index = np.arange(len(true))
    last = np.minimum(index // chunk * chunk + chunk - 1, len(true) - 1)
    delays = JITTERS[jitter](np.random.default_rng(seed), len(true) // chunk + 1)
    return true[last] + delays[index // chunk] - (last - index) / 500
