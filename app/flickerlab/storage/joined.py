"""The parts of a resumed session, read as one."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError
from flickerlab.storage.epochs import Epoch
from flickerlab.storage.layouts import TrialLayout
from flickerlab.storage.parts import parts_of
from flickerlab.storage.records import Event, Trial
from flickerlab.storage.session import Session

_PAUSE = 1.0  # Seconds that stand for the time between two parts.
_TIMES = {"events": "time", "trials": "onset"}


def open_whole(path: Path) -> Session:
    """The session of which this file is a part."""
    paths = parts_of(path)
    with ExitStack() as opened:
        parts = [opened.enter_context(Session(each)) for each in paths]
        session = JoinedSession(path, parts) if len(parts) > 1 else parts[0]
        opened.pop_all()
    if "resumes" in parts[0].facts:
        session.notes.append(
            f"It goes on from {parts[0].facts.get('resumes_file')}, which is missing or damaged; "
            "put all parts into one folder."
        )
    return session


class JoinedSession(Session):
    """Each part's times are moved to follow the last one's. Their trials are numbered through."""

    def __init__(self, path: Path, parts: list[Session]) -> None:
        first, last = parts[0], parts[-1]
        self.path, self.parts, self._closing = path, parts, ExitStack()
        for part in parts:
            self._closing.push(part)
            if (part.channel_map.labels, part.sfreq) != (last.channel_map.labels, last.sfreq):
                raise InputError(f"{part.path} and {last.path} differ in channels or rate.")
        self._file, self._view = last._file, last._view
        self.facts = first.facts | {"status": last.facts["status"]}
        self.facts["synchronised"] = all(each.facts.get("synchronised") for each in parts)
        self.id, self.file_id, self.sfreq = first.id, last.file_id, last.sfreq
        self.stream_name, self.delay, self.simulated = last.stream_name, last.delay, last.simulated
        self.has_checksums = all(each.has_checksums for each in parts)
        self.notes = list(dict.fromkeys(note for each in parts for note in each.notes))
        self._starts = np.cumsum([0, *(each.n_samples for each in parts)]).tolist()
        self.n_samples = self._starts[-1]
        # The channels of a part without trials may never have been checked.
        checked = [each for each in parts if each.all_trials] or [last]
        self.mains, channels = checked[-1].mains, checked[-1].channel_map
        self.channel_map = channels.ignoring(
            name for name in channels.labels if any(name not in each.channels for each in checked)
        )
        self._correct()

    @cached_property
    def _shifts(self) -> list[float]:
        shifts, end = [], None
        for part in self.parts:
            ends = part.clock.time_of(np.array([0.0, part.n_samples]))[: part.n_samples]
            logged = [row[0] for row in part._table("events", "time")]
            times = np.concatenate([ends, logged, part.flip_times])
            times = times if len(times) else np.zeros(1)
            shifts.append(0.0 if end is None else float(np.ceil(end + _PAUSE - times.min())))
            end = times.max() + shifts[-1]
        return shifts

    @property
    def _moved(self) -> list[tuple[Session, float]]:
        return list(zip(self.parts, self._shifts, strict=True))

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        pieces = []
        for part, first in zip(self.parts, self._starts, strict=False):
            rows = part.rows(*np.clip([start - first, stop - first], 0, part.n_samples).tolist())
            ratios = np.divide(part.channel_map.scales, self.channel_map.scales)
            pieces.append(rows * ratios if len(rows) and (ratios != 1).any() else rows)
        return np.concatenate(pieces)

    @cached_property
    def clock(self) -> TimeModel:
        return TimeModel.joined([(part.clock, shift) for part, shift in self._moved], self.sfreq)

    @cached_property
    def layouts(self) -> dict[int, TrialLayout]:
        return {index: each for part in self.parts for index, each in part.layouts.items()}

    @cached_property
    def flip_times(self) -> Floats:
        return np.concatenate([part.flip_times + shift for part, shift in self._moved])

    def flips(self, start: float = -np.inf, end: float = np.inf) -> Flips:
        pieces = [(part.flips(start - shift, end - shift), shift) for part, shift in self._moved]
        columns = [vars(replace(each, time=each.time + shift)).values() for each, shift in pieces]
        return Flips(*map(np.concatenate, zip(*columns, strict=True)))

    def epoch(
        self, trial: Trial, window: float, delay: float | None = None, reference: str | None = None
    ) -> Epoch:
        """Each part may have been shown on a display with another delay."""
        return super().epoch(
            trial, window, self._delays[trial.index] if delay is None else delay, reference
        )

    @cached_property
    def _delays(self) -> dict[int, float]:
        return {each.index: part.delay for part in self.parts for each in part.all_trials}

    @property
    def last_position(self) -> str | None:
        return next(filter(None, (each.last_position for each in reversed(self.parts))), None)

    def other_streams(self) -> list[h5py.Group]:
        return [group for part in self.parts for group in part.other_streams()]

    def _markers(self) -> list[Event]:
        return [replace(e, time=e.time + s) for part, s in self._moved for e in part._markers()]

    def _table(self, group: str, *names: str) -> list[tuple[Any, ...]]:
        moves = [name == _TIMES.get(group) for name in names]
        return [
            tuple(
                value + shift if moved else value for value, moved in zip(row, moves, strict=True)
            )
            for part, shift in self._moved
            for row in part._table(group, *names)
        ]
