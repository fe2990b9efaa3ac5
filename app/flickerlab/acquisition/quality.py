"""Whether each channel looks like EEG, and if not, what is wrong with it.

The limits are rules of thumb for scalp EEG in microvolts. docs/methods/analysis.md lists them.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.coding.arrays import Floats

SECONDS = 4.0  # Of EEG that a verdict should rest on.

# Doubtful from the first figure, and bad from the second.
_MISSING = (1e-9, 0.1)  # Share of the samples.
_RAILED = (0.02, 0.1)  # Share of the samples that stand still at the channel's extreme.
_HUM = (20.0, 100.0)  # µV RMS.
_MUSCLE = (1.5, 4.0)  # µV/√Hz from 30 to 95 Hz.
_DRIFT = (100.0, 500.0)  # µV a second.
_NOISE = (75.0, 200.0)  # µV RMS from 2 to 30 Hz.
_FLAT = 0.3  # µV RMS above 2 Hz.
_BRIDGE_MICROVOLTS, _BRIDGE_SHARE = 0.7, 0.01  # The difference's RMS, and its share of the power.
_RAIL = 3000.0  # A channel that stands still this many µV from zero is at its amplifier's limit.
_MAINS = (50.0, 60.0)


class Grade(IntEnum):
    GOOD = 0
    DOUBTFUL = 1
    BAD = 2


CURES = {
    "missing": "Check the amplifier's battery and its link.",
    "flat": "Check that the electrode is plugged in, and the unit.",
    "railed": "The electrode has lost contact; press it down, or add gel.",
    "mains hum": "Improve the contact, check the ground, and move power cables away.",
    "muscle": "Ask the participant to relax jaw and neck.",
    "drift": "Let the gel settle, fix the cable, and keep the room cool.",
    "noisy": "Reseat the electrode, and keep its cable still.",
    "bridged": "Wipe away the gel between the two electrodes.",
}


@dataclass(frozen=True)
class Verdict:
    grade: Grade = Grade.GOOD
    fault: str = ""  # A key of ``CURES``.
    detail: str = ""

    @property
    def reason(self) -> str:
        return f"{self.fault} {self.detail}".strip()


@dataclass(frozen=True)
class Verdicts:
    channels: ChannelMap
    current: Sequence[Verdict] = ()  # One for each EEG channel; none until there is enough EEG.

    def decoded(self) -> dict[str, Verdict]:
        """By label, without the channels that are left out of decoding."""
        pairs = zip(self.channels.names(self.channels.eeg), self.current, strict=False)
        return {name: verdict for name, verdict in pairs if name not in self.channels.ignored}

    def worst(self) -> Grade:
        return max((each.grade for each in self.decoded().values()), default=Grade.GOOD)

    def tally(self) -> str:
        counts = Counter(each.grade for each in self.decoded().values())
        return ", ".join(f"{counts[grade]} {grade.name.lower()}" for grade in sorted(counts))

    def faults(self, least: Grade) -> str:
        """The worst few channels, with their faults."""
        ranked = sorted(self.decoded().items(), key=lambda pair: -pair[1].grade)
        named = [f"{name} ({each.fault})" for name, each in ranked if each.grade >= least]
        return ", ".join(named[:4]) + (f" and {len(named) - 4} more" if len(named) > 4 else "")

    def complaint(self) -> str:
        """Of the bad channels; empty without any."""
        grades, faults = [each.grade for each in self.decoded().values()], self.faults(Grade.BAD)
        every = "every channel: " * (len(grades) > 1 and min(grades) == Grade.BAD)
        return f"Bad signal on {every}{faults}." if faults else ""


def judge(
    eeg: Floats, sfreq: float, labels: Sequence[str], *, rereference: bool = False
) -> list[Verdict]:
    """The worst fault of each of (channels, samples), which should be a second or more of raw EEG.

    ``rereference`` is for amplifiers whose channels all carry the noise of a common sensor.
    """
    present = np.isfinite(eeg)
    with np.errstate(all="ignore"):
        filled = _filled(eeg, present)
        own = _Spectrum(filled, sfreq)
        flat = own.rms(2, sfreq) < _FLAT
        railed = _railed_share(filled, present)
        alive = ~flat & (railed < _RAILED[1])
        shared = rereference and alive.sum() > 2
        clean = filled - np.median(filled[alive], axis=0) if shared else filled
        spectrum = _Spectrum(clean, sfreq) if shared else own
        twins = spectrum.twins(alive)
        hum = np.max([spectrum.rms(each - 1, each + 1) for each in _MAINS], axis=0)
        # Among faults of one grade the first is told, since it tends to cause the later ones.
        measures = (
            ("railed", railed, _RAILED, "{:.0%}"),
            ("mains hum", hum, _HUM, "{:.0f} µV"),
            ("muscle", spectrum.floor(30, 95), _MUSCLE, ""),
            ("drift", _drift(clean, sfreq), _DRIFT, "{:.0f} µV/s"),
            ("noisy", spectrum.rms(2, 30), _NOISE, "{:.0f} µV"),
        )

    def faults(row: int) -> Iterator[Verdict]:
        yield Verdict()
        yield _graded("missing", 1 - present[row].mean(), _MISSING, "{:.1%} (NaN)")
        if flat[row]:
            yield Verdict(Grade.BAD, "railed" if abs(filled[row, -1]) > _RAIL else "flat")
        for fault, values, limits, form in measures:
            yield _graded(fault, values[row], limits, form)
        if row in twins:
            yield Verdict(Grade.DOUBTFUL, "bridged", f"with {labels[twins[row]]}")

    return [max(faults(row), key=lambda each: each.grade) for row in range(len(eeg))]


def _graded(fault: str, value: float, limits: tuple[float, float], form: str) -> Verdict:
    return Verdict(Grade(sum(bool(value >= each) for each in limits)), fault, form.format(value))


def _filled(eeg: Floats, present: NDArray[np.bool_]) -> Floats:
    """With a straight line across each hole."""
    filled = np.where(present, eeg, 0.0).astype(np.float64)
    index = np.arange(eeg.shape[1])
    for row in np.flatnonzero(present.any(axis=1) & ~present.all(axis=1)):
        filled[row] = np.interp(index, index[present[row]], filled[row, present[row]])
    return filled


def _railed_share(eeg: Floats, present: NDArray[np.bool_]) -> Floats:
    extreme = (eeg == eeg.max(axis=1, keepdims=True)) | (eeg == eeg.min(axis=1, keepdims=True))
    return np.asarray((extreme & present).mean(axis=1))


def _drift(eeg: Floats, sfreq: float) -> Floats:
    """The usual change from one half second to the next. Medians keep blinks out of it."""
    length = max(1, round(sfreq / 2))
    count = eeg.shape[1] // length
    if count < 2:
        return np.zeros(len(eeg))
    pieces = eeg[:, : count * length].reshape(len(eeg), count, length)
    levels = pieces.mean(axis=2)
    return np.asarray(np.median(np.abs(np.diff(levels, axis=1)), axis=1) * sfreq / length)


class _Spectrum:
    def __init__(self, eeg: Floats, sfreq: float) -> None:
        count = eeg.shape[1]
        ramp, window = np.linspace(-1, 1, count), np.hanning(count)
        level = eeg - eeg.mean(axis=1, keepdims=True)
        level -= np.outer(level @ ramp / (ramp @ ramp), ramp)
        # Scaled so that the squares add up to the variance.
        self._lines = np.fft.rfft(level * window) * np.sqrt(2 / (count * window @ window))
        self._power = self._lines.real**2 + self._lines.imag**2
        self._hertz, self._step = np.fft.rfftfreq(count, 1 / sfreq), sfreq / count

    def rms(self, low: float, high: float) -> Floats:
        return np.asarray(np.sqrt(self._power[:, self._band(low, high)].sum(axis=1)))

    def floor(self, low: float, high: float) -> Floats:
        """The density between the peaks, without line noise and the evoked response."""
        band = self._power[:, self._band(low, high)]
        if not band.size:
            return np.zeros(len(band))
        return np.asarray(np.sqrt(np.median(band, axis=1) / self._step))

    def twins(self, among: NDArray[np.bool_]) -> dict[int, int]:
        """For each channel that is all but a copy of another, that other."""
        lines = self._lines[:, self._band(2, 40)]
        products = (lines @ lines.conj().T).real
        total = products.diagonal()[:, None] + products.diagonal()
        apart = total - 2 * products
        alike = (apart < _BRIDGE_MICROVOLTS**2) & (apart < _BRIDGE_SHARE * total)
        alike &= np.outer(among, among) & ~np.eye(len(lines), dtype=bool)
        return {int(row): int(alike[row].argmax()) for row in np.flatnonzero(alike.any(axis=1))}

    def _band(self, low: float, high: float) -> NDArray[np.bool_]:
        return (self._hertz >= low) & (self._hertz <= high)
