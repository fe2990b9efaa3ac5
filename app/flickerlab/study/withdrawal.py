"""Removing all that a study's folder holds of one participant."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from flickerlab.analysis.inputs import participant_of
from flickerlab.errors import InputError, choices
from flickerlab.pipeline.saved_models import saved_models
from flickerlab.storage.corrections import FILE_NAME, forget_corrections
from flickerlab.storage.session import Session
from flickerlab.study.sessions import DEPTH, session_files
from flickerlab.study.settings import PARTICIPANTS, Participants, change_settings, read_settings
from flickerlab.system.paths import file_stem, files_under
from flickerlab.system.words import person_key

# What a run or an export leaves beside a session, under its name.
_BESIDE = (
    ".model", ".txt", ".wav", "bandit.toml", ".vhdr", ".vmrk", ".eeg", ".edf", ".fif", ".csv",
    ".tsv", ".json",
)  # fmt: skip
_MADE_FROM_ALL = ("report.html", "dataset_description.json")


@dataclass(frozen=True)
class Withdrawal:
    folder: Path
    code: str
    files: list[Path]
    sessions: set[str]
    derived: list[Path]  # Reports and data sets, which have to be made anew.

    @classmethod
    def of(cls, folder: Path, code: str) -> "Withdrawal":
        key, stem = person_key(code), file_stem(code).casefold()
        owners, ids = {}, set()
        for path in session_files(folder):
            owners[path] = key if path.name.casefold().startswith(f"{stem}_") else ""
            with suppress(InputError), Session(path) as session:  # Or else its name has to tell.
                owners[path] = person_key(participant_of(session.facts))
                ids |= {session.id} if owners[path] == key else set()
        derived = sorted({each.parent for each in files_under(folder, _MADE_FROM_ALL, depth=DEPTH)})
        beside = (
            path
            for path in files_under(folder, _BESIDE, depth=DEPTH)
            if path.name not in (PARTICIPANTS, FILE_NAME)
            and not any(path.is_relative_to(each) for each in derived if each != folder)
        )
        own = {f"{stem}_{kind}.txt" for kind in ("words", "phrases", "draft")}
        files = [path for path, owner in owners.items() if owner == key]
        files += [e for e in beside if e.name.casefold() in own or _owner(e, owners) == key]
        if not (key and (files or Participants.read(folder).code_of(code))):
            known = sorted(set(filter(None, owners.values()))) or ["nobody"]
            raise InputError(f"{folder} holds nothing of {code!r}; {choices(key, known)}")
        return cls(folder, code, sorted(files), ids, derived)

    def carry_out(self) -> None:
        """For good. Only the code is kept, so that it is not given out again."""
        table, withdrawn = Participants.read(self.folder), read_settings(self.folder).withdrawn
        change_settings(self.folder, withdrawn=list(dict.fromkeys([*withdrawn, self.code])))
        forget_corrections({self.folder, *(each.parent for each in self.files)}, self.sessions)
        if (row := table.code_of(self.code)) is not None:
            del table.rows[row]
            table.save()
        for path in sorted(self.files, key=lambda each: each.suffix == ".h5"):
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise InputError(
                    f"Cannot remove {path}: {error.strerror}. Close it, and withdraw again."
                ) from None


def _owner(path: Path, owners: dict[Path, str]) -> str:
    """That of the session with the longest name that it bears, or else the one a model names."""
    starts = {e: (f"{e.stem}.", f"{e.stem}_") for e in owners if e.parent == path.parent}
    if named := [each for each, start in starts.items() if path.name.startswith(start)]:
        return owners[max(named, key=lambda each: len(each.stem))]
    with suppress(InputError):
        if path.suffix == ".model" and (origin := saved_models(path)[0].decoder.origin):
            return person_key(origin.participant)
    return ""
