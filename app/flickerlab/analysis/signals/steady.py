"""The steady-state response in each trial, after Chailloux Peguero et al. (2023), section 2.5."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import signal, special

from flickerlab.acquisition.scalp import position
from flickerlab.analysis.signals.power import decibels, density, power_at, signal_to_noise
from flickerlab.coding.arrays import Floats
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.filters import remove_line_noise
from flickerlab.decoding.references import mean_frequencies
from flickerlab.storage.epochs import Epoch, window_samples
from flickerlab.storage.recording import Recording
from flickerlab.storage.records import FREE, NO_TARGET, Trial

WINDOW, SHORTEST_WINDOW = 2.0, 0.5  # Seconds.
HARMONICS = 4
BOTTOM, TOP = 0.5, 60.0  # Hz: the pass band of the paper's amplifier.
LOWEST_SHOWN = 2.0  # Hz, as in the paper.
FADING = 0.5  # Seconds after a flicker that do not count as rest.
ATTENDED, REST, IDLE = "attended", "rest", "idle"

_STEP = 0.125  # Hz, of the spectra that are kept.
_BACK = -0.55  # On a map of the head, the rows from PO backwards.
_NOISE_BINS = 7  # Independent ones among a peak's neighbours, under a Hann window.
_HUM_WIDTH = 1.0  # Hz to either side of the mains, from which some EEG goes with the line noise.


@dataclass(frozen=True)
class Analysis:
    """What must be the same for all spectra that are compared."""

    window: float
    top: float

    @property
    def hertz(self) -> Floats:
        return np.arange(BOTTOM, self.top + _STEP / 2, _STEP, dtype=np.float64)

    @property
    def bins(self) -> Floats:
        """The frequencies that one window tells apart."""
        first, last = math.ceil(LOWEST_SHOWN * self.window), int(self.top * self.window)
        return np.arange(first, last + 1, dtype=np.float64) / self.window


@dataclass(frozen=True)
class Reading:
    """One stretch of EEG, at the frequency of one target. NaN where that cannot be measured."""

    condition: str
    frequency: float  # As the code names it.
    state: str  # ATTENDED, REST or IDLE.
    evoked: float  # Where it was measured: doubled by a checkerboard, and at the screen's pace.
    spectrum: Floats  # µV²/Hz at ``Analysis.hertz``, as a mean over the channels.
    power: float = math.nan  # The same, at ``evoked``.
    narrow: float = math.nan  # Decibels, as a mean over the channels.
    wide: float = math.nan
    # ``power`` and ``wide`` at the flicker's own frequency, which for a checkerboard is half.
    own_power: float = math.nan
    own_wide: float = math.nan
    floor: float = math.nan  # What noise alone gives for ``narrow``.
    by_channel: dict[str, float] = field(default_factory=dict)  # ``narrow``.
    # By channel, µV²/Hz in each whole window at ``Analysis.bins``. NaN at the mains.
    windows: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class _Spectra:
    hertz: Floats
    by_window: Floats  # (channels, windows, frequencies)
    channels: list[str]
    windows: int  # Whole ones. With none, the spectrum is of all that there was.

    @property
    def power(self) -> Floats:
        """(channels, frequencies)"""
        mean: Floats = self.by_window.mean(axis=1)
        return mean


def read_trials(
    recording: Recording, conditions: Collection[str], how: Analysis, lost: Counter[str]
) -> Iterator[Reading]:
    """``lost`` counts the trials that give no reading, by the reason."""
    for trial in recording.trials:
        if trial.condition not in conditions or trial.role == FREE:
            continue
        code = recording.codes[trial.condition]
        assert isinstance(code, FrequencyCode)
        epoch = recording.epoch(trial, trial.duration)
        during = _spectra(recording, epoch, how)
        if during is None or not during.windows:
            lost["being shorter than one window" if during else "missing or flat EEG"] += 1
            continue
        if trial.target == NO_TARGET:
            targets, states = np.unique(code.frequencies, return_index=True)[1], {IDLE: during}
        else:
            targets, states = np.array([trial.target]), {ATTENDED: during}
            if rest := _spectra(recording, _before(recording, trial), how):
                states[REST] = rest
        evoked = mean_frequencies(code, epoch.flips)
        for state, spectra in states.items():
            mean = power_at(spectra.hertz, spectra.power.mean(axis=0), how.hertz)
            windows = _at_bins(spectra, recording.mains, how)
            for target in targets:
                named, at = float(code.frequencies[target]), float(evoked[target])
                reading = Reading(trial.condition, named, state, at, mean, windows=windows)
                own = at / (1 + code.reversing)
                yield _with_ratios(reading, own, spectra, recording.mains, how)


def _window_spectra(eeg: Floats, sfreq: float, window: float) -> tuple[Floats, Floats]:
    """Frequencies, and (channels, windows, frequencies), of Hann windows that do not overlap.

    Zeros are added to each window, so that a frequency between two bins loses nothing.
    """
    length = min(window_samples(window, sfreq), eeg.shape[1])
    windows = eeg[:, : eeg.shape[1] // length * length].reshape(len(eeg), -1, length)
    return density(signal.detrend(windows), sfreq, 8)


def wide_band(hertz: Floats, power: Floats, at: float, how: Analysis) -> Floats:
    """(channels,): decibels of the first harmonics over all else up to the Nyquist frequency.

    That is equation 13. As in the paper, a harmonic is one bin. That holds two thirds of a sine
    under a Hann window, so a sine without any noise gives 3 dB.
    """
    harmonics = at * np.arange(1, HARMONICS + 1)
    lines = power_at(hertz, power, harmonics[harmonics <= hertz[-1]]).sum(axis=-1) / how.window
    total = power[:, hertz >= BOTTOM].sum(axis=-1) * hertz[1]
    return decibels(lines) - decibels(total - lines)


def noise_floor(windows: int) -> float:
    """The mean narrow-band ratio of flat noise. The logarithm of a noisy power lies low."""
    peak, noise = special.digamma(counts := windows * np.array([1, _NOISE_BINS])) - np.log(counts)
    return float(10 / math.log(10) * (peak - noise))


def _spectra(recording: Recording, epoch: Epoch, how: Analysis) -> _Spectra | None:
    """Of the channels at the occipital cortex, or of all if none is known to be there."""
    if epoch.problem or epoch.eeg.shape[1] < 8:
        return None
    labels = recording.channel_map.names(recording.channel_map.decoded)
    back = [at for at, label in enumerate(labels) if (position(label) or (0, 0))[1] < _BACK]
    live = [at for at in back or range(len(labels)) if np.ptp(epoch.eeg[at])]
    if not live:
        return None
    clean = remove_line_noise(epoch.eeg[live], recording.sfreq, recording.mains)
    windows = clean.shape[1] / window_samples(how.window, recording.sfreq)
    return _Spectra(
        *_window_spectra(clean, recording.sfreq, how.window),
        [labels[at] for at in live],
        max(int(windows), int(windows > 0.98)),
    )


def _at_bins(spectra: _Spectra, mains: float, how: Analysis) -> dict[str, Floats]:
    if not spectra.windows:
        return {}
    power = power_at(spectra.hertz, spectra.by_window, how.bins)
    power[..., np.abs(how.bins - mains) < _HUM_WIDTH] = np.nan
    return dict(zip(spectra.channels, power, strict=True))


def _with_ratios(
    reading: Reading, own: float, spectra: _Spectra, mains: float, how: Analysis
) -> Reading:
    hertz, power, at = spectra.hertz, spectra.power, reading.evoked
    if spectra.windows and BOTTOM < own < hertz[-1] and abs(own - mains) >= _HUM_WIDTH:
        at_own = float(power_at(hertz, power, np.array(own)).mean())
        ratio = float(wide_band(hertz, power, own, how).mean())
        reading = replace(reading, own_power=at_own, own_wide=ratio)
    in_band = BOTTOM < at < min(how.top, hertz[-1]) and abs(at - mains) >= _HUM_WIDTH
    if not spectra.windows or not in_band:
        return reading
    clear = (np.abs(hertz - mains) >= _HUM_WIDTH) & (hertz >= BOTTOM)
    narrow = signal_to_noise(hertz[clear], power[:, clear], np.array(at), how.window)
    return replace(
        reading,
        power=float(power_at(hertz, power, np.array(at)).mean()),
        narrow=float(narrow.mean()),
        wide=float(wide_band(hertz, power, at, how).mean()),
        floor=noise_floor(spectra.windows),
        by_channel=dict(zip(spectra.channels, narrow.tolist(), strict=True)),
    )


def _before(recording: Recording, trial: Trial) -> Epoch:
    """The EEG without flicker that leads up to a trial, and is at most as long as it."""
    start = max(trial.onset - trial.duration, float(recording.clock.times(0, 1)[0]))
    flips = recording.flips(start - FADING, trial.onset - 1e-6)
    ends = [each.onset + each.duration for each in recording.trials if each.onset < trial.onset]
    start = max(start, max([*ends, *flips.time[flips.trial >= 0], -math.inf]) + FADING)
    if trial.onset - start < SHORTEST_WINDOW:
        return Epoch.rejected("no rest")
    return recording.epoch(replace(trial, onset=start), trial.onset - start - 1e-5)
