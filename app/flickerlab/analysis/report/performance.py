"""The section on accuracy and transfer rate."""

from statistics import fmean

from flickerlab.analysis.report.compensation import compensation
from flickerlab.analysis.report.confusion import confusion, each_target
from flickerlab.analysis.report.curve_tables import curve_of, summary_table, tidy_table
from flickerlab.analysis.report.curves import curve_panels
from flickerlab.analysis.report.decoding_methods import decoding_methods
from flickerlab.analysis.report.live import live
from flickerlab.analysis.report.parts import Section
from flickerlab.analysis.report.scores import Scores
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.report.tallies import (
    ACCURACY,
    DOTS,
    RATE,
    bars,
    by_person,
    overall,
    total_trials,
    trial_counts,
)
from flickerlab.analysis.report.written import written
from flickerlab.system.words import listed, span


def performance(study: Study, scores: Scores) -> Section:
    section = Section("Performance", left_out=list(scores.left_out))
    if scores.curves:
        _main_window(section, study, scores)
        _windows(section, study, scores)
        _searched(section, scores)
        compensation(section, study, scores)
        section.methods[:0] = decoding_methods(study, scores)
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
    if scores.methods[scores.decoder].all_epochs:
        section.say("Each trial was cut into windows, and each window counts as a trial here.")
    for person in overall(main):
        if lacking := [each for each in study.conditions if person not in main.get(each, {})]:
            why = "no test trial was decoded there, so this person's means are over the rest"
            section.omit(f"{person} in {listed(lacking)}", why)
    if len(main) > 1:
        section.heading("Conditions")
        drawn = bars(study, by_person(main), by_person(main, RATE), total_trials(main))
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
        {name: overall(curve[scores.window], figure) for name, curve in scores.curves.items()}
        for figure in (ACCURACY, RATE)
    )
    over = ", as a mean over the conditions" * (len(main) > 1) + f", {counts}"
    trials = {n: sum(total_trials(c[scores.window]).values()) for n, c in scores.curves.items()}
    drawn = bars(study, accuracy, rate, trials)
    section.figure("decoders", f"Each decoder {at}{over}. {DOTS}", drawn)
    section.by_person("accuracy-by-decoder", f"{ACCURACY} {at}{over}.", accuracy)
    section.by_person("transfer-rate-by-decoder", f"{RATE} {at}{over}.", rate)
    section.measure(f"{ACCURACY} of the decoders {at}", accuracy)


def _windows(section: Section, study: Study, scores: Scores) -> None:
    against = "cycles" if scores.cycle else "the window"
    section.heading(f"Against {against}")
    several = len(scores.main) > 1
    people = [p for p in study.people if any(p in each for each in scores.main.values())]
    band = " Points are means over people, with standard errors." * (len(people) > 1)
    band += f" At {scores.window:.3g} s, each is {trial_counts(scores.main)}."
    chance = 100 / len(study.labels)
    titles = {"accuracy": ACCURACY, "transfer-rate": RATE}
    for name, figure in titles.items() if len(scores.curves[scores.decoder]) > 1 else ():
        lines = {
            decoder: {c: curve_of(windows, c, figure) for c in scores.main}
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
    main = scores.curves[scores.decoder]
    if several:
        each = {t: {c: curve_of(main, c, t) for c in scores.main} for t in titles.values()}
        summary_table(section, "conditions-by-window", "Condition", each, f"with {scores.decoder}")
    each = {t: {n: curve_of(c, None, t) for n, c in scores.curves.items()} for t in titles.values()}
    summary_table(section, "decoders-by-window", "Decoder", each, "for each decoder")
    tidy_table(section, "performance", "Decoder", scores.curves, scores.cycle)


def _searched(section: Section, scores: Scores) -> None:
    rows = [
        (decoder, person, condition, ", ".join(f"{k} = {v}" for k, v in settings.items()))
        for decoder, folds in scores.searched.items()
        for person, condition, settings in folds
    ]
    if rows:
        caption = f"The settings chosen for each fold at {scores.window:.3g} s, without its trials."
        columns = ("Decoder", "Person", "Condition", "Settings")
        section.table("searched-settings", caption, columns, rows, shown=False)
