"""What was decided during the runs."""

from collections import defaultdict
from statistics import fmean

import numpy as np
from matplotlib.artist import Artist

from flickerlab.analysis.report.drawing import COLUMN, colour, legend, panels
from flickerlab.analysis.report.parts import Section
from flickerlab.analysis.report.scores import Scores
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.report.tallies import (
    ACCURACY,
    DOTS,
    RATE,
    bars,
    by_person,
    total_trials,
    trial_counts,
)
from flickerlab.storage.records import NO_TARGET
from flickerlab.storage.session import Session
from flickerlab.system.words import listed


def live(section: Section, study: Study, scores: Scores) -> None:
    if not scores.live:
        section.omit("Live decisions", "no recording holds one for a trial with a known target")
        return
    section.heading("Decided live")
    used = listed(
        e.facts["decoder"].get("name", "auto") for e in study.entries if "decoder" in e.facts
    )
    accuracy, rate = by_person(scores.live), by_person(scores.live, RATE)
    if len(accuracy) == 1:
        accuracy, rate = ({"live": next(iter(each.values()))} for each in (accuracy, rate))
    if sum(map(len, accuracy.values())) > 1:
        section.figure(
            "live",
            f"The decisions made during the runs, {trial_counts(scores.live)}. {DOTS}",
            bars(
                study,
                accuracy,
                rate,
                dict(zip(accuracy, total_trials(scores.live).values(), strict=True)),
            ),
        )
    named = ["Condition"] * (len(scores.live) > 1)
    section.table(
        "live",
        f"What {used or 'the decoder'} decided during the runs. No selection counts as wrong.",
        ("Person", *named, "Trials", ACCURACY, "Seconds a trial", "Pause (s)", RATE),
        [
            (
                person,
                *[condition] * len(named),
                len(t.targets),
                t.percent,
                t.seconds,
                fmean(t.pauses),
                t.itr,
            )
            for person in study.people
            for condition, people in scores.live.items()
            if (t := people.get(person))
        ],
    )
    if named:
        section.by_person(
            "live-accuracy", f"{ACCURACY} during the runs, {trial_counts(scores.live)}.", accuracy
        )
    _stopping(section, study)
    if not scores.curves:
        section.measure(f"Live {ACCURACY.lower()}", accuracy)
        section.measure(f"Live {RATE.lower()}", rate)


def _stopping(section: Section, study: Study) -> None:
    """Where trials ended at their decision, this takes the place of accuracy against the window."""
    outcomes: dict[str, list[tuple[float, bool]]] = defaultdict(list)
    for entry, recording in study.recordings(lambda _: None):
        if isinstance(recording, Session) and entry.facts.get("decoder", {}).get("stop"):
            targets = {t.index: t.target for t in recording.trials if t.target != NO_TARGET}
            for each in recording.decisions:
                if each.trial in targets:
                    outcomes[entry.person].append(
                        (each.window, each.prediction == targets[each.trial])
                    )
    if not outcomes:
        return
    figure, (axes,) = panels(width=COLUMN)
    longest = max(seconds for each in outcomes.values() for seconds, _ in each)
    marks: dict[str, Artist] = {}
    for person, trials in outcomes.items():
        seconds, right = np.transpose(sorted([(0, False), *trials, (1.05 * longest, False)]))
        ink, shares = colour(study.people.index(person)), 100 * np.cumsum(right) / len(trials)
        (marks[person],) = axes.step(seconds, shares, where="post", color=ink)
    axes.set(xlabel="Seconds of EEG", ylabel="Trials decided rightly (%)", ylim=(0, 103))
    axes.set_xlim(0, 1.05 * longest)
    legend(figure, marks)
    caption = (
        "Trials ended at their decision. This is the share that had ended rightly by each time."
    )
    section.figure("live-stopping", caption, figure)
