"""XDF, as LabRecorder writes it. One stream becomes the EEG, and the others are kept beside it."""

import gzip
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.timing.breaks import read_seconds
from flickerlab.acquisition.timing.clocks import OTHER_EPOCH
from flickerlab.acquisition.timing.dejitter import dejitter
from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError, choices
from flickerlab.storage.formats.imported import (
    ImportedRecording,
    SideStream,
    check_size,
    cut_short,
    library_reading,
    marker,
)
from flickerlab.storage.markers import row_label
from flickerlab.system.textfile import check_readable

MAX_BYTES = 2**33  # Unpacked. pyxdf holds the whole file in memory.
_MOST_MARKERS = 100_000  # An irregular stream with more samples is a signal, such as gaze.
_STREAM_HEADER = 2


@dataclass(frozen=True)
class _Stream:
    description: StreamDescription
    samples: NDArray[Any]
    stamps: Floats  # As sent.
    local: Floats  # On the recorder's clock, with their jitter.
    offsets: Floats
    finished: bool


def read_xdf(path: Path, source: str | None = None) -> ImportedRecording:
    check_readable(path, MAX_BYTES)
    with library_reading(path, "XDF"):
        streams = _load(path)
    eeg, notes = _choose(path, streams, source)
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
    if not all(each.finished for each in streams):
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
    is_markers = not described.is_signal and described.type != "Flips"
    if is_markers and len(stream.local) <= _MOST_MARKERS:
        foreign.events += [
            marker(time, row_label(row, described.type, described.labels), source=described.name)
            for time, row in zip(stream.local.tolist(), stream.samples.tolist(), strict=True)
        ]
    else:
        foreign.side_streams.append(SideStream(described, stream.samples, stream.local))
    if len(stream.local) and len(eeg.local) and abs(stream.local[0] - eeg.local[0]) > OTHER_EPOCH:
        foreign.notes.append(
            f"{described.name!r} and the EEG were stamped by different clocks, such as LSL's and "
            "Unix time, and the file cannot relate them. Its times do not line up with the EEG."
        )


def _choose(path: Path, streams: list[_Stream], source: str | None) -> tuple[_Stream, list[str]]:
    signals = [each for each in streams if each.description.is_signal]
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


def _load(path: Path) -> list[_Stream]:
    sent: defaultdict[int, list[Floats]] = defaultdict(lambda: [np.empty(0)])

    def keep_stamps(values: Any, stamps: Floats, header: Any, number: int) -> tuple[Any, ...]:
        sent[number].append(stamps.copy())
        return values, stamps, header

    with path.open("rb") as start:
        is_packed = start.read(2) == b"\x1f\x8b"
    with gzip.open(path) if is_packed else path.open("rb") as file, _logged_errors() as errors:
        headers = _headers_of_whole(path, file)
        file.seek(0)
        # pyxdf's own dejitter would smear short gaps. The time model does that job.
        loaded, _ = pyxdf.load_xdf(file, on_chunk=keep_stamps, dejitter_timestamps=False)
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
    return streams


def _headers_of_whole(path: Path, file: Any) -> dict[int, str]:
    """Each stream's XML. It also checks the chunks, since pyxdf fills in one that is cut."""
    if file.read(4) != b"XDF:":
        raise ValueError("it does not begin with XDF:")
    headers = {}
    while width := file.read(1):
        if width[0] not in (1, 4, 8):
            raise ValueError(f"no chunk begins at byte {file.tell() - 1:,}")
        length = int.from_bytes(file.read(width[0]), "little")
        end = file.tell() + length
        if end > MAX_BYTES:
            raise InputError(
                f"{path} is damaged, or unpacks to over {MAX_BYTES >> 30} GiB; check that it is "
                "the right file."
            )
        if int.from_bytes(file.read(2), "little") == _STREAM_HEADER and length > 6:
            number = int.from_bytes(file.read(4), "little")
            headers[number] = file.read(length - 6).decode(errors="replace")
        if file.tell() != end:
            file.seek(end - 1)
            file.read(1)
        if length < 2 or file.tell() != end:
            raise cut_short(path, "it ends within a chunk")
    return headers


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
