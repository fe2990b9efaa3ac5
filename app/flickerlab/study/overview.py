"""Participants against conditions and visits, as `flickerlab study` and the console show them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.errors import InputError
from flickerlab.protocol.differences import differences
from flickerlab.protocol.documents import validate
from flickerlab.protocol.library import load_protocol, shipped_files
from flickerlab.protocol.order import condition_order
from flickerlab.protocol.protocol import Protocol
from flickerlab.study.sessions import StudySession, read_sessions
from flickerlab.study.settings import Participants, StudySettings, read_settings
from flickerlab.system.words import listed, natural, person_key


@dataclass(frozen=True)
class StudyFolder:
    folder: Path
    settings: StudySettings
    participants: Participants
    protocol: Protocol | None
    protocol_file: str  # A path or a shipped name; empty if only the sessions hold it.
    sessions: list[StudySession]  # Those that count, the oldest first.
    skipped: dict[Path, str]

    @classmethod
    def read(cls, folder: Path) -> "StudyFolder":
        (found, skipped), settings = read_sessions(folder), read_settings(folder)
        runs = [each for each in found if each.states]
        # Rehearsals and simulations count only until there is something better.
        best = min(map(_rank, runs), default=None)
        ranked = [each for each in runs if _rank(each) == best]
        protocol, file = _protocol(folder, settings, ranked)
        sessions = []
        for each in found:
            if why := _why_not(each, protocol, best):
                skipped[each.path] = why
            else:
                sessions.append(each)
        return cls(folder, settings, Participants.read(folder), protocol, file, sessions, skipped)

    @property
    def conditions(self) -> list[str]:
        return list(self.protocol.stimuli) if self.protocol else []

    @property
    def codes(self) -> list[str]:
        """Of those who have a session, or a row in the table."""
        spelled: dict[str, str] = {}
        for code in (*(each.participant for each in self.sessions), *self.participants.rows):
            spelled.setdefault(person_key(code), code)
        return sorted(spelled.values(), key=natural)

    @property
    def next_code(self) -> str:
        """The first that is listed and has not been run, or else the one after the highest."""
        if waiting := [code for code in self.codes if not self.sessions_of(code)]:
            return waiting[0]
        used = [*self.codes, *self.settings.withdrawn, *self.skipped_codes]
        found = filter(None, (re.fullmatch(r"(.*?)([0-9]{1,9})([^0-9]*)", each) for each in used))
        last = max(found, key=lambda each: int(each[2]), default=None)
        return f"{last[1]}{int(last[2]) + 1:0{len(last[2])}}{last[3]}" if last else "P01"

    @property
    def skipped_codes(self) -> list[str]:
        """Whose sessions are all excluded or damaged, as far as the files' names tell."""
        lost = (path for path, why in self.skipped.items() if re.search("is (excl|damag)", why))
        return [match[1] for path in lost if (match := re.match(r"([^_]+)_.*_[0-9]{6}", path.stem))]

    def sessions_of(self, code: str) -> list[StudySession]:
        return [each for each in self.sessions if person_key(each.participant) == person_key(code)]

    def visits_of(self, code: str, condition: str) -> list[StudySession]:
        """A session for each visit: those in which it is done, and then one in which it is not."""
        own = [each for each in self.sessions_of(code) if condition in each.states]
        done = [each for each in own if each.states[condition] == "done"]
        begun = [each for each in own if each.states[condition] == "partial"]
        is_open = begun and (len(done) < self.settings.visits or begun[-1] is own[-1])
        return done + begun[-1:] if is_open else done

    def models_of(self, code: str) -> dict[str, Path]:
        """Their newest for each condition."""
        pairs = ((name, s.model(name)) for s in self.sessions_of(code) for name in self.conditions)
        return {name: path for name, path in pairs if path}

    def order_for(self, code: str) -> list[str] | None:
        """None where it is left to chance, or the code has no number."""
        if self.protocol and self.protocol.condition_order != "random":
            with suppress(InputError):
                return condition_order(self.protocol, code, np.random.default_rng(0))
        return None

    def warnings(self) -> Iterator[str]:
        if self.sessions and (rank := _rank(self.sessions[0])) != (False, False):
            kind = "simulated" if rank[0] else "rehearsals"
            yield f"All sessions so far are {kind}. They stop counting with the first real one."
        for before, after in pairwise(self.sessions):
            if keys := differences([before.protocol, after.protocol]):
                when = f"{after.participant}'s session {after.parts[0].name}"
                yield f"The protocol changed with {when}, in {listed(keys, 4)}."
        if self.protocol and self.sessions and self.protocol_file not in shipped_files("protocols"):
            now = self.protocol.model_dump(mode="json")
            if keys := differences([self.sessions[-1].protocol, now]):
                yield f"The protocol has changed since the last session, in {listed(keys, 4)}."
        alike = defaultdict(list)
        for code in self.codes:
            alike[re.sub(r"[\W_]|(?<![0-9])0+(?=[0-9])", "", person_key(code))].append(code)
        for codes in (each for each in alike.values() if len(each) > 1):
            yield f"{listed(codes)} count as different people. If they are one, correct the code."

    def overview(self) -> dict[str, Any]:
        return {
            "folder": str(self.folder),
            "protocol": self.protocol and self.protocol.name,
            "protocol_file": self.protocol_file,
            "conditions": self.conditions,
            "visits": self.settings.visits,
            "reference": self.settings.reference,
            "fields": self.participants.fields,
            "participants": [self._participant(code) for code in self.codes],
            "next": {"id": self.next_code, "order": self.order_for(self.next_code)},
            "warnings": list(self.warnings()),
            "skipped": [{"file": str(path), "reason": why} for path, why in self.skipped.items()],
        }

    def _participant(self, code: str) -> dict[str, Any]:
        own, visits = self.sessions_of(code), self.settings.visits
        cells = []
        for name in self.conditions:
            made: list[StudySession | None] = [*self.visits_of(code, name)]
            made += [None] * (visits - len(made))
            cells += [_cell(name, number, each) for number, each in enumerate(made, 1)]
        planned = [each["state"] for each in cells if each["visit"] <= visits]
        last = own[-1] if own and own[-1].resumable else None
        return {
            "id": code,
            "complete": bool(planned) and set(planned) == {"done"},
            "fields": self.participants.of(code),
            "order": list(own[0].states) if own else self.order_for(code),
            "conditions": sorted(cells, key=lambda each: each["visit"]),
            "sessions": [[str(path) for path in each.parts] for each in own],
            "resume": last and str(last.path),
            "models": {name: str(path) for name, path in self.models_of(code).items()},
        }


def _cell(condition: str, visit: int, session: StudySession | None) -> dict[str, Any]:
    figures = session.figures.get(condition, {}) if session else {}
    faults = session.quality if session else {}
    grades = (grade for grade in ("bad", "doubtful") if faults.get(f"{grade}_channels"))
    return {
        "condition": condition,
        "visit": visit,
        "state": session.states[condition] if session else "due",
        "accuracy": figures.get("accuracy"),
        "n_trials": sum(target >= 0 for target in figures.get("targets", ())),
        "quality": session and next(grades, "good"),
        "faulty_channels": [label for each in faults.values() for label in each],
        "session": session and str(session.path),
    }


def _rank(session: StudySession) -> tuple[bool, bool]:
    return bool(session.facts.get("simulated")), bool(session.facts.get("quick"))


def _why_not(session: StudySession, protocol: Protocol | None, best: object) -> str:
    if not (session.states and protocol):
        return "It is a plain recording, an import or a replay."
    if _rank(session) != best:
        return "It is simulated, or a rehearsal."
    shape = session.facts.get("labels"), list(session.facts.get("conditions", [""]))
    alike = shape == (protocol.stimulus.labels, list(protocol.stimuli))
    if not (session.protocol["name"] == protocol.name or (alike and shape[1] != [""])):
        return f"It ran another protocol, {session.protocol['name']}."
    return "" if session.participant else "It names no participant; correct that."


def _protocol(
    folder: Path, settings: StudySettings, sessions: list[StudySession]
) -> tuple[Protocol | None, str]:
    """That of the settings, or else of most sessions, or else the folder's only one."""
    if name := settings.protocol:
        file = name if name in shipped_files("protocols") else str((folder / name).absolute())
        return load_protocol(file), file
    usable = {}
    for path in sorted(folder.glob("*.toml")):
        with suppress(InputError):
            protocol = load_protocol(file := str(path.absolute()))
            usable[protocol.name] = protocol, file
    if not sessions:
        return next(iter(usable.values())) if len(usable) == 1 else (None, "")
    ((name, _),) = Counter(each.protocol["name"] for each in reversed(sessions)).most_common(1)
    stored = next(each.protocol for each in reversed(sessions) if each.protocol["name"] == name)
    file = name if name in shipped_files("protocols") else ""
    return usable.get(name) or (validate(Protocol, stored, "The sessions' protocol"), file)
