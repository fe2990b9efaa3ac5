"""The section on the response to codes: its shape, its place on the head, and its similarity."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flickerlab.acquisition.scalp import position
from flickerlab.analysis.report import cvep_figures as figures
from flickerlab.analysis.report.parts import Progress, Section
from flickerlab.analysis.report.similarity import add_likeness
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.signals import cycles
from flickerlab.analysis.signals.cycles import cut_cycles, known_trials, points_of
from flickerlab.analysis.signals.responses import (
    FEWEST_PEOPLE,
    Average,
    Response,
    channels_to_show,
    grand_average,
    grand_spectrogram,
    mean_maps,
    strongest_channels,
)
from flickerlab.coding.arrays import Floats
from flickerlab.coding.sequence import SequenceCode
from flickerlab.errors import InputError
from flickerlab.storage.recording import Recording
from flickerlab.storage.records import CALIBRATION
from flickerlab.system.words import listed, span

_FEWEST_PLACES = 4


@dataclass(frozen=True)
class _Plan:
    """What is shown, settled before any recording is averaged."""

    codes: dict[str, SequenceCode]
    families: dict[str, int]  # For each condition, the sequence with the most trials.
    channels: list[str]
    spelling: dict[str, str]  # Of each channel, by its name in lower case.
    trials: str  # Which ones, in words.

    def labels(self, recording: Recording) -> list[str]:
        own = recording.channel_map.names(recording.channel_map.decoded)
        alike = [self.spelling.setdefault(label.casefold(), label) for label in own]
        return alike if len(set(alike)) == len(own) else own

    def milliseconds(self, condition: str) -> Floats:
        code = self.codes[condition]
        return np.linspace(0, 1000 * code.cycle, points_of(code), endpoint=False)

    def target(self, condition: str) -> int:
        """The one whose sequence is shown."""
        return int(np.argmax(self.codes[condition].shift_families()[0] == self.families[condition]))


def cvep(study: Study, progress: Progress, groups: Sequence[Sequence[str]] = ()) -> Section:
    section, plan = Section("c-VEP"), _plan(study)
    lost: Counter[str] = Counter()
    responses: dict[str, list[Response]] = {}
    for entry, recording in study.recordings(progress):
        for condition in plan.families:
            if response := _response(entry.person, recording, condition, plan, lost):
                responses.setdefault(condition, []).append(response)
    responses = {name: responses[name] for name in plan.codes if name in responses}
    left_out = listed(f"{why} ({count:,})" for why, count in lost.items() if count)
    averages = {
        condition: {n: found for n in plan.channels if (found := grand_average(own, n))}
        for condition, own in responses.items()
    }
    if plan.channels and not any(plan.channels[0] in each for each in averages.values()):
        del plan.channels[0]  # A dead electrode.
    averages = {name: each for name, each in averages.items() if each and plan.channels[0] in each}
    if not averages:
        cause = f"; left out are {left_out}" if left_out else ""
        raise InputError(f"no trial with a known target holds a whole cycle of usable EEG{cause}.")
    _evoked(section, study, plan, averages, left_out)
    _spectrograms(section, plan, responses)
    _filters(section, responses)
    add_likeness(
        section,
        {name: each[plan.channels[0]].mean for name, each in averages.items()},
        {n: (plan.codes[n].bits[plan.target(n)].tolist(), plan.codes[n].cycle) for n in averages},
        plan.channels[0],
        study.conditions,
        groups,
    )
    return section


def _response(
    person: str, recording: Recording, condition: str, plan: _Plan, lost: Counter[str]
) -> Response | None:
    """Where no electrode's place is known, the first response settles the plan's channels."""
    if not _plays(recording, condition, plan.codes[condition]):
        lost["trials with another code or bit rate"] += len(known_trials(recording, condition))
        return None
    labels, points = plan.labels(recording), points_of(plan.codes[condition])
    if not plan.channels and (cut := cut_cycles(recording, condition, 0, points, Counter())):
        plan.channels.extend(strongest_channels(cut, labels))
    channel = next((labels.index(name) for name in plan.channels[:1] if name in labels), 0)
    if not (cut := cut_cycles(recording, condition, channel, points, lost)):
        return None
    response = Response.of(person, cut, labels, plan.channels, plan.families[condition])
    if plan.channels[0] not in response.cycles:
        lost[f"responses that lack the sequence shown, or a signal at {plan.channels[0]}"] += 1
    return response


def _plays(recording: Recording, condition: str, code: SequenceCode) -> bool:
    """A faster screen may play the same bits faster, which evokes another wave."""
    own = recording.codes.get(condition)
    if not isinstance(own, SequenceCode):
        return False
    return np.array_equal(own.bits, code.bits) and math.isclose(own.cycle, code.cycle, rel_tol=0.02)


def _plan(study: Study) -> _Plan:
    codes = {name: code for name, code in study.codes.items() if isinstance(code, SequenceCode)}
    naming = _Plan(codes, {}, [], {}, "")
    counts: dict[str, Counter[int]] = {name: Counter() for name in codes}
    montages, roles = [], set()
    for _, recording in study.recordings(lambda _: None):
        montages.append(naming.labels(recording))
        for name, code in codes.items():
            trials = known_trials(recording, name) if _plays(recording, name, code) else []
            counts[name].update(code.shift_families()[0][[t.target for t in trials]].tolist())
            roles |= {trial.role for trial in trials}
    families = {name: max(sorted(c), key=c.__getitem__) for name, c in counts.items() if c}
    which = "the calibration trials" if roles == {CALIBRATION} else "the trials with a known target"
    return _Plan(codes, families, channels_to_show(montages), naming.spelling, which)


def _evoked(
    section: Section,
    study: Study,
    plan: _Plan,
    averages: dict[str, dict[str, Average]],
    left_out: str,
) -> None:
    main = [each[plan.channels[0]] for each in averages.values()]
    fewest, most = min(each.people for each in main), max(each.people for each in main)
    said = (
        f"From {plan.trials}: {span((each.cycles for each in main), ',')} cycles of "
        f"{span([fewest, most])} {'person' if most == 1 else 'people'}"
        f"{' in each condition' * (len(main) > 1)}."
    )
    first = next(iter(averages))
    label = study.labels[plan.target(first)]
    if plan.codes[first].shift_families()[0].any():
        said += (
            " The targets play different sequences. The response and its spectrogram are those to "
            f"the sequence of target {label}, and the spatial filters come from all of them."
        )
    elif plan.codes[first].n_targets > 1:
        said += f" Each cycle is shifted to match the sequence of target {label}."
    if not position(plan.channels[0]) and len(plan.spelling) > 1:
        said += (
            " No electrode's place is known, so the channels shown are those with the clearest "
            "response in the first recording."
        )
    section.say(said + (f" Left out: {left_out}." if left_out else ""))
    section.heading("Evoked responses")
    caption = "The mean response to one cycle, under the code's light (white) and dark (black)."
    if any(each.margin is not None for each in main):
        between = "people" if fewest >= FEWEST_PEOPLE else "cycles, which holds for nobody else"
        if fewest < FEWEST_PEOPLE <= most:
            between = f"people, or between cycles where there are fewer than {FEWEST_PEOPLE}"
        caption += f" Shading is the 95 % confidence interval between {between}."
    times = {name: plan.milliseconds(name) for name in averages}
    bits = {name: plan.codes[name].bits[plan.target(name)] for name in averages}
    section.figure("cvep-responses", caption, figures.responses(averages, times, bits))
    section.table(
        "cvep-responses",
        "The responses, with half the width of their interval.",
        ["Condition", "Channel", "Time (ms)", "Mean (µV)", "Margin (µV)"],
        (
            [name, channel, time, float(a.mean[at]), None if a.margin is None else a.margin[at]]
            for name, own in averages.items()
            for channel, a in own.items()
            for at, time in enumerate(times[name].tolist())
        ),
        shown=False,
    )
    section.methods.append(
        f"After Martín-Fernández et al. (2025), the EEG of {plan.trials} was freed of mains hum, "
        f"filtered both ways from {cycles.BAND[0]:g} Hz to at most {cycles.BAND[1]:g} Hz "
        f"(Butterworth, order {cycles.ORDER}) and cut into cycles of the code. Cycles with over "
        f"{cycles.REJECT:g} times a channel's median standard deviation were left out, and the "
        f"rest averaged at {listed(plan.channels)}."
    )


def _spectrograms(section: Section, plan: _Plan, responses: dict[str, list[Response]]) -> None:
    every = {name: grand_spectrogram(own) for name, own in responses.items()}
    levels = {n: each for n, each in every.items() if each is not None and np.isfinite(each).any()}
    window = f"{1000 * cycles.SLICE / cycles.RATE:g} ms"
    if not levels:
        why = f"they need a signal at the channel nearest to POz, for a window of {window}"
        section.omit("Spectrograms", why)
        return
    times = {name: plan.milliseconds(name)[:: cycles.STEP] for name in levels}
    section.figure(
        "cvep-spectrograms",
        f"Power at {plan.channels[0]} through the cycle, averaged over single cycles. It includes "
        "the EEG that does not follow the code, which shows as level bands.",
        figures.spectrograms(levels, times),
    )
    section.table(
        "cvep-spectrograms",
        "The spectrograms, in decibels over 1 µV²/Hz.",
        ["Condition", "Time (ms)", "Frequency (Hz)", "Power (dB)"],
        (
            [name, time, hertz, level]
            for name, own in levels.items()
            for time, row in zip(times[name].tolist(), own.tolist(), strict=True)
            for hertz, level in zip(cycles.SLICE_HERTZ.tolist(), row, strict=True)
            if math.isfinite(level)
        ),
        shown=False,
    )
    section.methods.append(
        f"Spectrograms at {plan.channels[0]} used Hann windows of {window} with "
        f"{100 - 100 * cycles.STEP / cycles.SLICE:g} % overlap, and were averaged over cycles."
    )


def _filters(section: Section, responses: dict[str, list[Response]]) -> None:
    weights, patterns = mean_maps(responses, "weights"), mean_maps(responses, "pattern")
    if not weights:
        section.omit("Spatial filters", "they need two channels, and two cycles of one sequence")
        return
    section.heading("Spatial filters")
    channels = list(dict.fromkeys(name for each in weights.values() for name in each))
    unplaced = [name for name in channels if not position(name)]
    caption = (
        "The size of the filter's weights, and of its pattern, with each person's largest as 1. A "
        "channel may get weight for the noise that it cancels; the pattern shows where the "
        "response is. The filter is made as cvep-shift makes that of its first band, but from the "
        "whole cycles above; it is not read from a decoder. With few cycles or a weak response, "
        "the weights depend much on which cycles were used."
    )
    maps = {"Filter": weights, "Pattern": patterns}
    if all(sum(bool(position(n)) for n in each) >= _FEWEST_PLACES for each in weights.values()):
        caption += " Heads are seen from above, nose up, and coloured only near the electrodes."
        caption += f" Not shown, for an unknown place: {listed(unplaced)}." * bool(unplaced)
        section.figure("cvep-filters", caption, figures.head_maps(maps))
    else:
        section.omit(
            "Head maps",
            f"fewer than {_FEWEST_PLACES} channels have a name from the 10-20 system, such as Oz",
        )
        section.figure("cvep-filters", caption, figures.channel_grids(maps, channels))
    section.table(
        "cvep-filters",
        "The filters and patterns.",
        ["Condition", "Channel", "Weight", "Pattern"],
        ([n, c, value, patterns[n][c]] for n, own in weights.items() for c, value in own.items()),
        shown=False,
    )
    section.methods.append(
        "Each spatial filter was the first canonical component between single cycles and their "
        "mean."
    )
