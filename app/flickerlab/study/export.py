"""A whole study as one BIDS data set."""

import json
import re
from pathlib import Path

from flickerlab.errors import InputError
from flickerlab.storage.formats.cells import guard
from flickerlab.storage.formats.exporting import Exported, Progress, export_recording
from flickerlab.storage.formats.staging import publish, staging
from flickerlab.storage.formats.write.bids import PARTICIPANTS, StudyFacts
from flickerlab.storage.formats.write.tables import write_tsv
from flickerlab.study.overview import StudyFolder
from flickerlab.study.sessions import StudySession
from flickerlab.system.paths import check_new_file


def export_study(folder: Path, out: Path, progress: Progress = lambda _: None) -> Exported:
    """All of the files, or none."""
    study = StudyFolder.read(folder)
    notes = [f"Left out: {path.name}. {why}" for path, why in study.skipped.items()]
    if not study.sessions:
        raise InputError(f"{folder} holds no session of a study. {next(iter(notes), '')}".strip())
    if not out.is_dir():
        check_new_file(out)
    elif any(out.glob("[!.]*")):
        raise InputError(f"{out} is not empty; a whole study is exported into a new folder.")
    if not study.settings.reference:
        notes.append("The study names no reference electrode, so EEGReference is n/a.")
    # A code that BIDS can hold as it is gets the first choice of label.
    sessions, subjects = sorted(study.sessions, key=lambda e: not e.participant.isalnum()), {}
    with staging(out if out.is_dir() else out.parent) as scratch:
        root = scratch / (out.absolute().name or "study")
        for count, session in enumerate(sessions):
            progress(count / len(sessions))
            facts = StudyFacts(study.settings.reference, _visit(study, session))
            done = export_recording(session.path, "bids", root, study=facts)
            subjects[done.path.relative_to(root).parts[0]] = session.participant
            notes += done.notes
        _write_participants(root, study, subjects)
        files = publish(root, out)
    return Exported("bids", out, files, list(dict.fromkeys([*notes, *study.warnings()])))


def _visit(study: StudyFolder, session: StudySession) -> int | None:
    if study.settings.visits == 1:
        return None
    own = study.sessions_of(session.participant)
    earlier = own[: own.index(session)]
    done = (sum(each.states.get(name) == "done" for each in earlier) for name in session.states)
    return 1 + min(done)


def _write_participants(root: Path, study: StudyFolder, subjects: dict[str, str]) -> None:
    columns: dict[str, str] = {}
    for name in study.participants.fields:
        column = re.sub(r"\W+", "_", name).strip("_").lower() or "field"
        columns[column + "_" * sum(each.rstrip("_") == column for each in columns)] = name
    rows = [
        [subject, *map(_value, study.participants.of(code).values())]
        for subject, code in sorted(subjects.items())
    ]
    write_tsv(root / PARTICIPANTS, [["participant_id", *columns], *rows])
    if described := {column: {"Description": name} for column, name in columns.items()}:
        (root / "participants.json").write_text(json.dumps(described, indent=2) + "\n", "utf-8")


def _value(text: str) -> str:
    """BIDS has a point in its numbers, and n/a for what is not known."""
    is_number = re.fullmatch(r"[-+]?[0-9]+([.,][0-9]+)?", text)
    return text.replace(",", ".") if is_number else guard(text) if text else "n/a"
