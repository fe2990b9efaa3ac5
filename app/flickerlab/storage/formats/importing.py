"""From another program's file to a session."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flickerlab.acquisition.channels import ChannelMap, map_channels
from flickerlab.acquisition.description import RATE_TOLERANCE
from flickerlab.acquisition.mains import find_mains
from flickerlab.acquisition.plausibility import check_channels
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.serial import code_from_dict
from flickerlab.errors import InputError
from flickerlab.protocol.source import SourceSettings
from flickerlab.storage.formats.imported import MAX_RATE, ImportedRecording, check_size
from flickerlab.storage.formats.read.any_file import read_any
from flickerlab.storage.formats.staging import publish, staging
from flickerlab.storage.formats.targets import MarkerTargets
from flickerlab.storage.markers import trigger_markers
from flickerlab.storage.records import Event
from flickerlab.storage.session import Session
from flickerlab.storage.writer import EEG, SessionWriter
from flickerlab.system.paths import check_new_file, check_space

_VALUES_AT_ONCE = 2**22
_HUM_SECONDS = 30.0  # As much EEG as is worth looking at for the mains.


@dataclass(frozen=True)
class Imported:
    format: str
    sfreq: float
    channels: list[str]  # Those that are EEG.
    other_channels: list[str]
    n_samples: int
    markers: dict[str, int]  # How often each occurs.
    n_trials: int
    notes: list[str]


def import_recording(
    path: Path,
    out: Path,
    *,
    settings: SourceSettings | None = None,
    targets: Sequence[str] = (),
    duration: float | None = None,
    rate: float | None = None,
    source: str | None = None,
) -> Imported:
    """Write ``out`` whole, or not at all. The options are those of ``flickerlab import``."""
    settings = settings or SourceSettings()
    chosen = MarkerTargets.parse(targets) if targets else None
    if duration is not None and (chosen is None or not 0 < duration < math.inf):
        raise InputError("--duration takes seconds above 0, and goes with --target MARKER=HZ.")
    if rate is not None and not 0 < rate <= MAX_RATE:
        raise InputError(f"--rate takes hertz above 0 and at most {MAX_RATE:,}; got {rate:g}.")
    check_new_file(out)
    try:
        foreign = read_any(path, rate=rate, source=source)
        channels = _prepare(path, foreign, settings, chosen, duration)
        with staging(out.parent) as scratch:
            _write(foreign, channels, scratch / out.name)
            summary = _summary(foreign, scratch / out.name)
            publish(scratch, out.parent)
    except MemoryError:
        raise InputError(f"{path} does not fit in this computer's memory; split it.") from None
    return summary


def _prepare(
    path: Path,
    foreign: ImportedRecording,
    settings: SourceSettings,
    targets: MarkerTargets | None,
    duration: float | None,
) -> ChannelMap:
    """Settle the channels, and complete the recording's facts, events and trials."""
    stream, count = foreign.stream, len(foreign.stamps)
    check_size(
        path,
        channels=stream.n_channels,
        samples=count,
        rate=stream.rate,
        events=len(foreign.events),
    )
    channels = _channels(foreign, settings)
    foreign.facts["origin"] = path.name
    if settings.mains is not None:
        foreign.facts["mains"] = settings.mains
    elif "mains" not in foreign.facts:
        foreign.facts["mains"] = _mains_from_hum(foreign, channels)
    clock = TimeModel(foreign.stamps, stream.rate, foreign.arrivals, foreign.offsets)
    triggers = trigger_markers(foreign.rows, clock, channels)
    # A session finds the markers of its trigger channels by itself.
    known = set(_places(triggers, clock))
    foreign.events = [
        event
        for event, place in zip(foreign.events, _places(foreign.events, clock), strict=True)
        if math.isfinite(event.time) and (event.kind != "marker" or place not in known)
    ]
    if targets is not None:
        if foreign.flips is not None:
            raise InputError(f"{path} comes with its own trials and flips; leave out --target.")
        markers = [event for event in [*foreign.events, *triggers] if event.kind == "marker"]
        foreign.trials, notes = targets.trials(markers, clock, duration)
        foreign.notes += notes
        foreign.facts |= {"code": targets.code.to_dict(), "labels": targets.labels}
    return channels


def _mains_from_hum(foreign: ImportedRecording, channels: ChannelMap) -> float:
    stream = foreign.stream
    most = min(round(_HUM_SECONDS * stream.rate), _VALUES_AT_ONCE // stream.n_channels)
    rows = foreign.rows(0, min(len(foreign.stamps), most))
    with np.errstate(all="ignore"):
        found, notes = find_mains(channels.microvolts(rows, channels.decoded), stream.rate)
    foreign.notes += notes
    return found


def _places(events: list[Event], clock: TimeModel) -> list[tuple[float, str]]:
    samples = clock.index_of(np.array([event.time for event in events])).round()
    return list(zip(samples.tolist(), (event.label for event in events), strict=True))


def _channels(foreign: ImportedRecording, settings: SourceSettings) -> ChannelMap:
    if foreign.channels is not None and settings.model_fields_set <= {"mains"}:
        return foreign.channels
    channels = map_channels(foreign.stream, settings)
    if "ignore" not in settings.model_fields_set:
        bad = [at for at, name in enumerate(foreign.stream.labels) if name in foreign.bad_channels]
        channels = replace(channels, ignored=tuple(channels.names(bad)))
    first = foreign.rows(0, min(len(foreign.stamps), _VALUES_AT_ONCE // len(channels.kinds)))
    with np.errstate(all="ignore"):  # A damaged file may hold any number.
        channels, notes = check_channels(channels, first, foreign.stream.rate, settings)
    foreign.notes += notes
    if not channels.eeg:
        foreign.notes.append("No channel is EEG. Choose some with --set source.eeg=LABEL,LABEL.")
    return channels


def _write(foreign: ImportedRecording, channels: ChannelMap, path: Path) -> None:
    stream, count, facts = foreign.stream, len(foreign.stamps), foreign.facts
    row_bytes = 8 + stream.n_channels * np.dtype(stream.dtype).itemsize
    check_space(path, count * row_bytes + sum(s.samples.nbytes for s in foreign.side_streams))
    n_targets = code_from_dict(facts["code"]).n_targets if "code" in facts else 0
    if foreign.flips is not None:
        n_targets = foreign.flips.levels.shape[1]
    with SessionWriter(path, stream, channels, n_targets=n_targets, **facts) as writer:
        arrivals = {int(done): float(time) for done, time in foreign.arrivals}
        step = max(1, _VALUES_AT_ONCE // stream.n_channels)
        start = 0
        for stop in sorted({*range(step, count, step), *arrivals, count}):
            rows = foreign.rows(start, stop)
            writer.samples(EEG, rows, foreign.stamps[start:stop], arrivals.get(stop))
            if stop % step == 0:
                writer.commit()
            start = stop
        for time, offset in foreign.offsets.tolist():
            writer.clock_offset(EEG, time, offset)
        for side in foreign.side_streams:
            writer.samples(writer.add_stream(side.description), side.samples, side.stamps)
        for event in foreign.events:
            writer.event(event.time, event.kind, **event.data)
        for trial in foreign.trials:
            writer.trial(trial)
        for layout in foreign.layouts:
            writer.layout(layout)
        if foreign.flips is not None:
            writer.flips(foreign.flips)
    if writer.failure is not None:
        raise OSError(writer.failure)


def _summary(foreign: ImportedRecording, path: Path) -> Imported:
    """Taken from the new file, so that it is known to open."""
    with Session(path) as session:
        notes = list(foreign.notes)
        if breaks := session.clock.breaks:
            lost = sum(each.lost for each in breaks)
            notes.append(f"Gaps or clock jumps in the EEG: {len(breaks)}, with {lost:.3f} s lost.")
        if abs(session.clock.true_rate / session.sfreq - 1) > RATE_TOLERANCE:
            notes.append(
                f"Samples came at {session.clock.true_rate:.4g} Hz instead of {session.sfreq:g} "
                "Hz, so trials cannot be decoded."
            )
        if not session.n_samples:
            notes.append("The recording holds no samples.")
        return Imported(
            foreign.format,
            session.sfreq,
            session.channels,
            [label for label in session.channel_map.labels if label not in session.channels],
            session.n_samples,
            dict(Counter(event.label for event in session.events if event.kind == "marker")),
            len(session.trials),
            notes,
        )
