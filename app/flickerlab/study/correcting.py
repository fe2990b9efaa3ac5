"""Making and undoing corrections, which are checked against their session."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flickerlab.analysis.overview import correction_list
from flickerlab.errors import InputError, choices
from flickerlab.storage.corrections import Correction, Kind, add_corrections, undo_correction
from flickerlab.storage.joined import open_whole
from flickerlab.storage.session import Session


def correct(path: Path, wanted: Sequence[tuple[Kind, str]], reason: str) -> None:
    """All or none. Each is a kind, and what was typed for it."""
    with open_whole(path) as session:
        made = [_checked(session, kind, typed.strip(), reason.strip()) for kind, typed in wanted]
        left = session.channel_map.ignoring(e.value for e in made if e.kind == "channel")
        if session.channel_map.decoded and not left.decoded:
            raise InputError("No channel would be left; exclude the session instead.")
        for folder in dict.fromkeys(each.path.parent.resolve() for each in session.parts):
            add_corrections(folder, made)


def undo(path: Path, number: int) -> None:
    with open_whole(path) as session:
        known = dict(enumerate(session.all_corrections, 1))
        if number not in known or known[number].undone:
            raise InputError(f"{path} has no correction {number} to undo; `correct` lists them.")
        undo_correction((each.path.parent for each in session.parts), known[number])


def corrections(path: Path) -> list[dict[str, Any]]:
    with open_whole(path) as session:
        return correction_list(session)


def _checked(session: Session, kind: Kind, typed: str, reason: str) -> Correction:
    if kind in ("note", "participant"):
        if not typed:
            raise InputError(f"The {kind} is empty; type one.")
        text, value = (typed, "") if kind == "note" else (reason, typed)
        return Correction.of(session.id, kind, text, value)
    if not reason:
        raise InputError("An exclusion needs a reason; give one with --reason.")
    if kind == "trials":
        return Correction.of(session.id, kind, reason, trials=_trials(session, typed))
    labels = {label.casefold(): label for label in session.channels}
    if kind == "channel" and typed.casefold() not in labels:
        raise InputError(
            f"The session has no EEG channel {typed!r}; {choices(typed, session.channels)}"
        )
    label = typed if typed in session.channels else labels.get(typed.casefold(), "")
    return Correction.of(session.id, kind, reason, label)


def _trials(session: Session, typed: str) -> list[int]:
    known, found = [each.index for each in session.all_trials], set[int]()
    for part in re.split(r"[,;\s]+", re.sub(r"\s*(-|\u2013|to)\s*", "-", typed).strip(",; ")):
        if not (ends := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)):
            raise InputError(f"Give trials by their numbers, as in 3, 5-8; got {typed!r}.")
        first, last = int(ends[1]), int(ends[2] or ends[1])
        if first > last or not {first, last} <= set(known):
            there = f"its trials run from {min(known)} to {max(known)}" if known else "it has none"
            raise InputError(f"The session has no whole trial {part}; {there}.")
        found.update(each for each in known if first <= each <= last)
    return sorted(found)
