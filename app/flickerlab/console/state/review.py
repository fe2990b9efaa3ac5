"""The study's sessions, the one that is open, and the work being done on it."""

from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from flickerlab.coding.arrays import Floats
from flickerlab.console.live.filtering import Band
from flickerlab.console.live.scope import Mark
from flickerlab.console.state.importing import Importing
from flickerlab.console.state.reporting import Reporting
from flickerlab.console.state.wording import for_console
from flickerlab.console.state.workers import ExitingChildren, Worker
from flickerlab.messages.workers import (
    CorrectSession,
    DecodeSession,
    DescribeSession,
    ExportSession,
    ListSessions,
    ReadExcerpt,
    SalvageSession,
    UndoCorrection,
    WorkDone,
    WorkerTask,
)
from flickerlab.storage.corrections import Kind


@dataclass(frozen=True)
class Excerpt:
    start: float
    seconds: float
    rows: Floats  # (samples, channels), evenly spread over those seconds.
    scene: dict[str, Any] | None = None  # The nearest trial's layout, labels, aspect and cue.


class Review:
    def __init__(self, exiting: ExitingChildren) -> None:
        # Two, so that a session can be scrolled while it is decoded or exported.
        self.reader, self.processor = Worker(exiting), Worker(exiting)
        self.reporting, self.importing = Reporting(exiting), Importing(exiting)
        self.folder = Path()
        self.rows: list[dict[str, Any]] = []
        self.path = self.error = ""
        self.session: dict[str, Any] | None = None
        self.excerpt: Excerpt | None = None
        self.decodings: dict[str, list[dict[str, Any]]] = {}  # By session.
        self.outcome = ""  # Of the last task.
        self.outcome_failed = False
        self._view = (0.0, 10.0, Band())
        self._request: dict[str, Any] = {}

    def browse(self, folder: Path) -> None:
        self.folder = folder
        self.reader.ask("sessions", ListSessions(folder))

    def open(self, path: str) -> None:
        self.path, self.error, self.session, self.excerpt = path, "", None, None
        self._view = (0.0, *self._view[1:])
        self.reader.ask("session", DescribeSession(Path(path)))

    def look(self, start: float, seconds: float, band: Band) -> None:
        self._view = (start, seconds, band)
        if self.session is not None:
            self.reader.ask("excerpt", ReadExcerpt(Path(self.path), start, seconds, astuple(band)))

    def marks(self) -> list[Mark]:
        """Those within the excerpt, in seconds from the session's start."""
        if self.session is None or self.excerpt is None:
            return []
        first, last = self.excerpt.start, self.excerpt.start + self.excerpt.seconds
        return [
            Mark(time, time + seconds, kind, label)
            for time, seconds, kind, label, _ in self.session["events"]
            if time <= last and time + seconds >= first and kind != "step"
        ]

    def decode(self, decoder: str, window: float | None, settings: str, cv: str | int) -> None:
        self._begin("decode", DecodeSession(Path(self.path), decoder, window, settings, cv))

    def export(self, form: str, out: str) -> None:
        self._begin("export", ExportSession(Path(self.path), form, Path(out)))

    def correct(self, kind: Kind, typed: str, reason: str) -> None:
        self._begin("correct", CorrectSession(Path(self.path), kind, typed, reason))

    def undo(self, number: int) -> None:
        self._begin("correct", UndoCorrection(Path(self.path), number))

    def salvage(self) -> None:
        self._begin("salvage", SalvageSession(Path(self.path)))

    def cancel(self) -> None:
        self.processor.cancel()
        self.outcome, self.outcome_failed = "Cancelled.", False

    def poll(self) -> set[str]:
        answers = self.reader.poll() | self.processor.poll()
        handlers = {
            "sessions": self._on_sessions,
            "session": self._on_session,
            "excerpt": self._on_excerpt,
            "decode": self._on_decode,
            "export": self._on_export,
            "correct": self._on_correct,
            "salvage": self._on_salvage,
        }
        for slot, answer in answers.items():
            handlers[slot](answer)
        imported = self.importing.poll()
        if written := self.importing.written:
            self.importing.begin(None)
            self.open(written)
            self.browse(self.folder)
        return set(answers) | self.reporting.poll() | imported

    def close(self) -> None:
        self.reader.cancel()
        self.processor.cancel()
        self.reporting.cancel()
        self.importing.worker.cancel()

    def _begin(self, slot: str, task: WorkerTask) -> None:
        self._request = asdict(task) | {"path": self.path}
        self.outcome, self.outcome_failed = "", False
        self.processor.ask(slot, task)

    def _on_sessions(self, answer: WorkDone) -> None:
        self.rows, self.error = answer.result or [], answer.error or self.error

    def _on_session(self, answer: WorkDone) -> None:
        if not self.reader.busy("session"):  # Or else another has been chosen since.
            self.session, self.error = answer.result, for_console(answer.error)
            self.look(*self._view)

    def _on_excerpt(self, answer: WorkDone) -> None:
        found, session = answer.result, self.session
        if session is None:
            return
        self.error = answer.error
        if found and Path(found["path"]) == Path(self.path) and session["channels"]:
            self.excerpt = Excerpt(found["start"], found["seconds"], found["rows"], found["scene"])

    def _on_decode(self, answer: WorkDone) -> None:
        self.outcome, self.outcome_failed = for_console(answer.error), bool(answer.error)
        if answer.result:
            self.decodings.setdefault(self._request["path"], []).append(
                self._request | answer.result
            )

    def _on_export(self, answer: WorkDone) -> None:
        self.outcome, self.outcome_failed = answer.error, bool(answer.error)
        if done := answer.result:
            self.outcome = " ".join([f"Wrote {Path(done['path']).name}.", *done["notes"]])

    def _on_correct(self, answer: WorkDone) -> None:
        self.outcome, self.outcome_failed = for_console(answer.error), bool(answer.error)
        if not answer.error:
            self.decodings.clear()  # They may rest on what is now excluded.
            self.reader.ask("session", DescribeSession(Path(self.path)))
            self.browse(self.folder)

    def _on_salvage(self, answer: WorkDone) -> None:
        self._on_export(answer)
        if answer.result:
            self.open(answer.result["path"])
            self.browse(self.folder)
