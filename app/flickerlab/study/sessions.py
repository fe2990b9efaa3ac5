"""What a study needs to know of each session in its folder."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from flickerlab.analysis.inputs import participant_of
from flickerlab.analysis.overview import decoding_figures, signal_quality
from flickerlab.decoding.saving import SUFFIX
from flickerlab.errors import InputError
from flickerlab.storage.joined import open_whole
from flickerlab.storage.parts import files_behind, without_other_parts
from flickerlab.storage.progress import State, progress_of
from flickerlab.system.paths import file_stamp, file_stem, files_under

DEPTH = 3  # Of the folders within the study's that are searched.


@dataclass(frozen=True)
class StudySession:
    """With all its parts. The mappings are by condition."""

    id: str
    parts: list[Path]
    participant: str
    facts: dict[str, Any]
    states: dict[str, State]  # Empty unless it ran a protocol.
    figures: dict[str, dict[str, Any]]  # Of the decisions made live.
    quality: dict[str, dict[str, str]]
    resumable: bool

    @property
    def path(self) -> Path:
        return self.parts[-1]

    @property
    def protocol(self) -> dict[str, Any]:
        return dict(self.facts.get("protocol", {}))

    def model(self, condition: str) -> Path | None:
        """The last that it trained."""
        ending = f"_{file_stem(condition)}" * bool(condition) + SUFFIX
        paths = (part.with_name(part.stem + ending) for part in reversed(self.parts))
        return next((path for path in paths if path.is_file()), None)


def session_files(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}; check the name, or make it.")
    return sorted(files_under(folder, (".h5",), depth=DEPTH))


def read_sessions(folder: Path) -> tuple[list[StudySession], dict[Path, str]]:
    """The oldest first; and why each other file is left out."""
    sessions: dict[str, StudySession] = {}
    skipped = {}
    for path in without_other_parts(session_files(folder)):
        try:
            session = _read(path, tuple((e, file_stamp(e)) for e in files_behind(path)))
        except InputError as error:
            skipped[path] = str(error)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            skipped[path] = f"{path} is damaged ({error!r}); copy it again."
        else:
            if (first := sessions.setdefault(session.id, session)) is not session:
                skipped[path] = f"It is a copy, or another continuation, of {first.parts[0].name}."
    return sorted(sessions.values(), key=lambda each: str(each.facts.get("created"))), skipped


@lru_cache(maxsize=2000)
def _read(path: Path, _: object) -> StudySession:
    with open_whole(path).unless_excluded() as session:
        session.verify()
        progress, figures = progress_of(session), decoding_figures(session)
        return StudySession(
            session.id,
            [each.path for each in session.parts],
            participant_of(session.facts),
            session.facts,
            progress.states if progress else {},
            figures.get("conditions", {"": figures}),
            signal_quality(session),
            bool(progress and progress.left),
        )
