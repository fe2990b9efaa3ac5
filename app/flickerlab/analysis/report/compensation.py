"""Accuracy with and without refresh-rate compensation, after Angrisani et al. (2026)."""

import numpy as np

from flickerlab.analysis.report.curve_tables import curve_of, tidy_table
from flickerlab.analysis.report.curves import curve_panels
from flickerlab.analysis.report.drawing import COLUMN, GREY, colour, legend, panels
from flickerlab.analysis.report.parts import Section
from flickerlab.analysis.report.scores import Scores
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.report.tallies import ACCURACY, trial_counts
from flickerlab.storage.recording import open_recording

_TIMINGS = {"nominal": "not compensated", "mean": "by the mean rate", "flips": "by every frame"}


def compensation(section: Section, study: Study, scores: Scores) -> None:
    if len(scores.timings) < 2:
        return
    section.heading("Refresh-rate compensation")
    _frame_rate(section, study)
    names = _TIMINGS if "mean" in scores.timings else _TIMINGS | {"flips": "compensated"}
    timings = {names[name]: each for name, each in scores.timings.items()}
    lines = {name: curve_of(each, None, ACCURACY) for name, each in timings.items()}
    over = ", as a mean over the conditions" * (len(scores.main) > 1)
    over += f", {trial_counts(scores.main)}"
    if all(len(each) > 1 for each in lines.values()):
        section.figure(
            "compensation",
            f"Accuracy of {scores.timed}{over}, when it trusts the claimed refresh rate and when "
            "it follows what the display really did.",
            curve_panels(
                {"": lines}, study.conditions, ACCURACY, scores.cycle, 100 / len(study.labels)
            ),
        )
    at = f"at {scores.window:.3g} s"
    values = {name: each[scores.window] for name, each in lines.items()}
    section.by_person("compensation", f"{ACCURACY} of {scores.timed} {at}{over}.", values)
    section.measure(f"{ACCURACY} with and without compensation {at}", values)
    tidy_table(section, "compensation-by-window", "Timing", timings, scores.cycle)
    section.methods.append(
        f"To show the effect of the display's timing, {scores.timed} was run with references "
        "that assume the claimed refresh rate, and with references that follow the display "
        "(Angrisani et al. 2026)."
    )


def _frame_rate(section: Section, study: Study) -> None:
    if not (entry := next((e for e in study.entries if e.overview.get("n_flips")), None)):
        return
    with open_recording(entry.path) as recording:
        if not (recording.trials and recording.code and recording.code.refresh_rate):
            return
        trial, claimed = recording.trials[0], recording.code.refresh_rate
        times = recording.flips(trial.onset, trial.onset + trial.duration).time - trial.onset
    if len(times) < 3:
        return
    figure, (axes,) = panels(width=COLUMN)
    mean = (len(times) - 1) / (times[-1] - times[0])
    marks = {
        "each frame": axes.plot(times[1:], 1 / np.diff(times), color=GREY, linewidth=0.6)[0],
        f"mean, {mean:.2f}": axes.axhline(mean, color=colour(0)),
        f"claimed, {claimed:g}": axes.axhline(claimed, color=colour(1), linestyle="--"),
    }
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.98 * claimed), max(high, 1.02 * claimed))
    axes.set(xlabel="Time in the trial (s)", ylabel="Frame rate (Hz)")
    legend(figure, marks)
    section.figure("frame-rate", f"The frame rate in the first trial of {entry.label}.", figure)
