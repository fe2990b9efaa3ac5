"""The responses to cubes that flicker and turn, after Cao et al. (2026), section V-A."""

from statistics import fmean

import numpy as np
from matplotlib.artist import Artist

from flickerlab.acquisition.scalp import position
from flickerlab.analysis.report.drawing import (
    COLUMN,
    colour,
    colours_of,
    legend,
    panels,
    people_and_mean,
)
from flickerlab.analysis.report.parts import Section
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.signals.readings import Readings
from flickerlab.analysis.signals.steady import Analysis
from flickerlab.coding.arrays import Floats
from flickerlab.coding.frequency import FrequencyCode

_GAMMA = (30.0, 45.0)
_HANN_BANDWIDTH = 1.5  # In bins.
_HIGHEST_SHOWN = 25.0


def add_rotation(section: Section, study: Study, attended: Readings, how: Analysis) -> None:
    pattern = study.entries[0].facts.get("protocol", {}).get("stimulus", {}).get("pattern", {})
    if pattern.get("kind") != "cube":
        return
    if not any(map(position, attended.channels)):
        section.omit("The response to rotation", "no channel has a name from the 10-20 system")
        return
    section.heading("Flicker and rotation")
    groups = {c: own for c in study.conditions if (own := attended.where(condition=c))}
    _amplitudes(section, study, groups, _nearest(attended.channels, "Oz"), how)
    if pattern.get("speed"):
        _gamma(section, study, groups, _nearest(attended.channels, "PO5"), how, pattern["speed"])


def _nearest(channels: list[str], name: str) -> str:
    places = {each: complex(*place) for each in [*channels, name] if (place := position(each))}
    return min(filter(position, channels), key=lambda each: abs(places[each] - places[name]))


def _amplitudes(
    section: Section, study: Study, groups: dict[str, Readings], channel: str, how: Analysis
) -> None:
    frequencies = sorted({each for group in groups.values() for each in group.frequencies})[:9]
    spectra: dict[tuple[str, float], dict[str, Floats]] = {
        (name, frequency): {
            person: np.sqrt(2 * _HANN_BANDWIDTH / how.window * power)
            for person, power in group.where(frequency=frequency).channel_spectra(channel).items()
        }
        for name, group in groups.items()
        for frequency in frequencies
    }
    figure, axes = panels(len(frequencies), height=2.0)
    marks: dict[str, Artist] = {}
    shown = how.bins <= max(_HIGHEST_SHOWN, 2.2 * frequencies[-1])
    for (name, frequency), people in spectra.items():
        panel, ink = axes[frequencies.index(frequency)], colour(study.conditions.index(name))
        panel.set_title(f"{frequency:.4g} Hz")
        if people:
            mean = np.mean(list(people.values()), axis=0)
            (marks[name],) = panel.plot(how.bins[shown], mean[shown], color=ink, linewidth=0.8)
    figure.supxlabel("Frequency (Hz)", size="medium")
    figure.supylabel("Amplitude (µV)", size="medium")
    legend(figure, marks)
    trials = sum(map(len, groups.values()))
    caption = f"Amplitude spectra at {channel}, as means over the people, from {trials:,} trials."
    section.figure("amplitude-spectra", caption, figure)
    rows = [
        (name, frequency, person, harmonic, float(np.interp(harmonic * frequency, how.bins, own)))
        for (name, frequency), people in spectra.items()
        for person, own in people.items()
        for harmonic in (1, 2)
    ]
    columns = ("Condition", "Target (Hz)", "Person", "Multiple", "Amplitude (µV)")
    section.table("amplitudes", "The peaks in those spectra.", columns, rows, shown=False)
    for harmonic, title in enumerate(("the target's frequency", "twice that frequency"), 1):
        means = {
            name: {
                person: fmean(
                    row[4] for row in rows if (row[0], *row[2:4]) == (name, person, harmonic)
                )
                for person in group.channel_spectra(channel)
            }
            for name, group in groups.items()
        }
        section.measure(f"Amplitude (µV) at {title}", means)


def _gamma(
    section: Section,
    study: Study,
    groups: dict[str, Readings],
    channel: str,
    how: Analysis,
    speed: float,
) -> None:
    band, differences = (how.bins >= _GAMMA[0]) & (how.bins <= _GAMMA[1]), {}
    for name, group in groups.items():
        code = study.codes[name]
        assert isinstance(code, FrequencyCode)
        first, second = code.frequencies[::2], code.frequencies[1::2]
        left, right = (
            Readings([row for row in group.rows if row[1].frequency in side]).channel_spectra(
                channel
            )
            for side in ((first, second) if speed > 0 else (second, first))
        )
        both = left.keys() & right.keys() if not set(first) & set(second) else set()
        gains = {p: float((left[p] - right[p])[band].sum() / how.window) for p in left if p in both}
        differences[name or "Difference"] = {
            p: each for p, each in gains.items() if np.isfinite(each)
        }
    if not any(differences.values()):
        why = f"each direction needs trials and frequencies of its own, and EEG to {_GAMMA[1]:g} Hz"
        section.omit("The response to rotation", why)
        return
    what = f"power from {_GAMMA[0]:g} to {_GAMMA[1]:g} Hz at {channel}"
    figure, (axes,) = panels(width=COLUMN)
    people_and_mean(axes, differences, COLUMN - 0.6, colours_of(differences, study.conditions))
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_ylabel("Left less right (µV²)")
    caption = (
        f"The {what}: cubes that turn left, less those that turn right. The two also differ in "
        "their frequencies, whose harmonics fall into this band."
    )
    section.figure(
        "rotation", f"{caption} Dots are people, and whiskers 95\u00a0% intervals.", figure
    )
    section.by_person("rotation", "The same, in µV².", differences)
    section.measure("Gamma power, left less right (µV²)", differences)
    section.methods.append(
        f"After Cao et al. (2026), the response to rotation was the {what} with targets that "
        "turned left, less that with targets that turned right."
    )
