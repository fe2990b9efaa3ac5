"""Reading a session."""

import hashlib
import json
import operator
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import count, takewhile
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.mains import USUAL_MAINS
from flickerlab.acquisition.plausibility import without_markers
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.acquisition.timing.model import NOTHING, TimeModel
from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.serial import code_from_dict
from flickerlab.errors import InputError
from flickerlab.storage.corrections import Correction, corrections_of
from flickerlab.storage.epochs import Epoch, Signal
from flickerlab.storage.layouts import COLUMNS, TrialLayout
from flickerlab.storage.markers import stream_markers, trigger_markers
from flickerlab.storage.records import FORMAT, FORMAT_VERSION, MAX_CHANNELS, Decision, Event, Trial
from flickerlab.storage.snapshot import Snapshot, open_snapshot
from flickerlab.storage.to_mne import to_raw
from flickerlab.storage.trial_events import mark_excluded, pauses
from flickerlab.system.textfile import check_readable

MAX_BYTES = 2**42
MAX_SAMPLES = 2**33

READ_ERRORS = (OSError, LookupError, ValueError, TypeError, RuntimeError, SystemError, MemoryError)
_JSON_FACTS = ("versions", "protocol", "code", "conditions", "decoder", "display", "exposure")
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


def open_session(path: str | os.PathLike[str]) -> "Session":
    """Open a session for reading, be it finished, cut short by a crash, or still being recorded.

    The file is never changed, and its corrections hold. Use the result in a ``with`` block, or call
    its ``close``. ``sfreq`` is its declared sampling rate.
    """
    return Session(Path(path))


class Session:
    """A recording. All times are seconds on the recording computer's LSL clock.

    ``read_eeg``, ``times``, ``sfreq``, ``channels``, ``events``, ``layouts``, ``to_mne`` and
    ``close`` are public. Nothing is read before it is asked for.
    """

    def __init__(self, path: Path) -> None:
        check_readable(path, MAX_BYTES)
        self.path = path
        self._closing = ExitStack()
        self._file: h5py.File | None = None
        self._view: Snapshot | None = None
        self.parts: list[Session] = [self]
        try:
            with self._reading():
                self._open()
            self._correct()
        except InputError:
            self.close()
            raise

    def _open(self) -> None:
        with self.path.open("rb") as file:
            if file.read(len(_HDF5_MARK)) != _HDF5_MARK:
                with Snapshot.newest(self.path) as view:
                    view.check(0, 1)
                raise self._foreign()
        self._file, self._view = open_snapshot(self.path, self._closing)
        facts = dict(self._file.attrs)
        if str(facts.get("format")) != FORMAT:
            raise self._foreign()
        if int(facts["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {facts['format_version']}, and this flickerlab "
                f"reads up to {FORMAT_VERSION}; upgrade flickerlab."
            )
        self.facts: dict[str, Any] = {
            key: json.loads(value) if key in _JSON_FACTS else np.asarray(value).tolist()
            for key, value in facts.items()
        }
        eeg = self._file["eeg"]
        self._samples, self._stamps = eeg["samples"], eeg["timestamps"]
        self.n_samples: int = min(len(self._samples), len(self._stamps))
        if self._samples.shape[1] > MAX_CHANNELS or self.n_samples > MAX_SAMPLES:
            raise InputError(
                f"{self.path} is past the limit of {MAX_CHANNELS} channels and {MAX_SAMPLES:,} "
                "samples; check that it is the right file."
            )
        self.sfreq = float(eeg.attrs["sfreq"])
        self.stream_name = str(eeg.attrs["name"])
        self.channel_map = ChannelMap.from_dict(dict(eeg.attrs))
        if len(self.channel_map.labels) != self._samples.shape[1] or not self.sfreq > 0:
            raise ValueError("its channel labels or rate do not fit its samples")
        self.notes: list[str] = []
        if not self.facts.get("channels_checked"):
            self.channel_map, self.notes = without_markers(
                self.channel_map, self.rows, self.n_samples
            )
        # A later correction of the code does not change the order that the conditions had.
        self.facts.setdefault("order_by", self.facts.get("participant", ""))
        self.has_checksums = self._view.checksums is not None
        if self.facts["format_version"] > 1 and self.finished and not self.has_checksums:
            if self._view.has_trailer:
                raise ValueError("it is cut short, or its checksums are spoiled")
            self.notes.append("Another program has changed the file, and dropped its checksums.")
        self.notes += self.facts.get("salvaged", [])
        marks = [self.facts.get("created"), self.facts.get("seed"), str(eeg.attrs.get("xml"))]
        self.file_id = str(self.facts.get("id") or _digest([*marks, self.facts.get("participant")]))
        self.id = str(self.facts.get("first_part", self.file_id))  # The same for all its parts.
        self.mains = float(self.facts.get("mains", USUAL_MAINS))
        self.delay = float(self.facts.get("display", {}).get("delay", 0.0))
        self.simulated = bool(self.facts.get("simulated"))

    def _correct(self) -> None:
        self.all_corrections = corrections_of(self.id, (each.path.parent for each in self.parts))
        self.corrections: list[Correction] = [e for e in self.all_corrections if not e.undone]
        for each in self.corrections:
            if each.kind == "participant":
                self.facts["participant"] = each.value
            elif each.kind == "channel":
                self.channel_map = self.channel_map.ignoring([each.value])

    def unless_excluded(self) -> Self:
        for each in (each for each in self.corrections if each.kind == "session"):
            self.close()
            raise InputError(f"{self.path} is excluded: {each.text.rstrip('.')}.")
        return self

    def verify(self) -> None:
        """Refuse damage anywhere in the file. What is read is checked in any case."""
        for part in self.parts:
            with part._reading():
                assert part._view
                part._view.check(0, part._view.size)

    @property
    def finished(self) -> bool:
        """Whether its writer got to close it."""
        return bool(self.facts["status"] != "recording")

    @property
    def channels(self) -> list[str]:
        """The labels of the EEG channels, in the order of ``read_eeg``."""
        return self.channel_map.names(self.channel_map.eeg)

    def read_eeg(self, start: int | None = None, stop: int | None = None) -> Floats:
        """(channels, samples) in microvolts. ``start`` and ``stop`` are sample indices."""
        try:
            limits = [None if each is None else operator.index(each) for each in (start, stop)]
        except TypeError:
            raise InputError(
                "start and stop count samples; for seconds, pass round(seconds * session.sfreq)."
            ) from None
        first, last, _ = slice(*limits).indices(self.n_samples)
        return self.channel_map.microvolts(self.rows(first, max(first, last)))

    @cached_property
    def times(self) -> Floats:
        """(samples,): when each sample was taken, by the time model."""
        return self.clock.times(0, self.n_samples)

    @cached_property
    def events(self) -> list[Event]:
        """The log, markers and gaps, in order, with ``time``, ``kind``, ``label``, ``data``."""
        events = [*self.log, *self._markers()]
        for each in self.clock.breaks:
            kind = "clock_jump" if each.clock_jump else "gap"
            events.append(Event(each.time, kind, kind, {"duration": each.lost}))
        return sorted(events, key=lambda event: event.time)

    @cached_property
    def layouts(self) -> dict[int, TrialLayout]:
        """Where the targets stood in their scene, by the trial's index; empty without a scene."""
        with self._reading() as file:
            rows = self._table("layouts", *COLUMNS) if "layouts" in file else []
        return {
            row[0]: TrialLayout.from_plain(dict(zip(COLUMNS, row, strict=True))) for row in rows
        }

    def to_mne(self) -> Any:
        """The EEG as an ``mne.io.Raw`` in volts, with the events as annotations."""
        if not self.channels:
            raise InputError(f"{self.path} has no EEG channel.")
        return to_raw(
            self.read_eeg(), self.channel_map, self.sfreq, self.mains, self.clock, self.events
        )

    def close(self) -> None:
        self._closing.close()
        self._file = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Session({str(self.path)!r}, {len(self.channels)} channels, {self.sfreq:g} Hz)"

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        """(samples, channels): every channel, as it was received."""
        with self._reading():
            return np.asarray(self._samples[start:stop])

    @cached_property
    def clock(self) -> TimeModel:
        with self._reading() as file:
            arrivals, offsets = file["eeg/arrivals"][:], file["eeg/offsets"][:]
            lost = file["eeg/lost"][:] if "lost" in file["eeg"] else NOTHING
            return TimeModel(self._stamps, self.sfreq, arrivals, offsets, lost=lost)

    @cached_property
    def codes(self) -> dict[str, Code]:
        """By condition. Without conditions, the one code has an empty name."""
        plain = (
            {"": self.facts["code"]} if "code" in self.facts else self.facts.get("conditions", {})
        )
        with self._reading():
            return {name: code_from_dict(values) for name, values in plain.items()}

    @property
    def code(self) -> Code | None:
        """That of the first condition. All have the same targets."""
        return next(iter(self.codes.values()), None)

    @cached_property
    def log(self) -> list[Event]:
        """The events that were written as such. A trial that does not count is "excluded"."""
        rows = self._table("events", "time", "kind", "data")
        with self._reading():
            parsed = [(time, kind, json.loads(data)) for time, kind, data in rows]
            log = [Event(time, kind, data.get("label", kind), data) for time, kind, data in parsed]
            mark_excluded(log, [n for each in self.corrections for n in each.trials])
        return log

    @cached_property
    def trials(self) -> list[Trial]:
        """Without those that were shown again, or are excluded."""
        out: set[object] = {n for each in self.corrections for n in each.trials}
        out |= {e.data.get("trial") for e in self.log if e.kind == "repeat" or "excluded" in e.data}
        return [each for each in self.all_trials if each.index not in out]

    @cached_property
    def all_trials(self) -> list[Trial]:
        columns = ("index", "onset", "duration", "target", "block", "role", "condition")
        rows, known = self._table("trials", *columns), pauses(self.log, self.facts)
        return [replace(Trial(*row), pause=known.get(row[0])) for row in rows]

    @property
    def last_position(self) -> str | None:
        """As JSON: where in its plan the run was."""
        with self._reading() as file:
            return str(file["positions"].asstr()[-1]) if len(file.get("positions", ())) else None

    @cached_property
    def decisions(self) -> list[Decision]:
        rows = self._table("decisions", "trial", "prediction", "window", "scores", "reason")
        return [Decision(n, best, window, tuple(s), why) for n, best, window, s, why in rows]

    @cached_property
    def flip_times(self) -> Floats:
        with self._reading() as file:
            return np.asarray(file["flips/time"][:])

    def flips(self, start: float = -np.inf, end: float = np.inf) -> Flips:
        """The flips from ``start`` up to, but without, ``end``."""
        part = slice(*np.searchsorted(self.flip_times, [start, end]).tolist())
        with self._reading():
            return Flips(self.flip_times[part].copy(), *(each[part] for each in self._flip_columns))

    @cached_property
    def _flip_columns(self) -> list[h5py.Dataset]:
        """Kept open, since finding one takes longer than reading a trial from it."""
        with self._reading() as file:
            return [file["flips"][name] for name in ("frame", "trial", "draw_time", "levels")]

    def epoch(
        self, trial: Trial, window: float, delay: float | None = None, reference: str | None = None
    ) -> Epoch:
        """A saved model may ask for another ``delay`` and ``reference`` than the session's."""
        shown = self.flips(trial.onset - 1e-6, trial.onset + window)
        own = shown.trial == trial.index
        log = FlipLog(shown.time[own], shown.levels[own]) if own.any() else None
        channels = replace(self.channel_map, reference=reference or self.channel_map.reference)
        delay = self.delay if delay is None else delay
        signal = Signal(self.rows, self.clock, channels, self.sfreq, delay)
        return signal.cut(trial.onset, window, log)

    def offers_choice(self, trial: Trial) -> bool:
        """Whether more than one target was on screen."""
        first = self.flips(trial.onset - 1e-6, trial.onset + 1e-6).levels
        return not len(first) or int(np.isfinite(first[0]).sum()) > 1

    @property
    def models(self) -> list[bytes]:
        """The saved models that the run used in place of calibration."""
        with self._reading() as file:
            names = (f"model{number if number > 1 else ''}" for number in count(1))
            return [file[name][:].tobytes() for name in takewhile(file.__contains__, names)]

    def other_streams(self) -> list[h5py.Group]:
        """The groups of the streams that were recorded beside the EEG."""
        with self._reading() as file:
            streams = file.get("streams", {})
            return [streams[name] for name in sorted(streams, key=int)]

    def _markers(self) -> list[Event]:
        events = trigger_markers(self.rows, self.clock, self.channel_map)
        with self._reading():
            for group in self.other_streams():
                events += stream_markers(group, self.clock)
        return events

    def _table(self, group: str, *names: str) -> list[tuple[Any, ...]]:
        with self._reading() as file:
            columns = [file[group][name] for name in names]
            values = [(c.asstr() if c.dtype == object else c)[:].tolist() for c in columns]
        return list(zip(*values, strict=False))

    @contextmanager
    def _reading(self) -> Iterator[h5py.File]:
        """Turns whatever a damaged file makes HDF5 raise into one clear error."""
        if self._file is None and hasattr(self, "facts"):
            raise InputError(f"{self.path} has been closed; read it inside the with block.")
        try:
            yield self._file
        except InputError:
            raise
        except READ_ERRORS as error:
            cause = "it is cut short" if "truncated" in str(error) else str(error).strip("\"'")
            raise InputError(
                f"{self.path} is damaged ({(self._view and self._view.fault) or cause}); copy it "
                "again from where it was recorded, or try `flickerlab salvage`."
            ) from None

    def _foreign(self) -> InputError:
        return InputError(
            f"{self.path} is not a flickerlab session; convert other recordings with "
            "`flickerlab import`."
        )


def _digest(values: list[Any]) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:32]
