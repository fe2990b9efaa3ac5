"""The recordings that the user's paths stand for."""

import hashlib
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from flickerlab.decoding.base import Block
from flickerlab.errors import InputError
from flickerlab.pipeline.decide import Example, block_of, in_blocks, is_usable, usable
from flickerlab.storage.bundle import EPOCHS_ENDINGS
from flickerlab.storage.parts import without_other_parts
from flickerlab.storage.recording import Recording, open_recording
from flickerlab.system.paths import expand_wildcards, files_under

_ENDINGS = (".h5", ".npz", *EPOCHS_ENDINGS)
_VALUES_PER_READ = 2**22


@dataclass
class FoundFiles:
    paths: list[Path] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)  # With the reason.
    optional: set[Path] = field(default_factory=set)  # Those that nobody asked for by name.


def find_recordings(
    paths: Sequence[Path], targets: Sequence[str] = (), *, lenient: bool = False
) -> FoundFiles:
    """The files as given, and for each folder the recordings under it that open, sorted.

    With ``lenient``, files that were named may be skipped too. ``targets`` are for MNE's epochs.
    """
    paths = expand_wildcards(paths)
    found, seen = FoundFiles(), {path.resolve() for path in paths}
    for given in paths:
        if not (given.is_dir() or (lenient and given.exists())):
            found.paths.append(given)
            continue
        inside = sorted(_walk(given, found.skipped)) if given.is_dir() else [given]
        if not inside:
            raise InputError(
                f"{given} holds no session (.h5), trial bundle (.npz) or MNE epochs (-epo.fif); "
                "check the folder, or convert other recordings with `flickerlab import`."
            )
        for path in inside:
            if path in found.optional or (path != given and path.resolve() in seen):
                continue
            seen.add(path.resolve())
            try:
                with open_recording(path, targets) as recording:
                    recording.verify()
                    _ = recording.codes, recording.trials
            except InputError as error:
                found.skipped[path] = str(error)
            else:
                found.paths.append(path)
                found.optional.add(path)
    found.paths = without_other_parts(found.paths)
    if not found.paths:
        raise InputError(f"No recording can be read. {next(iter(found.skipped.values()), '')}")
    return found


def _walk(folder: Path, skipped: dict[Path, str]) -> Iterator[Path]:
    def note(error: OSError) -> None:
        skipped[Path(error.filename)] = f"Cannot read {error.filename}: {error.strerror}."

    return files_under(folder, _ENDINGS, on_error=note)


def participant_of(facts: dict[str, Any]) -> str:
    """Empty if none is named. Names that differ only in letter case are one person's."""
    return unicodedata.normalize("NFC", str(facts.get("participant", ""))).strip()


def eeg_digest(recording: Recording) -> str:
    """Equal for a recording, its copies and its replays."""
    digest = hashlib.sha256()
    step = max(1, _VALUES_PER_READ // len(recording.channel_map.labels))
    for start in range(0, recording.n_samples, step):
        rows = recording.rows(start, min(start + step, recording.n_samples))
        digest.update(np.ascontiguousarray(rows, np.float64).tobytes())
    return digest.hexdigest()


def about_file(path: Path | str, reason: str) -> str:
    """The reason, with the file's name before it unless it has that."""
    return reason if Path(path).name in reason else f"{path}: {reason}"


def bare_name(name: str) -> str:
    """A recording's file name without its ending."""
    ending = next((each for each in _ENDINGS if name.lower().endswith(each)), Path(name).suffix)
    return name[: len(name) - len(ending)]


@dataclass(frozen=True)
class Source:
    """All that another process needs to open a recording."""

    path: Path  # Absolute.
    targets: tuple[str, ...] = ()


class EpochCache:
    """Keeps the latest recording open, with its trials once they have been cut, and blocks."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        self._latest: tuple[Source, Recording] | None = None
        self._cut: dict[int, Example] = {}
        self._blocks: dict[object, Block] = {}  # The latest used come last.

    def open(self, source: Source) -> Recording:
        if self._latest is None or self._latest[0] != source:
            self._close()
            recording = open_recording(source.path, source.targets)
            self._stack.push(recording.__exit__)
            self._latest = source, recording
        return self._latest[1]

    def examples(self, source: Source, indices: Sequence[int]) -> list[Example]:
        """Calibration takes each trial at its full length, as a live run does."""
        recording, missing = self.open(source), set(indices) - self._cut.keys()
        for trial in (each for each in recording.trials if each.index in missing):
            self._cut[trial.index] = trial, recording.epoch(trial, trial.duration)
        return [self._cut[index] for index in indices]

    def blocks(self, parts: Sequence[tuple[Source, Sequence[int]]], *, robust: bool) -> list[Block]:
        """For a calibration. Those that recent ones had too bring the decoder's sums with them."""
        blocks, seen = [], []
        for source, indices in parts:
            seen += (examples := self.examples(source, indices))
            for own in in_blocks([each for each in examples if is_usable(*each, robust=robust)]):
                key = source, tuple(trial.index for trial, _ in own)
                self._blocks[key] = self._blocks.pop(key) if key in self._blocks else block_of(own)
                blocks.append(self._blocks[key])
        usable(seen, robust=robust)
        self._blocks = dict(list(self._blocks.items())[-3 * len(blocks) :])
        return blocks

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def _close(self) -> None:
        self._latest, self._cut = None, {}
        self._stack.close()
