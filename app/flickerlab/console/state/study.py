"""The study in the chosen folder, and the work being done on it."""

from pathlib import Path
from typing import Any

from flickerlab.console.state.wording import for_console
from flickerlab.console.state.workers import ExitingChildren, Worker
from flickerlab.messages.workers import ExportStudy, ReadStudy, Withdraw
from flickerlab.system.words import counted, listed, person_key


class Study:
    """``overview`` is as `flickerlab study` gives it."""

    def __init__(self, exiting: ExitingChildren) -> None:
        self.worker, self.folder = Worker(exiting), Path()
        self.overview: dict[str, Any] | None = None
        self.outcome, self.failed = "", False
        self.withdrawal: dict[str, Any] | None = None  # One that waits to be confirmed.
        self._changes = 0

    def read(self, folder: Path) -> None:
        if folder != self.folder:
            self.folder, self.overview, self.outcome = folder, None, ""
        if folder.is_dir():
            self.worker.ask("study", ReadStudy(folder))

    def change(self, fields: list[tuple[str, str, str]] | None = None, **settings: Any) -> None:
        self._changes += 1  # In a slot of its own, no change takes the place of another.
        self.outcome = ""
        self.worker.ask(f"study {self._changes}", ReadStudy(self.folder, settings, fields or []))

    def withdraw(self, code: str, *, confirmed: bool = False) -> None:
        self.worker.ask("withdraw", Withdraw(self.folder, code, confirmed))

    def export(self, out: Path) -> None:
        self.outcome = ""
        self.worker.ask("export", ExportStudy(self.folder, out))

    def participant(self, code: str) -> dict[str, Any] | None:
        people = self.overview["participants"] if self.overview else ()
        return next((each for each in people if person_key(each["id"]) == person_key(code)), None)

    def poll(self) -> bool:
        answers = self.worker.poll()
        for slot, answer in answers.items():
            done = answer.result
            if answer.error:
                self.outcome, self.failed = for_console(answer.error), True
            elif slot == "export":
                notes = " ".join(done["notes"])
                self.outcome, self.failed = f"Wrote {Path(done['path']).name}. {notes}", False
            elif slot == "withdraw" and done["deleted"]:
                self.outcome = f"Deleted {counted(len(done['files']), 'file')} of {done['code']}."
                if derived := listed(done["derived"]):
                    self.outcome += f" Delete {derived} yourself, and make that anew."
                self.failed = False
                self.read(self.folder)
            elif slot == "withdraw":
                self.withdrawal = done
            elif Path(done["folder"]) == self.folder:
                self.overview = done
        return bool(answers)
