"""The section on sliding windows: detection accuracy, detection time and their transfer rate."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import fmean, stdev

import numpy as np

from flickerlab.analysis.inputs import Source
from flickerlab.analysis.jobs import Runner
from flickerlab.analysis.report import detection_figures as figures
from flickerlab.analysis.report.options import WITH_SINES, Options
from flickerlab.analysis.report.parts import Cell, Progress, Section
from flickerlab.analysis.report.scores import Scores
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.report.tallies import RATE
from flickerlab.analysis.signals.sliding import (
    AGREEING,
    STEP,
    WINDOW,
    SlidingWindows,
    first_agreement,
    has_lead,
)
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.errors import InputError
from flickerlab.pipeline.scoring import transfer_rate

ACCURACY, TIME = "Detection accuracy (%)", "Detection time (s)"
_MOST_TARGETS = 9
_RULE = f"{AGREEING} windows in a row"


@dataclass(frozen=True)
class _Trial:
    person: str
    frequency: float
    right: list[bool]  # For each window.
    accuracy: float  # Over the windows that lie within the flicker.
    time: float | None
    stopped: tuple[float, bool]  # When the rule would have ended it live, and whether rightly.


Groups = dict[tuple[str, str], list[_Trial]]  # By decoder and condition.


def detection(study: Study, scores: Scores, options: Options, progress: Progress) -> Section | None:
    """None unless the study was decoded with sines and cosines, at fixed settings."""
    methods = [scores.methods[name] for name in scores.curves if name in WITH_SINES]
    choices = [each.decoder for each in methods if not each.grid]
    if not (choices and options.analysis_for(study).sliding):
        return None
    section = Section("Sliding windows")
    if len(study.labels) > _MOST_TARGETS:
        section.omit("Detection time", f"it is given for up to {_MOST_TARGETS} targets")
        return section
    entries = scores.decoded
    recordings = replace(study, entries=entries).recordings(lambda _: None)
    lead = WINDOW * all(has_lead(each) for _, each in recordings)
    if scores.longest_window < WINDOW + (AGREEING - 1) * STEP:
        section.omit("Detection time", f"the trials are too short for {_RULE} of {WINDOW:g} s")
        return section
    tasks = [SlidingWindows(Source(each.path.resolve()), choices, lead) for each in entries]
    groups: Groups = {(e.name, name): [] for e in choices for name in study.conditions}
    for entry, rows in zip(entries, Runner(progress, options.jobs).run(tasks), strict=True):
        if isinstance(rows, InputError):
            section.omit(entry.name, str(rows))
            continue
        for decoder, condition, target, made in rows:
            code = study.codes[condition]
            assert isinstance(code, FrequencyCode)
            frequency = float(code.frequencies[target])
            groups[decoder, condition].append(_trial(entry.person, frequency, target, made, lead))
    if groups := {key: each for key, each in groups.items() if each}:
        _describe(section, study, lead, options.pause or 0)
        _show(section, study, groups, lead, options.pause or 0)
    return section


def _trial(person: str, frequency: float, target: int, made: list[int], lead: float) -> _Trial:
    inside, right = made[round(lead / STEP) :], [each == target for each in made]
    detected, agreed = first_agreement(made, target), first_agreement(inside)
    last = len(inside) - 1 if agreed is None else agreed
    return _Trial(
        person,
        frequency,
        right,
        fmean(each == target for each in inside),
        None if detected is None else WINDOW - lead + STEP * detected,
        (WINDOW + STEP * last, inside[last] == target),
    )


def _describe(section: Section, study: Study, lead: float, pause: float) -> None:
    start = f"{lead:g} s before the onset" if lead else "the onset"
    method = (
        f"After Chailloux Peguero et al. (2023), windows of {WINDOW:g} s were moved through each "
        f"trial in steps of {1000 * STEP:g} ms, from {start}. Detection accuracy was the share of "
        "the windows within the flicker that gave the cued target, and detection time the end of "
        f"the first {_RULE} that did. Their transfer rate assumes "
        + (f"a pause of {pause:g} s." if pause else "no pause.")
    )
    if any(isinstance(each, FrequencyCode) and each.reversing for each in study.codes.values()):
        method += " There, a checkerboard's references were at its own frequency and its harmonics."
    section.methods.append(method)
    section.say(method)
    section.say(
        "This detection time needs the label, and windows that overlap so much often agree by "
        "chance, so no live system reaches that transfer rate. The table therefore also has what "
        f"the rule gives live: stopping once {_RULE} within the flicker give any one target."
    )
    if not lead:
        why = f"not every trial has {WINDOW:g} s of EEG without flicker before it"
        section.omit(f"Detection times under {WINDOW + (AGREEING - 1) * STEP:g} s", why)


def _by_person(trials: Iterable[_Trial], n_targets: int, pause: float) -> figures.Values:
    """By figure. A person with no detection has no time, and a transfer rate of zero."""
    people = defaultdict(list)
    for each in trials:
        people[each.person].append(each)
    accuracy = {p: fmean(each.accuracy for each in own) for p, own in people.items()}
    times = {p: [each.time for each in own if each.time] for p, own in people.items()}
    time = {person: fmean(own) for person, own in times.items() if own}
    rate = {p: transfer_rate(n_targets, accuracy[p], own + pause) for p, own in time.items()}
    percent = {person: 100 * each for person, each in accuracy.items()}
    return {ACCURACY: percent, TIME: time, RATE: dict.fromkeys(people, 0.0) | rate}


def _show(section: Section, study: Study, groups: Groups, lead: float, pause: float) -> None:
    count, rows = len(study.labels), list[list[Cell]]()
    cells: figures.Cells = {}
    for (decoder, condition), trials in groups.items():
        for frequency in (*sorted({each.frequency for each in trials}), None):
            own = [each for each in trials if frequency in (None, each.frequency)]
            cells[decoder, condition, frequency] = values = _by_person(own, count, pause)
            row: list[Cell] = [decoder, condition, f"{frequency:.4g}" if frequency else "All"]
            row += [len(own), sum(each.time is None for each in own)]
            for people in values.values():
                row.append(fmean(people.values()) if people else None)
                row.append(stdev(people.values()) if len(people) > 1 else None)
            seconds, right = np.mean([each.stopped for each in own], axis=0).tolist()
            rows.append([*row, seconds, 100 * right, transfer_rate(count, right, seconds + pause)])
    trials = next(iter(groups.values()))
    counts = f"of {len(trials)} trials for each decoder" + " and condition" * (len(study.codes) > 1)
    curves = {key: _course(each) for key, each in groups.items()}
    section.figure(
        "detection-by-time",
        f"The share of trials whose window that ends at each time gives the cued target, {counts}.",
        figures.courses(curves, WINDOW - lead, study),
    )
    section.table(
        "detection-by-time",
        "The numbers behind these curves.",
        ("Decoder", "Condition", "End of the window (s)", "Accuracy (%)"),
        (
            (*key, round(WINDOW - lead + STEP * at, 3), value)
            for key, curve in curves.items()
            for at, value in enumerate(curve)
        ),
        shown=False,
    )
    caption = f"By target frequency, {counts}: means over people, with standard deviations."
    section.figure("detection-by-frequency", caption, figures.by_frequency(cells, study))
    columns = ["Decoder", "Condition", "Target (Hz)", "Trials", "Undetected"]
    columns += [ACCURACY, "SD, accuracy", TIME, "SD, time", RATE, "SD, transfer rate"]
    columns += ["Live: time (s)", "Live: accuracy (%)", "Live: transfer rate (bit/min)"]
    caption = "Over all frequencies. Undetected trials have no detection time."
    section.table("detection-time", caption, columns, [each for each in rows if each[2] == "All"])
    caption = "The same for each frequency."
    section.table("detection-by-frequency", caption, columns, rows, shown=False)
    if len(study.people) > 1:
        caption = "How the people spread, over all frequencies. Lines are medians, and dots people."
        section.figure("detection-spread", caption, figures.violins(cells, study))
    for title in (ACCURACY, TIME, RATE):
        for decoder in dict.fromkeys(decoder for decoder, _ in groups):
            values = {c: cells[decoder, c, None][title] for d, c in groups if d == decoder}
            section.measure(f"{title} of {decoder}, in sliding windows", values)


def _course(trials: list[_Trial]) -> list[float]:
    length = min(len(each.right) for each in trials)
    shares: list[float] = (100 * np.mean([each.right[:length] for each in trials], axis=0)).tolist()
    return shares
