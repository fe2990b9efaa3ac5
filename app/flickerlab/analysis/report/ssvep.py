"""The section on the steady-state response: spectra, maps and signal-to-noise ratios."""

import math
from collections import Counter
from collections.abc import Iterable
from statistics import median_low, stdev

from flickerlab.analysis.report import ssvep_figures as figures
from flickerlab.analysis.report.parts import Cell, Progress, Section
from flickerlab.analysis.report.rotation import add_rotation
from flickerlab.analysis.report.ssvep_maps import add_maps
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.signals import steady
from flickerlab.analysis.signals.power import NEIGHBOURS
from flickerlab.analysis.signals.readings import MEASURES, STATES, Readings
from flickerlab.analysis.signals.steady import ATTENDED, REST, Analysis, read_trials
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.errors import InputError
from flickerlab.storage.session import Session
from flickerlab.system.words import counted, listed

_MOST_CHANNELS, _MOST_COLUMNS = 12, 9


def ssvep(study: Study, progress: Progress, correction: str = "bh") -> Section:
    section = Section("SSVEP")
    codes = {name: code for name, code in study.codes.items() if isinstance(code, FrequencyCode)}
    how = _analysis(study, codes)
    lost: Counter[str] = Counter()
    rows, unlogged = [], False
    for entry, recording in study.recordings(progress):
        rows += [(entry.person, each) for each in read_trials(recording, codes, how, lost)]
        unlogged |= isinstance(recording, Session) and not len(recording.flip_times)
    found = Readings(rows)
    left_out = listed(f"{counted(count, 'trial')} for {why}" for why, count in lost.items())
    if not found.where(state=ATTENDED):
        cause = f"; left out are {left_out}" if lost else ""
        raise InputError(f"no trial with a known target has usable EEG{cause}.")
    _introduce(section, found, codes, how)
    if lost:
        section.say(f"Left out: {left_out}.")
    if unlogged and found.baseline == REST:
        section.say("Without a flip log, it is assumed that nothing flickered between the trials.")
    _spectra(section, study, found, how)
    add_maps(section, found, study.conditions, how, correction)
    unknown = {r.evoked for _, r in found.where(state=ATTENDED).rows if math.isnan(r.narrow)}
    if unknown:
        section.omit(
            f"Signal-to-noise ratios at {listed(f'{each:.0f}' for each in sorted(unknown))} Hz",
            "that is the frequency of the mains, or outside the band that was analysed",
        )
    measured = Readings([(p, r) for p, r in rows if math.isfinite(r.narrow + r.wide)])
    if measured.where(state=ATTENDED):
        if found.baseline == REST != measured.baseline:
            why = f"most pauses between trials are shorter than a window of {how.window:g} s"
            section.omit("Signal-to-noise ratios without stimulation", why)
        _ratios(section, study, measured)
    _at_own_frequency(section, study, found.where(state=ATTENDED))
    add_rotation(section, study, found.where(state=ATTENDED), how)
    return section


def _analysis(study: Study, codes: dict[str, FrequencyCode]) -> Analysis:
    """The paper's window, unless most trials of some recording are shorter."""
    window = steady.WINDOW
    for _, recording in study.recordings(lambda _: None):
        lengths = [trial.duration for trial in recording.trials if trial.condition in codes]
        if lengths and median_low(lengths) >= steady.SHORTEST_WINDOW:
            window = min(window, round(median_low(lengths), 2))
    highest = max(code.evoked_frequencies.max() for code in codes.values())
    return Analysis(window, max(steady.TOP, math.ceil(1.1 * highest)))


def _introduce(
    section: Section,
    found: Readings,
    codes: dict[str, FrequencyCode],
    how: Analysis,
) -> None:
    baseline = found.baseline
    attended = found.where(state=ATTENDED)
    channels = listed(attended.channels) or "the EEG"
    low, high = (f"{steps / how.window:.2g}" for steps in NEIGHBOURS)
    people = counted(len(attended.people), "person", "people")
    said = f"From {counted(len(attended), 'trial')} of {people}, at {channels}."
    if baseline == REST:
        rests = counted(len(found.where(state=REST)), "trial")
        said += f" Without stimulation means the still screen before the flicker of {rests}."
    if doubled := [name for name, code in codes.items() if code.reversing]:
        where = f" ({listed(doubled)})" if doubled[0] else ""
        said += f" Checkerboards{where} evoke twice their frequency, and are measured there, "
        said += "except in the two tables that are by the flicker's own frequency."
    if how.window < steady.WINDOW:
        said += f" The trials allow windows of only {how.window:g} s, which makes the peaks wide."
    section.say(said)
    if baseline != REST:
        instead = ". Trials in which no target was attended stand in" if baseline else ""
        section.omit(
            "Spectra without stimulation",
            f"the data holds too little EEG from before the flicker{instead}",
        )
    section.methods.append(
        f"After Chailloux Peguero et al. (2023), power spectra of {channels} were averaged over "
        f"Hann windows of {how.window:g} s without overlap, once drift and mains hum had been "
        f"subtracted. The wide-band signal-to-noise ratio was the power at the first "
        f"{steady.HARMONICS} harmonics over all other power, from {steady.BOTTOM:g} Hz up to half "
        "the sampling rate, and the narrow-band ratio the power at the evoked frequency over the "
        f"mean from {low} to {high} Hz to either side. Both were averaged in decibels over "
        "channels, trials and people."
    )


def _spectra(section: Section, study: Study, found: Readings, how: Analysis) -> None:
    baseline = found.baseline
    section.heading("Spectra")
    every = found.where(state=ATTENDED).frequencies
    shown = figures.some(every, len(study.conditions))
    caption = "Power for each target frequency, as the mean of the people's decibels."
    caption += " Dotted lines mark the evoked frequency and its harmonics. Mains hum is taken out."
    if baseline == REST and any(math.isnan(r.power) for _, r in found.where(state=REST).rows):
        caption += " Pauses shorter than one window give a smoother spectrum."
    if len(shown) < len(every):
        caption += f" These are {len(shown)} of {len(every)} frequencies; the table has all."
    figure = figures.spectra(found, study.conditions, shown, how.hertz)
    section.figure("ssvep-spectra", caption, figure)
    attended = found.where(state=ATTENDED)
    if 1 < len(attended.channels) <= _MOST_CHANNELS:
        first = next(each for each in study.conditions if attended.where(condition=each))
        caption = "The same at each channel" + f", in {first}" * bool(first) + "."
        figure = figures.channel_spectra(found.where(condition=first), shown, how.bins)
        section.figure("ssvep-channel-spectra", caption, figure)
    section.table(
        "ssvep-spectra",
        "The spectra, in decibels over 1 µV²/Hz.",
        ["Condition", "Target (Hz)", "EEG", "Frequency (Hz)", "Power (dB)"],
        (
            [condition, frequency, STATES[state], hertz, level]
            for (condition, frequency, state), group in _groups(study, found, baseline)
            for hertz, level in zip(how.hertz.tolist(), group.spectrum().tolist(), strict=True)
            if math.isfinite(level)
        ),
        shown=False,
    )


def _ratios(section: Section, study: Study, found: Readings) -> None:
    baseline = found.baseline
    section.heading("Signal-to-noise ratio")
    attended = found.where(state=ATTENDED)
    conditions = [name for name in study.conditions if attended.where(condition=name)]
    several = len(conditions) > 1
    section.figure(
        "ssvep-snr",
        "Each violin shows how the trials spread, with a line at their median. Dots are the "
        "people's means. The dotted line is the narrow-band ratio that flat noise gives. The "
        "wide-band ratio is 3 dB for a sine without any noise.",
        figures.violins(found, study.conditions),
    )
    if several:
        caption = "The same by target frequency, as means over the people."
        section.figure("ssvep-frequencies", caption, figures.by_frequency(found, study.conditions))
    if len(attended.channels) > 1:
        caption = "The narrow-band ratio at each channel. The dotted line is that of flat noise."
        figure = figures.by_channel(found, study.conditions)
        section.figure("ssvep-channels", caption, figure)
    rows: list[list[Cell]] = []
    for (condition, frequency, _), group in _groups(study, attended, None):
        quiet = found.where(condition=condition, frequency=frequency, state=baseline)
        row: list[Cell] = [condition] * several
        row += [frequency, group.mean("evoked"), len(group), group.mean("power")]
        row += [group.mean(name) for name in MEASURES]
        rows.append(row + [quiet.mean(name) for name in MEASURES if baseline])
    columns = ["Condition"] * several + ["Target (Hz)", "Evoked (Hz)", "Trials", "Power (µV²/Hz)"]
    columns += MEASURES.values()
    if baseline:
        columns += [f"{title}, {STATES[baseline].lower()}" for title in MEASURES.values()]
    section.table("ssvep-snr", "Means over the people, at each evoked frequency.", columns, rows)
    section.table(
        "ssvep-trials",
        "The same for each trial.",
        ["Person", "Condition", "EEG", "Target (Hz)", "Power (µV²/Hz)", *MEASURES.values()],
        (
            [person, r.condition, STATES[r.state], r.frequency, r.power, r.narrow, r.wide]
            for person, r in found.rows
        ),
        shown=False,
    )
    if several:
        groups = {name: attended.where(condition=name) for name in conditions}
    else:
        groups = {STATES[s]: found.where(state=s) for s in (ATTENDED, baseline) if s}
    for name, title in MEASURES.items() if len(groups) > 1 else ():
        section.measure(title, {key: group.by_person(name) for key, group in groups.items()})


def _at_own_frequency(section: Section, study: Study, attended: Readings) -> None:
    """As in tables 1 and 2 of Chailloux Peguero et al. (2023)."""
    found = Readings([row for row in attended.rows if math.isfinite(row[1].own_wide)])
    frequencies, where = found.frequencies, "at the flicker's own frequency"
    if not 0 < len(frequencies) <= _MOST_COLUMNS:
        return
    for name, measure, caption in (
        ("ssvep-power", "own_power", f"Power (µV²/Hz) {where}"),
        ("ssvep-wide-band", "own_wide", f"Wide-band SNR (dB) {where}"),
    ):
        rows: list[list[Cell]] = []
        for condition in study.conditions:
            own = found.where(condition=condition)
            groups = [*(own.where(frequency=each) for each in frequencies), own]
            values = [[getattr(r, measure) for _, r in group.rows] for group in groups]
            rows.append([condition, "Mean", *(group.mean(measure) for group in groups)])
            rows.append([condition, "SD", *(stdev(e) if len(e) > 1 else None for e in values)])
        columns = ["Condition", "Statistic", *(f"{each:.4g} Hz" for each in frequencies), "All"]
        caption += f": means over people, and standard deviations over {len(found):,} trials."
        section.table(name, caption, columns, rows)


def _groups(
    study: Study, found: Readings, baseline: str | None
) -> Iterable[tuple[tuple[str, float, str], Readings]]:
    for condition in study.conditions:
        own = found.where(condition=condition)
        for frequency in own.frequencies:
            for state in filter(None, (ATTENDED, baseline)):
                if group := own.where(frequency=frequency, state=state):
                    yield (condition, frequency, state), group
