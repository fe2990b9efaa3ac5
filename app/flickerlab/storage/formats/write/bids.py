"""BIDS-EEG, with the samples as BrainVision. A session becomes the next run of its participant."""

import hashlib
import json
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import mne_bids

from flickerlab.errors import InputError
from flickerlab.storage.formats.cells import guard, one_line
from flickerlab.storage.formats.sidecar import beside
from flickerlab.storage.formats.write.brainvision import write_brainvision
from flickerlab.storage.formats.write.content import Content
from flickerlab.storage.formats.write.tables import EVENT_COLUMNS, write_events, write_tsv
from flickerlab.storage.session import Session
from flickerlab.system.textfile import read_text
from flickerlab.system.words import person_key

_DESCRIPTION = "dataset_description.json"
PARTICIPANTS = "participants.tsv"
_TYPES = {"eeg": "EEG", "trigger": "TRIG"}
_README = """EEG from a brain-computer interface driven by flicker, exported by flickerlab.

In each table of events, trial_start/N begins a trial in which target N was attended (-1: none).
BAD_gap marks where samples were lost or a session was resumed, and BAD_trial a trial that does not
count. sourcedata/flickerlab holds each run's stimulus code, any
layouts in a scene and, where there is one, its flip log: when every frame was shown, and the light
of every target.

A run whose _eeg.json has "Simulated": true holds simulated EEG, and comes from no person.
"""


@dataclass(frozen=True)
class StudyFacts:
    reference: str = ""
    visit: int | None = None


def next_run(session: Session, root: Path, visit: int | None, notes: list[str]) -> Path:
    """The header of a run that the data set does not have yet, relative to its root."""
    is_used = root.is_file() or any(root.glob("[!.]*"))
    if is_used and not (root / _DESCRIPTION).is_file():
        raise InputError(
            f"{root} exists and is no BIDS data set; name a new or empty folder, or one that has "
            f"a {_DESCRIPTION}."
        )
    code = str(session.facts.get("participant") or session.parts[0].path.stem).strip()
    subject, task = _subject(code, root, notes), _label(_task(session))
    visited = f"{visit:02}" if visit else None
    folder = Path(f"sub-{subject}", f"ses-{visited}" if visited else "", "eeg")
    for run in count(1):
        name = mne_bids.BIDSPath(subject=subject, session=visited, task=task, run=f"{run:02}")
        path = folder / f"{name.basename}_eeg.vhdr"
        taken = any((root / path.parent).glob(f"{name.basename}_*"))
        if not taken and not (root / beside(path, "json")).exists():
            break
    return path


def write_bids(content: Content, path: Path) -> float:
    session, channels = content.session, content.session.channel_map
    path.parent.mkdir(parents=True)
    rate = write_brainvision(content, path)

    def sibling(ending: str) -> Path:
        return path.with_name(path.name.removesuffix("eeg.vhdr") + ending)

    types = [_TYPES.get(kind, "MISC") for kind in channels.kinds]
    _write_json(
        sibling("eeg.json"),
        {
            "TaskName": one_line(_task(session)),
            "EEGReference": content.reference or "n/a",
            "SamplingFrequency": rate,
            "PowerLineFrequency": session.mains,
            "SoftwareFilters": "n/a",
            "RecordingDuration": session.n_samples / rate,
            "RecordingType": "discontinuous" if session.clock.breaks else "continuous",
            "EEGChannelCount": types.count("EEG"),
            "TriggerChannelCount": types.count("TRIG"),
            "MiscChannelCount": types.count("MISC"),
            "Simulated": session.simulated,
        },
    )
    rows = [
        [
            guard(name),
            kind,
            "µV" if kind == "EEG" else "n/a",
            "bad" if own in channels.ignored else "good",
        ]
        for name, kind, own in zip(content.names, types, channels.labels, strict=True)
    ]
    write_tsv(sibling("channels.tsv"), [["name", "type", "units", "status"], *rows])
    if content.marks:
        write_events(content, sibling("events.tsv"), rate)
        described = {name: {"Description": text} for name, text in EVENT_COLUMNS.items()}
        _write_json(sibling("events.json"), described)
    return rate


def describe_data_set(scratch: Path, root: Path, run: Path) -> None:
    """Write into ``scratch`` the files that a new data set needs at its top."""
    if (root / _DESCRIPTION).exists():
        return
    mne_bids.make_dataset_description(
        path=scratch,
        name=root.absolute().name,
        generated_by=[{"Name": "flickerlab", "Version": version("flickerlab")}],
        verbose="error",
    )
    (scratch / "README").write_text(_README, "utf-8")
    write_tsv(scratch / PARTICIPANTS, [["participant_id"], [run.parts[0]]])


def participant_row(root: Path, run: Path) -> bytes:
    """What to append to an existing list of participants, which BIDS requires to be complete."""
    path = root / PARTICIPANTS
    if not path.is_file():
        return b""
    text = read_text(path, 2**26)
    rows = [line.split("\t") for line in text.splitlines()]
    content = path.read_bytes()
    if not rows or rows[0][0] != "participant_id" or b"\0" in content:
        raise InputError(
            f"{path} is not a UTF-8 table that begins with participant_id; mend or remove it."
        )
    if any(row[0] == run.parts[0] for row in rows):
        return b""
    end = "\r\n" if b"\r\n" in content else "\n"
    row = "\t".join([run.parts[0], *["n/a"] * (len(rows[0]) - 1)])
    return (("" if text.endswith("\n") else end) + row + end).encode()


def add_participant(root: Path, row: bytes) -> None:
    if row:
        with (root / PARTICIPANTS).open("ab") as file:
            file.write(row)


def _subject(code: str, root: Path, notes: list[str]) -> str:
    """The label that this person has in the data set, or else one that nobody else has.

    Windows and macOS take labels that differ only in letter case for one folder.
    """
    taken = {each.name[4:].casefold(): each for each in root.glob("sub-*") if each.is_dir()}
    plain = _label(code)
    digest = hashlib.sha256(person_key(code).encode(errors="replace")).hexdigest()[:8]
    for label in (plain, _label(re.sub(r"[\W_]+", "x", code)), plain + digest):
        if (folder := taken.get(label.casefold())) is None:
            break
        if _code_of(folder) in (None, person_key(code.removeprefix("sub-"))):
            label = folder.name[4:]
            break
    if label.casefold() != plain.casefold():
        notes.append(f"{code} is sub-{label}, since sub-{plain} is another participant.")
    return label


def _code_of(subject: Path) -> str | None:
    """The participant's code, if flickerlab exported them."""
    for header in sorted(subject.rglob("*_eeg.vhdr")):
        with suppress(OSError, ValueError, LookupError, TypeError):
            code = json.loads(beside(header, "json").read_bytes())["facts"]["participant"]
            return person_key(code.removeprefix("sub-")) if code else None
    return None


def _task(session: Session) -> str:
    return str(session.facts.get("protocol", {}).get("name") or "flicker")


def _label(name: str) -> str:
    """Letters and digits only. Where others are lost, a checksum keeps two names apart."""
    letters = [
        each for each in unicodedata.normalize("NFKD", name.removeprefix("sub-")) if each.isalnum()
    ]
    label = re.sub(r"[^A-Za-z0-9]", "", "".join(letters))[:40]
    if label and len(label) == len(letters):
        return label
    return label + hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]


def _write_json(path: Path, values: dict[str, Any]) -> None:
    path.write_text(json.dumps(values, indent=2) + "\n", "utf-8")
