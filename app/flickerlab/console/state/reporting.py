"""The making of a report, in a process of its own, so that the review goes on meanwhile."""

from pathlib import Path

from flickerlab.console.state.workers import ExitingChildren, Worker
from flickerlab.messages.workers import MakeReport
from flickerlab.system.paths import file_stem
from flickerlab.system.words import counted


class Reporting:
    def __init__(self, exiting: ExitingChildren) -> None:
        self.worker = Worker(exiting)
        self.outcome, self.failed = "", False
        self._pages: dict[Path, Path] = {}  # Of those made, by folder.

    def make(self, paths: list[str], folder: Path) -> None:
        self.outcome, self.failed = "", False
        self.worker.ask("report", MakeReport([Path(each) for each in paths], folder))

    def page_in(self, folder: Path) -> Path | None:
        page = self._pages.get(folder, folder / "report.html")
        return page if page.is_file() else None

    def cancel(self) -> None:
        self.worker.cancel()
        self.outcome, self.failed = "Cancelled.", False

    def poll(self) -> set[str]:
        answers = self.worker.poll()
        for answer in answers.values():
            self.outcome, self.failed = answer.error, bool(answer.error)
            if done := answer.result:
                page, skipped = Path(done["path"]), len(done["skipped"])
                self._pages[page.parent] = page
                self.outcome = f"Wrote {page.name} in the folder “{page.parent.name}”."
                self.outcome += f" It names {counted(skipped, 'skipped file')}." * bool(skipped)
        return set(answers)


def report_folder(study: Path, part: str) -> Path:
    """That of the whole study's report, or of a part's."""
    return study / (f"report-{file_stem(part)}" if part else "report")
