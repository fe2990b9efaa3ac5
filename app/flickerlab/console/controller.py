"""Starting and stopping the engine, and searching for streams. Free of Qt.

Both happen in other processes, so the console itself never touches LSL, and never waits for it.
"""

from typing import Any

from flickerlab.console.run_model import RunModel
from flickerlab.engine.job import Job, WatchJob
from flickerlab.errors import RunError
from flickerlab.system.link import Child

_CLOSING_SECONDS = 30.0


class Controller:
    def __init__(self) -> None:
        self.model = RunModel()
        self.job: Job | None = None  # While one is under way.
        self.streams: list[dict[str, Any]] = []
        self.search_advice = ""
        self._engine: Child | None = None
        self._search: Child | None = None
        self._leaving: list[Child] = []

    @property
    def recording(self) -> bool:
        return self.job is not None and not isinstance(self.job, WatchJob)

    @property
    def searching(self) -> bool:
        return self._search is not None

    def start(self, job: Job) -> None:
        """A stream that is only being watched makes way."""
        assert not self.recording
        self._dismiss_engine()
        self.model, self.job = RunModel(status="Starting"), job
        self._engine = Child("flickerlab.engine")
        self._engine.send("order", job=job.model_dump(mode="json"))

    def stop(self) -> None:
        self._tell("stop")

    def pause(self) -> None:
        """It takes effect before the next trial."""
        self._tell("pause")

    def accept(self) -> None:
        """Accept the warning, or end a break or a pause."""
        self._tell("accept")

    def search(self) -> None:
        self._search = self._search or Child("flickerlab.console.search")

    def poll(self) -> set[str]:
        """Take in the news, and return the kinds of it."""
        news = set()
        if self._engine is not None:
            for message in self._engine.receive():
                self.model.apply(message)
                news.add(message["kind"])
            if self._engine.exhausted and not self.model.ended:
                kept = f" What was recorded is in {self.model.path}." if self.model.path else ""
                cause = self._engine.cause_of_death()
                self.model.fail(RunError(f"The engine ended unexpectedly ({cause}).{kept}"))
                news.add("failed")
            if self.model.ended:
                self._dismiss_engine()
        if self._search is not None and self._search.ended.is_set():
            answer = self._search.first() or {"advice": self._search.cause_of_death()}
            self.streams, self.search_advice = answer.get("streams", []), answer["advice"]
            self._leaving.append(self._search)
            self._search = None
            news.add("streams")
        for child in [each for each in self._leaving if each.process.poll() is not None]:
            child.close()
            self._leaving.remove(child)
        return news

    def close(self) -> None:
        """Stop the job, and wait until its session is closed and every process has ended."""
        self.stop()
        if self._engine is not None:
            self._engine.ended.wait(_CLOSING_SECONDS)
        self.poll()
        self._dismiss_engine()
        for child in filter(None, [*self._leaving, self._search]):
            child.close()
        self._leaving, self._search = [], None

    def _tell(self, kind: str) -> None:
        if self._engine is not None:
            self._engine.send(kind)

    def _dismiss_engine(self) -> None:
        if self._engine is not None:
            self._engine.hang_up(0)
            self._leaving.append(self._engine)
        self._engine = self.job = None
