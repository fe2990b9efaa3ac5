"""The files beside the samples: events, the flip log and the companion."""

import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from flickerlab.storage.formats.cells import guard
from flickerlab.storage.formats.sidecar import Facts, LayoutRow, Sidecar, beside
from flickerlab.storage.formats.write.content import BREAKS, Content, ExportedEvent

EVENT_COLUMNS = {
    "sample": "The nearest sample, counted from 0.",
    "trial_type": "A marker's text, or the kind of event. trial_start/N is a trial of target N.",
    "target": "The attended target, counted from 0; -1 for none.",
    "block": "The block of the trial.",
    "session_time": "Seconds on the clock of the recording, which runs on through gaps.",
    "details": "All else that is known of the event, as JSON.",
}
_KNOT_SECONDS = 2.0
_FLIPS_AT_ONCE = 2**14


def write_events(content: Content, path: Path, rate: float) -> None:
    """``rate`` is the one that the data file states."""

    def cells(mark: ExportedEvent) -> list[object]:
        trial, event = mark.trial, mark.event
        data = {key: v for key, v in event.data.items() if key != "label"} if event else {}
        return [
            round(mark.start / rate, 7),
            round(mark.length / rate, 7),
            round(mark.start),
            guard(mark.label),
            trial.target if trial else "n/a",
            trial.block if trial else "n/a",
            event.time if event else trial and trial.onset,
            guard(json.dumps(data, ensure_ascii=False)) if data else "n/a",
        ]

    write_tsv(path, [["onset", "duration", *EVENT_COLUMNS], *map(cells, content.marks)])


def write_tsv(path: Path, rows: Sequence[Sequence[object]]) -> None:
    """Text must have been through ``guard``."""
    text = "".join("\t".join(map(str, row)) + "\n" for row in rows)
    path.write_text(text, "utf-8", "replace", newline="\n")


def write_flips(content: Content, data: Path, rate: float) -> None:
    session, path = content.session, beside(data, "flips.tsv")
    edges = [*session.flip_times[::_FLIPS_AT_ONCE].tolist(), np.inf]
    for number, (start, end) in enumerate(pairwise(edges)):
        flips = session.flips(start, end)
        columns = {
            "onset": (session.clock.index_of(flips.time) / rate).round(7),
            "session_time": flips.time,
            "frame": flips.frame,
            "trial": flips.trial,
            "draw_time": flips.draw_time,
            **{f"level_{target}": levels for target, levels in enumerate(flips.levels.T)},
        }
        path.parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(columns).to_csv(
            path,
            mode="a",
            header=not number,
            sep="\t",
            na_rep="n/a",
            index=False,
            lineterminator="\n",
        )


def write_companion(content: Content, data: Path) -> None:
    session = content.session
    channels, count = session.channel_map, session.n_samples
    # A trigger channel that was rounded would give wrong markers. The events have the right ones.
    kinds = [
        "other" if kind == "trigger" and at in content.inexact else kind
        for at, kind in enumerate(channels.kinds)
    ]
    scales = [content.eeg_scale if eeg else 1.0 for eeg in content.is_eeg]
    edges = [each.index - side for each in session.clock.breaks for side in (0, 1)]
    step = max(1, round(_KNOT_SECONDS * session.sfreq))
    knots = np.unique([*range(0, count, step), *edges, count - 1]) if count else np.empty(0, int)
    times = session.clock.time_of(knots.astype(np.float64))
    logged = {id(event) for event in session.log}
    companion = Sidecar(
        facts=Facts.model_validate(session.facts),
        stream=session.stream_name,
        sfreq=session.sfreq,
        n_samples=count,
        names=content.names,
        channels=replace(channels, kinds=tuple(kinds), scales=tuple(scales)),
        clock=list(zip(knots.tolist(), times.tolist(), strict=True)),
        missing=content.missing,
        events=[
            event
            if id(event) in logged
            else replace(event, data=event.data | {"label": event.label})
            for event in session.events
            if id(event) in logged or event.kind not in BREAKS
        ],
        trials=session.trials,
        layouts=[LayoutRow.of(each) for each in session.layouts.values()],
        n_flips=len(session.flip_times),
    )
    path = beside(data, "json")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(companion.model_dump()) + "\n", "utf-8")
