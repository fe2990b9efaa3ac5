"""What was written with the speller, and how fast."""

from collections.abc import Iterator
from itertools import pairwise, takewhile

from matplotlib.artist import Artist
from matplotlib.ticker import MaxNLocator

from flickerlab.analysis.report.drawing import colour, legend, panels
from flickerlab.analysis.report.parts import Cell, Section
from flickerlab.analysis.report.study import Study
from flickerlab.pipeline.scoring import page_text, spelling_phases
from flickerlab.storage.records import Event
from flickerlab.storage.session import Session

_SPEED = "Characters a minute"


def written(section: Section, study: Study) -> None:
    figure, (axes,) = panels()
    rows: list[list[Cell]] = []
    marks: dict[str, Artist] = {}
    totals: dict[str, dict[str, list[float]]] = {}
    for entry, recording in study.recordings(lambda _: None):
        log = recording.log if isinstance(recording, Session) else []
        for events in spelling_phases(log).values():
            condition, text = events[0].data.get("condition", ""), page_text(events).rstrip(" ")
            goal, seconds, times, lengths = "", 0.0, [0.0], [0]
            for keys, end in _stretches(events):
                goal, seconds = end.data.get("goal") or goal, seconds + end.data["seconds"]
                for key in keys:
                    times.append(max(times[-1], seconds - (end.time - key.time)))
                    lengths.append(lengths[-1] + len(key.data["added"]) - key.data["removed"])
            # What came back from another session's draft was not written in this time.
            before = takewhile(lambda each: each.kind != "key", events)
            added, minutes = len(text) - len(page_text(list(before)).rstrip(" ")), seconds / 60
            (marks[entry.person],) = axes.step(
                [*times, seconds],
                [*lengths, lengths[-1]],
                where="post",
                color=colour(study.people.index(entry.person)),
            )
            speed = added / minutes if minutes else None
            rows.append(
                [entry.person, condition, goal or "", text, len(times) - 1, added, seconds, speed]
            )
            total = totals.setdefault(condition, {}).setdefault(entry.person, [0, 0])
            total[:] = total[0] + added, total[1] + minutes
    if not rows:
        return
    section.heading("Written with the speller")
    section.say(
        "A transfer rate takes all keys to be equally likely, and so flatters a speller that "
        "expects some. Characters a minute is the fairer figure."
    )
    columns = [
        "Person",
        "Condition",
        "To copy",
        "Written",
        "Selections",
        "Characters",
        "Seconds",
        _SPEED,
    ]
    if not any(study.conditions):
        columns, rows = [columns[0], *columns[2:]], [[row[0], *row[2:]] for row in rows]
    section.table(
        "written",
        "Each spelling phase. Characters are those that stayed, right or wrong; "
        "the time includes every pause and correction.",
        columns,
        rows,
    )
    axes.set(xlabel="Seconds", ylabel="Characters", xlim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, marks)
    caption = "How each text grew. A tall step is a suggested word, and a step down a correction."
    section.figure("written", caption, figure)
    speeds = {c: {p: n / m for p, (n, m) in each.items() if m} for c, each in totals.items()}
    section.measure(_SPEED, speeds)


def _stretches(phase: list[Event]) -> Iterator[tuple[list[Event], Event]]:
    """The selections and the closing event of a spelling phase, in each part of its session."""
    starts = [at for at, each in enumerate(phase) if each.kind == "phase"]
    for first, last in pairwise([*starts, len(phase)]):
        start, events = phase[first], phase[first:last]
        keys = [each for each in events if each.kind == "key"]
        time = [start, *keys][-1].time
        crash = Event(time, "written", "written", {"seconds": time - start.time})
        yield keys, next((each for each in events if each.kind == "written"), crash)
