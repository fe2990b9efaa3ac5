"""The section on channels, gaps and frames."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flickerlab.acquisition.quality import Grade
from flickerlab.analysis.report.drawing import (
    COLUMN,
    GREY,
    SMALL,
    WIDTH,
    brief,
    by_rows,
    colour,
    legend,
    name_columns,
)
from flickerlab.analysis.report.parts import Section
from flickerlab.analysis.report.recording_quality import RecordingQuality
from flickerlab.coding.fliplog import LATE
from flickerlab.system.words import listed

_GRADE_COLOURS = ("#bfe3d4", "#f5c86b", "#d55e00")
_RED, _TRIAL = "#b3261e", "#b9d7ea"


def quality(found: list[RecordingQuality]) -> Section:
    section = Section("Quality")
    section.table(
        "verdicts",
        "The verdict on each recording. It is advice: every one of them is analysed below.",
        ("Recording", "File", "Verdict", "Why"),
        [
            (e.entry.label, e.entry.name, e.verdict, " ".join(e.reasons) or "No fault was found.")
            for e in found
        ],
    )
    if record := [(each.entry.label, *row) for each in found for row in each.record]:
        caption = "Exclusions, notes and interruptions. What is excluded is in no figure below."
        section.table("exclusions-and-notes", caption, ("Recording", "What", "Details"), record)
    _channels(section, [each for each in found if each.channels])
    sessions = [each for each in found if "status" in each.entry.overview]
    if len(sessions) < len(found):
        section.omit("Gaps and frame timing", "trial bundles hold neither stamps nor a flip log")
    if sessions:
        _streams(section, sessions)
    if bare := [each.entry.label for each in sessions if not each.frames]:
        section.omit(f"Frame timing of {listed(bare)}", "no flip of a whole trial was logged")
    if framed := [each for each in sessions if each.frames]:
        _frames(section, framed)
    return section


def _channels(section: Section, found: list[RecordingQuality]) -> None:
    if not found:
        section.omit("Channels", "there is too little EEG to judge")
        return
    section.heading("Channels")
    labels = list(dict.fromkeys(channel.label for each in found for channel in each.channels))
    grades = np.full((len(found), len(labels)), np.nan)
    figure, (axes,) = by_rows([each.entry.label for each in found])
    figure.set_figwidth(COLUMN if len(labels) < 3 else WIDTH)
    for row, each in enumerate(found):
        for channel in each.channels:
            column = labels.index(channel.label)
            grades[row, column] = channel.grade
            if len(labels) <= 16:
                text = channel.fault if channel.grade else ""
                text = text if channel.decoded else "ignored"
                axes.text(
                    column,
                    row,
                    brief(text, 8, 2) if len(labels) > 10 else text,
                    ha="center",
                    va="center",
                    size=SMALL,
                )
    edges = np.arange(len(labels) + 1) - 0.5, np.arange(len(found) + 1) - 0.5
    colours = ListedColormap(_GRADE_COLOURS)
    axes.pcolormesh(*edges, grades, cmap=colours, vmin=0, vmax=2, edgecolor="white", linewidth=0.5)
    if len(labels) <= 16:
        name_columns(axes, labels, figure.get_figwidth() - 1.6)
    else:
        step = -(-len(labels) // 64)
        ticks = [brief(each, 10) for each in labels[::step]]
        axes.set_xticks(range(0, len(labels), step), ticks, rotation=90, size=SMALL)
    axes.spines[:].set_visible(False)
    legend(figure, {each.name.lower(): Patch(color=_GRADE_COLOURS[each]) for each in Grade})
    section.figure(
        "channels",
        "Each channel, judged as in the console on up to 4 s of each trial. It gets the worst "
        "grade that it had in a quarter of them. The limits assume scalp EEG in microvolts.",
        figure,
    )
    section.table(
        "channels",
        "The share of the time that each channel had each grade, and its commonest fault.",
        (
            "Recording",
            "Channel",
            "Grade",
            "Good (%)",
            "Doubtful (%)",
            "Bad (%)",
            "Fault",
            "Decoded",
        ),
        [
            (
                e.entry.label,
                c.label,
                c.grade.name.lower(),
                *(100 * s for s in c.shares),
                c.fault,
                c.decoded,
            )
            for e in found
            for c in e.channels
        ],
        shown=False,
    )


def _streams(section: Section, found: list[RecordingQuality]) -> None:
    section.heading("Gaps and late frames")
    section.figure(
        "timeline", "When trials ran, EEG was lost, and frames came late.", _timeline(found)
    )
    section.table(
        "streams",
        "The EEG streams. Jitter is that of the stamps, before the time model removes it.",
        (
            "Recording",
            "Minutes",
            "Declared rate (Hz)",
            "True rate (Hz)",
            "Jitter (ms)",
            "Gaps",
            "Lost (s)",
            "Trials",
            "Spoilt trials",
        ),
        [
            (
                each.entry.label,
                about["duration"] / 60,
                about["sfreq"],
                about["true_sfreq"],
                1000 * about["jitter"],
                len(about["gaps"]),
                each.lost,
                len(each.trials),
                len(each.rejected),
            )
            for each in found
            for about in [each.entry.overview]
        ],
    )
    if told := [
        (e.entry.label, text) for e in found for text in dict.fromkeys(e.entry.overview["warnings"])
    ]:
        caption = "What the operator was told during the runs."
        section.table("warnings", caption, ("Recording", "Warning"), told)


def _timeline(found: list[RecordingQuality]) -> Figure:
    figure, (axes,) = by_rows([each.entry.label for each in found])
    for row, each in enumerate(found):
        about = each.entry.overview
        axes.hlines(row, 0, about["duration"] / 60, color=GREY, linewidth=0.6, zorder=0)
        trials = [(onset / 60, seconds / 60) for onset, seconds in each.trials]
        axes.broken_barh(trials, (row - 0.3, 0.6), color=_TRIAL, linewidth=0)
        gaps = [(gap["start"] / 60, gap["duration"] / 60) for gap in about["gaps"]]
        axes.broken_barh(gaps, (row - 0.42, 0.84), color=_RED, linewidth=1.2)
        if each.frames:
            grain = about["duration"] / 1500  # Finer marks would only make the file larger.
            late = np.unique(np.round(each.frames.times[each.frames.late] / grain)) * grain
            axes.vlines(late / 60, row, row + 0.3, color="black", linewidth=0.4)
    axes.set_xlim(left=0)
    axes.set_xlabel("Minutes from the first sample")
    tick = Line2D([], [], color="black", marker="|", linestyle="", markersize=7)
    legend(figure, {"trial": Patch(color=_TRIAL), "gap": Patch(color=_RED), "late frame": tick})
    return figure


def _frames(section: Section, found: list[RecordingQuality]) -> None:
    section.heading("Frame timing")
    figure, (spread, lateness) = by_rows([each.entry.label for each in found], 2)
    rows = []
    for row, each in enumerate(found):
        frames = each.frames
        assert frames is not None
        low, middle, high, most = np.percentile(1000 * frames.intervals, [1, 50, 99, 100]).tolist()
        share = 100 * float(frames.late.mean())
        spread.hlines(row, low, high, color=_TRIAL, linewidth=6)
        spread.plot(middle, row, "o", color=colour(0))
        spread.vlines(
            1000 / frames.claimed_rate, row - 0.4, row + 0.4, color="black", linewidth=0.8
        )
        lateness.bar_label(lateness.barh(row, share, 0.6, color=colour(1)), fmt="%.2f", padding=3)
        counts = len(frames.intervals), int(frames.late.sum())
        rates = frames.claimed_rate, frames.rate, each.entry.overview["synchronised"]
        rows.append((each.entry.label, *rates, middle, high, most, *counts, share))
    spread.set_xlim(0, 1.05 * spread.get_xlim()[1])
    spread.set_xlabel("Frame interval (ms)")
    lateness.set_xlim(0, max(1, 1.12 * lateness.get_xlim()[1]))
    lateness.set_xlabel("Late frames (%)")
    marks = {
        "median": Line2D([], [], color=colour(0), marker="o", linestyle=""),
        "1st to 99th percentile": Patch(color=_TRIAL),
        "as claimed": Line2D([], [], color="black", marker="|", linestyle="", markersize=10),
    }
    legend(figure, marks)
    rule = f"A frame is late after {LATE:g} times the claimed interval."
    section.figure("frames", f"The intervals between frames of flicker. {rule}", figure)
    section.table(
        "frames",
        "Frames of flicker. The true rate is that of the display's ticks, missed ones included.",
        (
            "Recording",
            "Claimed rate (Hz)",
            "True rate (Hz)",
            "Synchronised",
            "Median (ms)",
            "99th percentile (ms)",
            "Longest (ms)",
            "Frames",
            "Late",
            "Late (%)",
        ),
        rows,
    )
