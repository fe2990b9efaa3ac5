"""The worker's tasks for the review. A damaged file can then hang or crash only a worker."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.analysis.overview import decoding_figures, overview
from flickerlab.console.live.filtering import Band, DisplayFilter
from flickerlab.console.live.raster import envelope
from flickerlab.console.workers.event_labels import EventLabels
from flickerlab.errors import InputError
from flickerlab.messages import workers as messages
from flickerlab.protocol.documents import parse_changes, validate
from flickerlab.protocol.protocol import DecoderSettings
from flickerlab.storage.corrections import correction_files
from flickerlab.storage.session import Session
from flickerlab.system.paths import file_stamp, files_under

Progress = Callable[[float], None]

_DEPTH = 3  # Of the folders within the study's that are searched.
_MOST_EVENTS = 20_000
_LEAD_IN = 3.0  # Seconds in which the display filter settles.
_COLUMNS = 2000


def review(task: messages.ReviewTask, progress: Progress) -> Any:
    if isinstance(task, messages.DecodeSession | messages.ExportSession | messages.MakeReport):
        _give_way()
    match task:
        case messages.ListSessions():
            return _sessions(task.folder, progress)
        case messages.DescribeSession():
            return describe(task.path)
        case messages.ReadExcerpt():
            return excerpt(task.path, task.start, task.seconds, Band(*task.band))
        case messages.DecodeSession():
            return _decode(task, progress)
        case messages.ExportSession():
            from flickerlab.storage.formats.exporting import export_recording

            done = export_recording(task.path, task.form, task.out, progress)
            return {"path": str(done.path), "notes": done.notes}
        case messages.ImportFile():
            return _import(task)
        case messages.MakeReport():
            from flickerlab.analysis.report.build import make_report
            from flickerlab.analysis.report.options import Options

            return make_report(task.paths, task.out, Options(jobs=1), progress)


def _sessions(folder: Path, progress: Progress) -> list[dict[str, Any]]:
    paths, rows = list(files_under(folder, (".h5",), depth=_DEPTH)), []
    for path in paths:
        rows.append({"path": str(path), **_row(path, _stamp(path))})
        progress(len(rows) / len(paths))
    return sorted(rows, key=lambda row: row.get("created", ""), reverse=True)


def describe(path: Path) -> dict[str, Any]:
    session = _opened(path, _stamp(path))
    session.verify()
    origin, events = float(session.clock.times(0, 1)[0]), session.events
    told = EventLabels(session)
    return {
        **overview(session),
        "decoder": session.facts.get("decoder", {}).get("name", ""),
        "n_blocks": len(
            {(t.block) for t in session.trials if t.condition == session.trials[0].condition}
        ),
        "events": [(each.time - origin, *told(each)) for each in events[:_MOST_EVENTS]],
    }


def excerpt(path: Path, start: float, seconds: float, band: Band) -> dict[str, Any]:
    """The filtered EEG on an even grid of time, with NaN in the gaps and past the ends."""
    session = _opened(path, _stamp(path))
    clock, sfreq, width = session.clock, session.sfreq, len(session.channels)
    lead, count = round(_LEAD_IN * sfreq), max(2, round(seconds * sfreq))
    times = clock.times(0, 1)[0] + start + np.arange(-lead, count) / sfreq
    index = np.round(clock.index_of(times)).astype(np.int64)
    there = (index >= 0) & (index < session.n_samples)
    there &= np.abs(clock.time_of(index.astype(np.float64)) - times) < 1 / sfreq
    rows = np.full((len(times), width), np.nan)
    if there.any():
        first, last = index[there][[0, -1]]
        rows[there] = session.read_eeg(first, last + 1).T[index[there] - first]
    rows = DisplayFilter(band, sfreq, session.mains, width)(rows)[lead:]
    if len(rows) > 2 * _COLUMNS and width:
        rows = np.stack(envelope(rows, _COLUMNS), axis=1).reshape(-1, width)
    where = {"path": str(path), "start": start, "seconds": seconds}
    # Choosing an event brings it a fifth of the way into the view.
    return where | {
        "rows": rows.astype(np.float32),
        "scene": _scene(session, times[lead] + seconds / 5),
    }


def _decode(task: messages.DecodeSession, progress: Progress) -> dict[str, Any]:
    from flickerlab.analysis.evaluate import Method, evaluate

    changes = parse_changes([each for each in task.settings.split(";") if each.strip()])
    cv, values = task.cv, {"name": task.decoder, "window": task.window, **dict(changes)}
    choice = validate(DecoderSettings, values, "Settings")
    method = Method(choice, cv) if isinstance(cv, str) else Method(choice, train_blocks=cv)
    result = evaluate([task.path], method, progress)
    return {key: value for key, value in result.items() if key != "files"}


def _import(task: messages.ImportFile) -> dict[str, Any]:
    from flickerlab.protocol.source import source_settings
    from flickerlab.storage.formats.importing import import_recording
    from flickerlab.storage.formats.read.arrays import ArrayOptions

    if task.out is not None:
        with suppress(OSError):  # Then the writing fails too, and says why.
            task.out.parent.mkdir(parents=True, exist_ok=True)
    done = import_recording(
        task.path,
        task.out,
        settings=source_settings(task.changes),
        targets=task.targets,
        stimulus=task.stimulus,
        duration=task.duration,
        rate=task.rate,
        arrays=ArrayOptions(task.axes),
    )
    return vars(done) | {"path": task.out and str(task.out)}


def _scene(session: Session, time: float) -> dict[str, Any] | None:
    """The layout of the trial that is nearest to that time, of those that have one."""
    placed = [each for each in session.trials if each.index in session.layouts]
    if not placed:
        return None
    trial = min(placed, key=lambda each: max(each.onset - time, time - each.onset - each.duration))
    width, height = session.facts.get("display", {}).get("size", (16, 9))
    facts = {"labels": session.facts.get("labels", []), "aspect": width / height}
    return facts | {"layout": session.layouts[trial.index].plain(), "cued": trial.target}


@cache
def _give_way() -> None:
    """A run may be going on."""
    if hasattr(os, "nice"):
        os.nice(10)


def _stamp(path: Path) -> object:
    """What tells that a session, or its corrections, have changed."""
    return tuple(map(file_stamp, [path, *correction_files([path.parent])]))


@lru_cache(maxsize=10_000)
def _row(path: Path, _: object) -> dict[str, Any]:
    try:
        with Session(path) as session:
            facts, is_excluded = (
                session.facts,
                any(e.kind == "session" for e in session.corrections),
            )
            return {
                "created": str(facts.get("created", "")),
                "participant": str(facts.get("participant", "")),
                "protocol": _task(facts),
                "seconds": session.n_samples / session.sfreq,
                "status": "excluded" if is_excluded else str(facts.get("status", "")),
                "simulated": session.simulated,
                "accuracy": decoding_figures(session).get("accuracy"),
            }
    except InputError as error:
        return {"error": str(error)}
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        return {"error": f"{path} is damaged ({error!r})."}  # One file must not empty the list.


def _task(facts: dict[str, Any]) -> str:
    if "origin" in facts:
        return f"from {facts['origin']}"
    return str(facts.get("protocol", {}).get("name", "recording")) + ", resumed" * (
        "resumes" in facts
    )


@lru_cache(maxsize=1)
def _opened(path: Path, _: object) -> Session:
    """The last session stays open, with its time model."""
    return Session(path)
