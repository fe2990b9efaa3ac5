"""Sine and cosine references that follow what the screen really showed."""

from functools import lru_cache

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.progress import code_time, mean_pace
from flickerlab.decoding.linalg import products

_DELAYS = np.linspace(0.04, 0.14, 12)[:, None]  # When most of the response to a flash comes.


def evoked_time(code: Code, flips: FlipLog | None, times: Floats) -> Floats | None:
    """When a perfect screen would have evoked what the EEG shows at each of ``times``.

    A dropped frame reaches the EEG after a while, and spread out. None if the log does not show the
    code.
    """
    if flips is None:
        return times
    reached = code_time(code, flips, times - _DELAYS)
    return None if reached is None else (reached + _DELAYS).mean(axis=0)


def progress(code: FrequencyCode, flips: FlipLog | None, times: Floats) -> tuple[Floats, Floats]:
    """Each target's fundamental, and the times at which to read its sines."""
    position = evoked_time(code, flips, times)
    if position is None:
        return mean_frequencies(code, flips), times
    return code.evoked_frequencies, position


def harmonic_references(frequencies: Floats, times: Floats, count: int, sfreq: float) -> Floats:
    """(frequencies, 2 * harmonics, times): sines, then cosines; zero beyond the EEG's reach."""
    waves = np.empty((len(frequencies), 2, count, len(times)), np.float32)
    turns = np.outer(frequencies, times)
    # Within one turn, single precision is good to 1e-7, and its sines are ten times as fast.
    angles = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
    waves[:, 0, 0], waves[:, 1, 0] = np.sin(angles), np.cos(angles)
    twice_cosine, before = 2 * waves[:, 1:, 0], np.array([[0], [1]], np.float32)
    for index in range(1, count):  # Chebyshev's recurrence.
        np.multiply(twice_cosine, waves[:, :, index - 1], out=waves[:, :, index])
        waves[:, :, index] -= before
        before = waves[:, :, index - 1]
    waves.swapaxes(1, 2)[np.outer(frequencies, np.arange(1, count + 1)) >= sfreq / 2] = 0
    return waves.reshape(len(frequencies), -1, len(times))


def reference_bases(frequencies: Floats, times: Floats, count: int, sfreq: float) -> Floats:
    """The centred references, made orthonormal. A steady screen asks for the same ones again."""
    return _bases(frequencies.tobytes(), times.tobytes(), count, sfreq)


@lru_cache(maxsize=4)
def _bases(frequencies: bytes, times: bytes, count: int, sfreq: float) -> Floats:
    waves = harmonic_references(np.frombuffer(frequencies), np.frombuffer(times), count, sfreq)
    waves -= waves.mean(axis=-1, keepdims=True)
    # The nudge lets zero and dependent rows through, at a fraction of the cost of eigenvectors.
    gram = products(waves) + 3e-6 * waves.shape[-1] * np.eye(2 * count)
    bases: Floats = np.linalg.inv(np.linalg.cholesky(gram)).astype(np.float32) @ waves
    return bases


def mean_frequencies(code: FrequencyCode, flips: FlipLog | None) -> Floats:
    """(targets,): the fundamental of each target's response, at the screen's mean rate."""
    pace = 1.0 if flips is None else mean_pace(code, flips)
    if pace is None:
        assert flips is not None
        return shown_frequencies(flips) * (2 if code.reversing else 1)
    return code.evoked_frequencies * pace


def shown_frequencies(flips: FlipLog) -> Floats:
    """(targets,): the strongest frequency in each target's light, for logs of an unknown code."""
    rate = 4 / float(np.median(np.diff(flips.times)))
    light = np.nan_to_num(flips.held(np.arange(flips.times[0], flips.times[-1], 1 / rate)))
    tapered = (light - light.mean(axis=0)) * np.hanning(len(light))[:, None]
    size = max(int(100 * rate), len(light))  # Bins of 0.01 Hz.
    peaks: Floats = np.abs(np.fft.rfft(tapered, size, axis=0)).argmax(axis=0) * rate / size
    return peaks
