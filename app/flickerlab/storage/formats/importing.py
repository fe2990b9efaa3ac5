"""From another program's file to a session."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flickerlab.acquisition.channels import ChannelMap, map_channels
from flickerlab.acquisition.description import RATE_TOLERANCE
from flickerlab.acquisition.mains import check_rate, find_mains
from flickerlab.acquisition.plausibility import check_channels
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.serial import code_from_dict
from flickerlab.errors import InputError
from flickerlab.protocol.code_only import CodedTargets, load_code
from flickerlab.protocol.source import SourceSettings
from flickerlab.storage.formats.imported import ImportedRecording, check_size
from flickerlab.storage.formats.read.any_file import read_any
from flickerlab.storage.formats.read.arrays import ArrayOptions
from flickerlab.storage.formats.staging import publish, staging
from flickerlab.storage.formats.targets import MarkerTargets
from flickerlab.storage.markers import trigger_markers
from flickerlab.storage.records import MAX_RATE, Event
from flickerlab.storage.session import Session
from flickerlab.storage.writer import EEG, SessionWriter
from flickerlab.system.paths import check_new_file, check_space

_VALUES_AT_ONCE = 2**22
_HUM_SECONDS = 30.0  # As much EEG as is worth looking at for the mains.


@dataclass(frozen=True)
class Imported:
    format: str
    sfreq: float
    channels: list[str]  # Those that are decoded.
    other_channels: list[str]
    columns: dict[str, str]  # What each was taken for.
    n_samples: int
    markers: dict[str, int]  # How often each occurs.
    n_trials: int
    notes: list[str]


def import_recording(
    path: Path,
    out: Path | None,
    *,
    settings: SourceSettings | None = None,
    targets: Sequence[str] = (),
    stimulus: str | None = None,
    onset: str | None = None,
    duration: float | None = None,
    rate: float | None = None,
    source: str | None = None,
    arrays: ArrayOptions | None = None,
) -> Imported:
    """Write ``out`` whole, or not at all. Without it, only say what it would hold.

    The options are those of ``flickerlab import``.
    """
    if duration is not None and not 0 < duration < math.inf:
        raise InputError("--duration takes seconds above 0.")
    if rate is not None and not 0 < rate <= MAX_RATE:
        raise InputError(f"--rate takes hertz above 0 and at most {MAX_RATE:,}; got {rate:g}.")
    if arrays and arrays.prestimulus is not None and not 0 <= arrays.prestimulus < math.inf:
        raise InputError("--prestimulus takes zero or more seconds.")
    if out is not None:
        check_new_file(out)
    try:
        shown = None if stimulus is None else _load_stimulus(stimulus)
        foreign = read_any(path, rate=rate, source=source, arrays=arrays, stimulus=shown)
        channels = _prepare(path, foreign, settings or SourceSettings())
        clock = TimeModel(foreign.stamps, foreign.stream.rate, foreign.arrivals, foreign.offsets)
        markers = _markers(foreign, channels, clock)
        if chosen := _targets(path, foreign, targets, shown, onset):
            foreign.trials, notes = chosen.trials(markers, clock, duration)
            foreign.notes += notes
            foreign.facts |= {"code": chosen.code.to_dict(), "labels": chosen.labels}
        elif duration is not None or onset is not None:
            raise InputError("--duration and --onset go with --target MARKER=HZ or --stimulus.")
        if out is not None:
            with staging(out.parent) as scratch:
                _write(foreign, channels, scratch / out.name)
                Session(scratch / out.name).close()  # So that it is known to open.
                publish(scratch, out.parent)
    except MemoryError:
        raise InputError(f"{path} does not fit in this computer's memory; split it.") from None
    return _summary(foreign, channels, clock, markers)


def _load_stimulus(name: str) -> CodedTargets:
    """A stimulus file, or that of another MEDUSA run."""
    if not name.lower().endswith((".bson", ".json")):
        return load_code(name)
    facts = read_any(Path(name)).facts
    if "code" not in facts:
        raise InputError(f"--stimulus: {name} holds no codes; name a speller's run.")
    return CodedTargets(code_from_dict(facts["code"]), facts["labels"], [])


def _prepare(path: Path, foreign: ImportedRecording, settings: SourceSettings) -> ChannelMap:
    """Settle the channels, and complete the recording's facts."""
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
    most = min(round(_HUM_SECONDS * stream.rate), _VALUES_AT_ONCE // stream.n_channels)
    with np.errstate(all="ignore"):
        eeg = channels.microvolts(foreign.rows(0, min(count, most)), channels.decoded)
    if foreign.rate_is_guess and (doubt := check_rate(eeg, stream.rate)):
        foreign.notes.append(doubt)
    if settings.mains is not None:
        foreign.facts["mains"] = settings.mains
    elif "mains" not in foreign.facts:
        foreign.facts["mains"], notes = find_mains(eeg, stream.rate)
        foreign.notes += notes
    return channels


def _markers(foreign: ImportedRecording, channels: ChannelMap, clock: TimeModel) -> list[Event]:
    """All of them. Those of trigger channels are not stored, since a session finds them."""
    triggers = trigger_markers(foreign.rows, clock, channels)
    known = set(_places(triggers, clock))
    foreign.events = [
        event
        for event, place in zip(foreign.events, _places(foreign.events, clock), strict=True)
        if math.isfinite(event.time) and (event.kind != "marker" or place not in known)
    ]
    markers = (event for event in [*foreign.events, *triggers] if event.kind == "marker")
    return sorted(markers, key=lambda event: event.time)


def _targets(
    path: Path,
    foreign: ImportedRecording,
    pairs: Sequence[str],
    stimulus: CodedTargets | None,
    onset: str | None,
) -> MarkerTargets | None:
    if foreign.format == "medusa" and foreign.trials and not pairs:
        return None
    if foreign.flips is not None and (pairs or stimulus):
        raise InputError(
            f"{path} comes with its own trials and flips; leave out --target and --stimulus."
        )
    if stimulus is not None:
        foreign.notes += stimulus.notes
        return MarkerTargets.parse(pairs, (stimulus.code, stimulus.labels), onset)
    if pairs:
        return MarkerTargets.parse(pairs, None, onset)
    if foreign.numbered_code is not None:
        code = foreign.numbered_code
        numbers = [str(each + 1) for each in range(code.n_targets)]
        return MarkerTargets(code, numbers, {e: int(e) - 1 for e in numbers}, onset)
    return None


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


def _summary(
    foreign: ImportedRecording, channels: ChannelMap, clock: TimeModel, markers: list[Event]
) -> Imported:
    notes, rate, decoded = foreign.notes, foreign.stream.rate, channels.names(channels.decoded)
    if breaks := clock.breaks:
        lost, jumps = sum(each.lost for each in breaks), sum(each.clock_jump for each in breaks)
        what = "Clock jumps" if jumps == len(breaks) else "Gaps or clock jumps" if jumps else "Gaps"
        notes.append(
            f"{what} in the EEG: {len(breaks)}" + f", with {lost:.3f} s lost" * (lost > 5e-4) + "."
        )
    if abs(clock.true_rate / rate - 1) > RATE_TOLERANCE:
        notes.append(
            f"Samples came at {clock.true_rate:.4g} Hz instead of {rate:g} Hz, so trials cannot be "
            f"decoded. If none were lost, import it with --rate {clock.true_rate:.0f}."
        )
    if not len(foreign.stamps):
        notes.append("The recording holds no samples.")
    kinds = dict(zip(channels.labels, channels.kinds, strict=True))
    return Imported(
        foreign.format,
        rate,
        decoded,
        [label for label in channels.labels if label not in decoded],
        foreign.unstored | kinds | dict.fromkeys(channels.ignored, "ignored"),
        len(foreign.stamps),
        dict(Counter(event.label for event in markers)),
        len(foreign.trials),
        notes,
    )
