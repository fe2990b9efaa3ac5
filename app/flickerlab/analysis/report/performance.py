"""The section on accuracy and transfer rate."""

from collections.abc import Mapping
from statistics import fmean

import numpy as np

from flickerlab.analysis.report.confusion import confusion, each_target
from flickerlab.analysis.report.curves import Curve, curve_panels
from flickerlab.analysis.report.live import live
from flickerlab.analysis.report.parts import Cell, Section
from flickerlab.analysis.report.scores import Scores
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.report.tallies import (
    ACCURACY,
    DOTS,
    RATE,
    Tallies,
    bars,
    by_person,
    trial_counts,
)
from flickerlab.analysis.report.written import written
from flickerlab.system.words import listed, span

_TIMINGS = {"nominal": "not compensated", "mean": "by the mean rate", "flips": "by every frame"}


def performance(study: Study, scores: Scores) -> Section:
    section = Section("Performance", left_out=list(scores.left_out))
    if scores.curves:
        _main_window(section, study, scores)
        _windows(section, study, scores)
        _detection(section, scores)
        _compensation(section, study, scores)
        _methods(section, scores)
    live(section, study, scores)
    written(section, study)
    if scores.main:
        section.heading("Errors")
        how = (
            f"{scores.decoder} at {scores.window:.3g} s" if scores.curves else "the live decisions"
        )
        how += f", {trial_counts(scores.main)}"
        confusion(section, study.labels, scores.main, how)
        if scores.curves:
            each_target(section, study, {n: c[scores.window] for n, c in scores.curves.items()})
    return section


def _overall(tallies: Tallies, figure: str = ACCURACY) -> dict[str, float]:
    """Each person's mean over the conditions."""
    columns = by_person(tallies, figure).values()
    people = dict.fromkeys(person for each in columns for person in each)
    return {person: fmean(each[person] for each in columns if person in each) for person in people}


def _main_window(section: Section, study: Study, scores: Scores) -> None:
    at, main = f"at {scores.window:.3g} s", scores.main
    counts = trial_counts(main)
    pause = span((p for people in main.values() for t in people.values() for p in t.pauses), ".3g")
    section.say(
        f"The recordings were decoded offline. The main decoder is {scores.decoder}, and the main "
        f"window {scores.window:.3g} s. Chance is {100 / len(study.labels):.3g}\u00a0%, "
        f"the dotted line. Transfer rates assume a pause of {pause} s between trials. "
        f"Each figure is {counts}. Where a test was finished, calibration trials that offered a "
        "choice count too, decoded without their own block; the live figures are of tests alone."
    )
    for person in _overall(main):
        if lacking := [each for each in study.conditions if person not in main.get(each, {})]:
            why = "no test trial was decoded there, so this person's means are over the rest"
            section.omit(f"{person} in {listed(lacking)}", why)
    if len(main) > 1:
        section.heading("Conditions")
        drawn = bars(study, by_person(main), by_person(main, RATE))
        section.figure(
            "conditions", f"Each condition, with {scores.decoder} {at}, {counts}. {DOTS}", drawn
        )
        for name, figure in (("accuracy", ACCURACY), ("transfer-rate", RATE)):
            section.by_person(
                name, f"{figure} of {scores.decoder} {at}, {counts}.", by_person(main, figure)
            )
            section.measure(f"{figure} {at}", by_person(main, figure))
        numbers = {c: {p: len(t.targets) for p, t in each.items()} for c, each in main.items()}
        section.by_person("trials", "The trials on which each of those figures rests.", numbers)
        curve = [by_person(each) for each in scores.curves[scores.decoder].values()]
        means = {c: {p: fmean(e[c][p] for e in curve) for p in main[c]} for c in main}
        section.measure(f"{ACCURACY}, mean over the windows", means)
    section.heading("Decoders")
    accuracy, rate = (
        {name: _overall(curve[scores.window], figure) for name, curve in scores.curves.items()}
        for figure in (ACCURACY, RATE)
    )
    over = ", as a mean over the conditions" * (len(main) > 1) + f", {counts}"
    section.figure("decoders", f"Each decoder {at}{over}. {DOTS}", bars(study, accuracy, rate))
    section.by_person("accuracy-by-decoder", f"{ACCURACY} {at}{over}.", accuracy)
    section.by_person("transfer-rate-by-decoder", f"{RATE} {at}{over}.", rate)
    section.measure(f"{ACCURACY} of the decoders {at}", accuracy)


def _curve(windows: Mapping[float, Tallies], condition: str | None, figure: str) -> Curve:
    """In one condition, or over all."""
    if condition is None:
        return {at: _overall(each, figure) for at, each in windows.items()}
    return {
        at: by_person(each, figure).get(condition or figure, {}) for at, each in windows.items()
    }


def _windows(section: Section, study: Study, scores: Scores) -> None:
    against = "cycles" if scores.cycle else "the window"
    section.heading(f"Against {against}")
    several = len(scores.main) > 1
    people = [p for p in study.people if any(p in each for each in scores.main.values())]
    band = " Points are means over people, with standard errors." * (len(people) > 1)
    band += f" Each is {trial_counts(scores.main)}."
    chance = 100 / len(study.labels)
    for name, figure in (("accuracy", ACCURACY), ("transfer-rate", RATE)):
        lines = {
            decoder: {c: _curve(windows, c, figure) for c in scores.main}
            for decoder, windows in scores.curves.items()
        }
        if several:
            drawn, own = lines, lines[scores.decoder]
        else:
            own = {decoder: next(iter(each.values())) for decoder, each in lines.items()}
            drawn = {"": own}
        level = chance if figure == ACCURACY else None
        what = "decoder and condition" if several else "decoder"
        section.figure(
            f"{name}-by-window",
            f"{figure} against {against}, for each {what}.{band}",
            curve_panels(drawn, study.conditions, figure, scores.cycle, level),
        )
        if len(people) > 1:
            each_person = {
                person: {
                    line: {at: {person: v[person]} for at, v in curve.items() if person in v}
                    for line, curve in own.items()
                }
                for person in people
            }
            what = f"condition, with {scores.decoder}" if several else "decoder"
            section.figure(
                f"{name}-by-person",
                f"{figure} against {against}, for each person and {what}.",
                curve_panels(each_person, study.conditions, figure, scores.cycle, level, columns=4),
            )
    _tidy(section, "performance", "Decoder", scores.curves, scores.cycle)


def _tidy(
    section: Section,
    name: str,
    varied: str,
    curves: Mapping[str, Mapping[float, Tallies]],
    cycle: float | None,
) -> None:
    cycles = ["Cycles"] if cycle else []
    section.table(
        name,
        f"The numbers behind the curves, for each {varied.lower()}, window, condition and person.",
        (
            varied,
            "Window (s)",
            *cycles,
            "Condition",
            "Person",
            "Trials",
            ACCURACY,
            RATE,
            "Pause (s)",
        ),
        [
            [
                line,
                at,
                *([round(at / cycle, 3)] if cycle else []),
                condition,
                person,
                len(each.targets),
                each.percent,
                each.itr,
                fmean(each.pauses),
            ]
            for line, windows in curves.items()
            for at, tallies in windows.items()
            for condition, people in tallies.items()
            for person, each in people.items()
        ],
        shown=False,
    )


def _detection(section: Section, scores: Scores) -> None:
    if not scores.detection:
        return
    section.heading("Detection time")
    rule = "three windows of 1 s in a row, 50 ms apart, gave the same target"
    named = ["Condition"] * (len(scores.main) > 1)
    rows: list[list[Cell]] = []
    for decoder, tallies in scores.detection.items():
        for condition, people in tallies.items():
            figures = np.mean([(t.seconds, t.percent, t.itr) for t in people.values()], axis=0)
            rows.append([decoder, *[condition] * len(named), len(people), *figures.tolist()])
    section.table(
        "detection-time",
        f"Means over people, had each trial ended once {rule}. That takes at least 1.1 s.",
        ("Decoder", *named, "People", "Detection time (s)", ACCURACY, RATE),
        rows,
    )
    decoder, tallies = next(iter(scores.detection.items()))
    times = {c: {p: each.seconds for p, each in people.items()} for c, people in tallies.items()}
    section.measure(f"Detection time (s) of {decoder}", times)
    section.methods.append(f"Detection time is the time until {rule}.")


def _compensation(section: Section, study: Study, scores: Scores) -> None:
    if len(scores.timings) < 2:
        return
    section.heading("Refresh-rate compensation")
    names = _TIMINGS if "mean" in scores.timings else _TIMINGS | {"flips": "compensated"}
    timings = {names[name]: each for name, each in scores.timings.items()}
    lines = {name: _curve(each, None, ACCURACY) for name, each in timings.items()}
    over = ", as a mean over the conditions" * (len(scores.main) > 1)
    over += f", {trial_counts(scores.main)}"
    section.figure(
        "compensation",
        f"Accuracy of {scores.timed}{over}, when it trusts the claimed refresh rate and when it "
        "follows what the display really did.",
        curve_panels(
            {"": lines}, study.conditions, ACCURACY, scores.cycle, 100 / len(study.labels)
        ),
    )
    at = f"at {scores.window:.3g} s"
    values = {name: each[scores.window] for name, each in lines.items()}
    section.by_person("compensation", f"{ACCURACY} of {scores.timed} {at}{over}.", values)
    section.measure(f"{ACCURACY} with and without compensation {at}", values)
    _tidy(section, "compensation-by-window", "Timing", timings, scores.cycle)
    section.methods.append(
        f"To show the effect of the display's timing, {scores.timed} was run with references "
        "that assume the claimed refresh rate, and with references that follow the display."
    )


def _methods(section: Section, scores: Scores) -> None:
    def described(name: str) -> str:
        settings = ", ".join(f"{key} = {value}" for key, value in scores.settings[name].items())
        return f"{name} ({settings})" if settings else name

    windows = list(scores.curves[scores.decoder])
    sentences = [
        f"Offline, trials were decoded with {listed(map(described, scores.curves))}, on windows "
        f"of {span(windows, '.3g')} s from the onset."
    ]
    uses = {
        "were calibrated for each recording and condition, leaving one block out at a time": {True},
        "used no labels": {False},
        "were calibrated, leaving one block out, where a recording had several": {True, False},
    }
    for how, flags in uses.items():
        if names := [name for name in scores.curves if scores.calibrated[name] == flags]:
            how = how.replace("were", "was") if len(names) == 1 else how
            sentences.append(f"The decoder{'s' * (len(names) > 1)} {listed(names)} {how}.")
    sentences.append(
        "A trial without a selection counted as wrong, and transfer rates follow Wolpaw's formula "
        "with the pause between trials included."
    )
    section.methods[:0] = sentences
