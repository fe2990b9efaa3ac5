"""XDF, as LabRecorder writes it. One stream becomes the EEG, and the others are kept beside it."""

import gzip
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from flickerlab.acquisition.description import MARKER_TYPE, RATE_TOLERANCE, StreamDescription
from flickerlab.acquisition.timing.breaks import read_seconds, usual_step
from flickerlab.acquisition.timing.clocks import OTHER_EPOCH
from flickerlab.acquisition.timing.dejitter import dejitter
from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError, choices
from flickerlab.storage.formats.imported import (
    ImportedRecording,
    SideStream,
    check_size,
    library_reading,
    marker,
    unfinished,
)
from flickerlab.storage.formats.read.xdf_chunks import MAX_BYTES, whole_chunks
from flickerlab.storage.markers import marked_rows, row_label
from flickerlab.system.textfile import check_readable

_MOST_MARKERS = 100_000  # An irregular stream with more samples is a signal, such as gaze.


@dataclass(frozen=True)
class _Stream:
    description: StreamDescription
    samples: NDArray[Any]
    stamps: Floats  # As sent.
    local: Floats  # On the recorder's clock, with their jitter.
    offsets: Floats
    finished: bool


def read_xdf(path: Path, source: str | None = None, rate: float | None = None) -> ImportedRecording:
    check_readable(path, MAX_BYTES)
    with library_reading(path, "XDF"):
        streams, is_cut = _load(path)
    eeg, notes = _choose(path, streams, source)
    if rate is not None and abs(usual_step(eeg.stamps) * rate - 1) < 2 * RATE_TOLERANCE:
        eeg = replace(eeg, description=replace(eeg.description, rate=rate))
    described = eeg.description
    check_size(path, channels=described.n_channels, samples=len(eeg.stamps), rate=described.rate)
    foreign = ImportedRecording(
        "xdf", described, lambda a, b: eeg.samples[a:b], eeg.stamps, notes=notes
    )
    if len(eeg.offsets) and len(eeg.stamps):
        foreign.arrivals, foreign.offsets = _arrivals(eeg), eeg.offsets
    for each in streams:
        if each is not eeg:
            _add_beside(foreign, each, eeg)
    if is_cut:
        notes.append(unfinished("it ends within a chunk"))
    elif not all(each.finished for each in streams):
        notes.append("The recorder did not close this file, so its end may be missing.")
    return foreign


def _arrivals(eeg: _Stream) -> Floats:
    """Stand-ins for the arrival times, which XDF lacks: the stamps as pyxdf corrects them.

    The time model needs one in every unbroken run, to find its offset after a clock was reset.
    """
    rate = eeg.description.rate
    knots = [segment.index for segment in dejitter(eeg.stamps, rate).segments]
    seconds = np.arange(0, len(eeg.stamps), max(1, round(rate)))
    index = np.union1d(np.concatenate(knots), seconds).astype(np.int64)
    return np.column_stack([index + 1, eeg.local[index]])


def _add_beside(foreign: ImportedRecording, stream: _Stream, eeg: _Stream) -> None:
    described = stream.description
    is_markers = not _is_signal(described) and described.type != "Flips"
    marked = marked_rows(stream.samples, stream.local, described.rate) if is_markers else []
    if is_markers and len(marked) <= _MOST_MARKERS:
        times, kind, labels = stream.local.tolist(), described.type, described.labels
        foreign.events += [
            marker(times[at], row_label(row, kind, labels), source=described.name)
            for at, row in marked
        ]
    else:
        foreign.side_streams.append(SideStream(described, stream.samples, stream.local))
    if len(stream.local) and len(eeg.local) and abs(stream.local[0] - eeg.local[0]) > OTHER_EPOCH:
        foreign.notes.append(
            f"{described.name!r} and the EEG were stamped by different clocks, such as LSL's and "
            "Unix time, and the file cannot relate them. Its times do not line up with the EEG."
        )


def _is_signal(stream: StreamDescription) -> bool:
    return stream.is_signal and not MARKER_TYPE.search(stream.type)


def _choose(path: Path, streams: list[_Stream], source: str | None) -> tuple[_Stream, list[str]]:
    signals = [each for each in streams if _is_signal(each.description)]
    if not signals:
        raise InputError(
            f"{path} has no stream of numbers at a regular rate; name a file that has EEG."
        )
    if source is not None:
        names = [each.description.name for each in signals]
        signals = [each for each in signals if each.description.answers_to(source)]
        if not signals:
            raise InputError(f"{path} has no signal called {source!r}; {choices(source, names)}")

    def merit(stream: _Stream) -> tuple[bool, bool, int]:
        is_eeg = stream.description.type.lower() in ("eeg", "exg")
        return stream.samples.size > 0, is_eeg, stream.samples.size

    best = max(signals, key=merit)
    rivals = [
        each.description.address
        if each.description.name == best.description.name
        else each.description.name
        for each in signals
        if each is not best and (each.samples.size or merit(each)[1])
    ]
    note = (
        f"The EEG is taken from {best.description.name!r}. Choose another stream with --source: "
        f"{', '.join(rivals)}."
    )
    return best, [note] if rivals else []


def _load(path: Path) -> tuple[list[_Stream], bool]:
    """With whether the file is cut short."""
    sent: defaultdict[int, list[Floats]] = defaultdict(lambda: [np.empty(0)])

    def keep_stamps(values: Any, stamps: Floats, header: Any, number: int) -> tuple[Any, ...]:
        sent[number].append(stamps.copy())
        return values, stamps, header

    with path.open("rb") as start:
        is_packed = start.read(2) == b"\x1f\x8b"
    with gzip.open(path) if is_packed else path.open("rb") as file, _logged_errors() as errors:
        headers, mended = whole_chunks(path, file)
        file.seek(0)
        # pyxdf's own dejitter would smear short gaps. The time model does that job.
        loaded, _ = pyxdf.load_xdf(mended or file, on_chunk=keep_stamps, dejitter_timestamps=False)
    if errors:  # pyxdf skips what it cannot read.
        raise ValueError(errors[0].getMessage().partition(", scanning")[0])
    streams = []
    for each in loaded:
        number = each["info"]["stream_id"]
        local: Floats = np.asarray(each["time_stamps"], np.float64)
        described = StreamDescription.from_xml(headers[number])
        samples = np.asarray(each["time_series"], described.dtype)
        stamps = np.concatenate(sent[number])[: len(local)]
        measured, values = np.array([each["clock_times"], each["clock_values"]], np.float64)
        offsets = np.column_stack([measured + values, values])
        if len(stamps) and np.abs(measured - stamps[0]).min(initial=np.inf) > OTHER_EPOCH:
            # The offsets are those of LSL's clock, and say nothing about stamps in Unix time.
            local, offsets = read_seconds(stamps, 0, len(stamps)), offsets[:0]
        samples = samples.reshape(len(local), described.n_channels)
        streams.append(_Stream(described, samples, stamps, local, offsets, "footer" in each))
    return streams, mended is not None


@contextmanager
def _logged_errors() -> Iterator[list[logging.LogRecord]]:
    """Any handler also keeps pyxdf's warnings off the screen."""
    handler = BufferingHandler(2**30)
    handler.setLevel(logging.ERROR)
    logger = logging.getLogger("pyxdf")
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
