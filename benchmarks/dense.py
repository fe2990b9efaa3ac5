"""Closely spaced SSVEP targets, made from the real trials of ssvep-grid32.

That set has whole frequencies from 8 to 15 Hz at four phases, in trials of 1.2 s. A target's trial
is one of the nearest frequency and the same phase, stretched in time by up to 6 %. A second
trial's last second, which goes on in the same phase, makes it longer. No trial starts two others.
"""

from pathlib import Path

import numpy as np
from scipy import interpolate, signal

from flickerlab.coding.arrays import Floats
from flickerlab.storage.bundle import load_arrays

# Frequencies and the step of phase between them, after Nakanishi et al. 2015 and Wang et al. 2017.
LAYOUTS = {12: 9.25 + 0.5 * np.arange(12), 40: 8 + 0.2 * np.arange(40)}
_FADE, _SECONDS, _BLOCKS = 0.04, 2.0, {12: 10, 40: 4}


def dense_arrays(source: Path, n_targets: int, strength: float, seed: int = 0) -> dict[str, Floats]:
    """A bundle's arrays. A ``strength`` over 1 adds the person's mean response, to make it so."""
    given, random = load_arrays(source), np.random.default_rng(seed)
    sfreq, hertz = float(given["sfreq"]), given["frequencies"][given["target"]]
    angles = given["phases"][given["target"]]
    sections = signal.butter(2, 3, "highpass", fs=sfreq, output="sos")
    eeg = signal.sosfiltfilt(sections, given["eeg"].astype(float))
    eeg += (strength - 1) * _mean_responses(eeg, hertz, angles, sfreq)
    frequencies, phases = LAYOUTS[n_targets], np.arange(n_targets) % 4 * np.pi / 2
    targets = np.concatenate([random.permutation(n_targets) for _ in range(_BLOCKS[n_targets])])
    starts, ends, trials = np.zeros(len(eeg)), np.zeros(len(eeg)), []
    for target in targets:
        distance = np.abs(hertz - frequencies[target]) + random.random(len(eeg)) / 100
        distance += 100 * (np.abs(np.exp(1j * angles) - np.exp(1j * phases[target])) > 0.1)
        first = (distance + 10 * starts).argmin()
        others = (hertz != hertz[first]) | (np.arange(len(eeg)) == first)
        second = (distance + ends + 50 * others).argmin()
        starts[first], ends[second] = 1, ends[second] + 1
        joined = _joined(eeg[first], eeg[second], sfreq)
        places = np.arange(round(_SECONDS * sfreq)) * frequencies[target] / hertz[first]
        curve = interpolate.make_interp_spline(np.arange(joined.shape[1]), joined, 5, axis=1)
        trials.append(curve(np.minimum(places, joined.shape[1] - 1)))
    kept = {key: given[key] for key in ("sfreq", "channels", "mains")}
    made = {"eeg": np.array(trials), "target": targets, "frequencies": frequencies}
    return kept | made | {"phases": phases, "block": np.arange(len(targets)) // n_targets}


def _joined(first: Floats, second: Floats, sfreq: float) -> Floats:
    fade, count = round(_FADE * sfreq), round(sfreq)
    share = np.linspace(0, 1, fade)
    seam = (1 - share) * first[:, -fade:] + share * second[:, -count - fade : -count]
    return np.hstack([first[:, :-fade], seam, second[:, -count:]])


def _mean_responses(eeg: Floats, hertz: Floats, angles: Floats, sfreq: float) -> Floats:
    """For each trial, five harmonics as all the trials of its frequency have them from 0.13 s."""
    times = np.arange(eeg.shape[-1]) / sfreq
    turns = (2 * np.pi * hertz[:, None] * times + angles[:, None])[:, None] * np.arange(1, 6)[
        :, None
    ]
    waves = np.hstack([np.sin(turns), np.cos(turns)]) * np.clip((times - 0.1) / 0.06, 0, 1)
    responses = np.empty_like(eeg)
    for each in np.unique(hertz):
        own = hertz == each
        weights = np.linalg.lstsq(np.hstack(waves[own]).T, np.hstack(eeg[own]).T)[0]
        responses[own] = weights.T @ waves[own]
    return responses
