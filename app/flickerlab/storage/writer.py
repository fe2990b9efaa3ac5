"""Writing a session. docs/reference/session-format.md describes the layout."""

import json
import platform
import uuid
from contextlib import AbstractContextManager
from dataclasses import asdict
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError
from flickerlab.protocol.plan import Position
from flickerlab.storage.appender import Appender, NoFile, Rows
from flickerlab.storage.layouts import TrialLayout
from flickerlab.storage.records import FORMAT, FORMAT_VERSION, MAX_CHANNELS, Decision, Trial

EEG = "eeg"
_LIBRARIES = ("flickerlab", "psychopy-lib", "pylsl", "h5py", "numpy", "scipy", "scikit-learn")
_TRIAL_COLUMNS = {
    "index": np.int32,
    "onset": np.float64,
    "duration": np.float64,
    "target": np.int32,
    "block": np.int32,
    "role": object,
    "condition": object,
}


class SessionWriter:
    """Any thread may call these; none waits for the disk but ``commit`` and ``close``.

    ``facts`` become attributes of the root; see ``note``. Without a ``path``, nothing is kept.
    """

    def __init__(
        self,
        path: Path | None,
        stream: StreamDescription,
        channels: ChannelMap,
        *,
        n_targets: int = 0,
        **facts: Any,
    ) -> None:
        if stream.n_channels > MAX_CHANNELS:
            raise InputError(
                f"A session holds up to {MAX_CHANNELS} channels, and {stream.name!r} has "
                f"{stream.n_channels}; send fewer."
            )
        self.path = path or Path()
        self._counts = {EEG: 0}
        root = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "id": uuid.uuid4().hex,
            "created": datetime.now().astimezone().isoformat(timespec="seconds"),
            "status": "recording",
            "simulated": False,
            "synchronised": False,
            "channels_checked": True,
            "versions": {
                **{name: version(name) for name in _LIBRARIES},
                "python": platform.python_version(),
                "system": platform.platform(),
            },
        }
        rows = {
            **_empty_stream(EEG, stream),
            **_flip_rows(Flips.none(n_targets)),
            **_event_rows([], [], []),
            **_trial_rows([]),
            **_decision_rows([], [], n_targets),
        }
        attributes = {"/": _plain(root | facts), EEG: _stream_facts(stream) | vars(channels)}
        self._file = Appender(path, rows, attributes) if path else NoFile()

    @property
    def failure(self) -> str | None:
        """Why nothing more can be written, if that is so."""
        return self._file.failure

    @property
    def unsaved_seconds(self) -> float:
        return self._file.unsaved_seconds

    def together(self) -> AbstractContextManager[object]:
        """What is added within it reaches the disk together or not at all."""
        return self._file.together

    def held(self) -> AbstractContextManager[object]:
        """Within it, the file changes only by ``commit``."""
        return self._file.held

    def note(self, **facts: Any) -> None:
        """Set attributes of the root. A dictionary is stored as JSON; None is not stored."""
        self._file.add(attributes={"/": _plain(facts)})

    def set_channels(self, channels: ChannelMap) -> None:
        self._file.add(attributes={EEG: vars(channels)})

    def add_stream(self, stream: StreamDescription) -> str:
        """Make room for a stream beside the EEG, and return its group. For one thread only."""
        group = f"streams/{len(self._counts) - 1}"
        self._counts[group] = 0
        facts = _stream_facts(stream) | {"labels": stream.labels}
        self._file.add(_empty_stream(group, stream), {group: facts})
        return group

    def samples(
        self,
        group: str,
        samples: NDArray[Any],
        stamps: Floats,
        arrival: float | None = None,
        lost: Floats | None = None,
    ) -> None:
        """Append (samples, channels). Without arrivals, stamps count as being on the one clock."""
        rows = {f"{group}/samples": samples, f"{group}/timestamps": stamps}
        if lost is not None and len(lost):
            rows[f"{group}/lost"] = np.add(lost, [self._counts[group], 0])
        self._counts[group] += len(stamps)
        if arrival is not None:
            rows[f"{group}/arrivals"] = np.array([[self._counts[group], arrival]])
        self._file.add(rows)

    def clock_offset(self, group: str, time: float, offset: float) -> None:
        self._file.add({f"{group}/offsets": np.array([[time, offset]])})

    def flips(self, flips: Flips) -> None:
        self._file.add(_flip_rows(flips))

    def event(self, time: float, kind: str, /, **data: Any) -> None:
        self._file.add(_event_rows([time], [kind], [json.dumps(data, ensure_ascii=False)]))

    def trial(self, trial: Trial) -> None:
        self._file.add(_trial_rows([trial]))

    def decision(self, time: float, decision: Decision) -> None:
        self._file.add(_decision_rows([time], [decision], len(decision.scores)))

    def layout(self, layout: TrialLayout) -> None:
        self._file.add(layout.rows())

    def position(self, position: Position) -> None:
        self._file.add({"positions": np.array([json.dumps(asdict(position))], object)})

    def models(self, contents: list[bytes]) -> None:
        """Keep the saved models that a run uses in place of calibration."""
        names = ["model", *(f"model{number}" for number in range(2, len(contents) + 1))]
        pairs = zip(names, contents, strict=False)
        self._file.add({name: np.frombuffer(content, np.uint8) for name, content in pairs})

    def commit(self) -> None:
        """Wait for the disk. A writer that outruns it, as an import does, calls this as it goes."""
        self._file.commit()

    def close(self, status: str = "complete") -> None:
        self.note(status=status)
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        self.close("complete" if kind is None else "failed")


def _plain(facts: dict[str, Any]) -> dict[str, Any]:
    return {key: json.dumps(v) if isinstance(v, dict) else v for key, v in facts.items()}


def _stream_facts(stream: StreamDescription) -> dict[str, Any]:
    return {
        "name": stream.name,
        "type": stream.type,
        "sfreq": float(stream.rate),
        "xml": stream.xml,
    }


def _empty_stream(group: str, stream: StreamDescription) -> Rows:
    return {
        f"{group}/samples": np.empty((0, stream.n_channels), stream.dtype),
        f"{group}/timestamps": np.empty(0),
        f"{group}/arrivals": np.empty((0, 2)),
        f"{group}/offsets": np.empty((0, 2)),
    }


def _flip_rows(flips: Flips) -> Rows:
    return {f"flips/{name}": values for name, values in vars(flips).items()}


def _event_rows(times: list[float], kinds: list[str], data: list[str]) -> Rows:
    return {
        "events/time": np.array(times, np.float64),
        "events/kind": np.array(kinds, object),
        "events/data": np.array(data, object),
    }


def _trial_rows(trials: list[Trial]) -> Rows:
    return {
        f"trials/{name}": np.array([getattr(trial, name) for trial in trials], dtype)
        for name, dtype in _TRIAL_COLUMNS.items()
    }


def _decision_rows(times: list[float], decisions: list[Decision], n_targets: int) -> Rows:
    scores = np.array([each.scores for each in decisions], np.float64)
    return {
        "decisions/time": np.array(times, np.float64),
        "decisions/trial": np.array([each.trial for each in decisions], np.int32),
        "decisions/prediction": np.array([each.prediction for each in decisions], np.int32),
        "decisions/window": np.array([each.window for each in decisions], np.float64),
        "decisions/scores": scores.reshape(len(decisions), n_targets),
        "decisions/reason": np.array([each.reason for each in decisions], object),
    }
