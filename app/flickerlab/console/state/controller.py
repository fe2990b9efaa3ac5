"""Starting, steering and stopping the engine. The console itself never touches LSL."""

import threading

from flickerlab.console.state.run import RunModel
from flickerlab.console.state.workers import ExitingChildren
from flickerlab.errors import RunError
from flickerlab.messages import console as messages
from flickerlab.messages.jobs import Job, RunJob, WatchJob
from flickerlab.system.link import Child

_CLOSING_SECONDS = 30.0


class Controller:
    def __init__(self) -> None:
        self.model = RunModel()
        self.job: Job | None = None  # While one is under way.
        self.escape_pressed = threading.Event()  # For the editor's preview.
        self.exiting = ExitingChildren()
        self._engine: Child[messages.OperatorCommand, messages.EngineEvent] | None = None

    @property
    def recording(self) -> bool:
        return self.job is not None and not isinstance(self.job, WatchJob)

    @property
    def starting(self) -> bool:
        """From the press of Start until the session has been made."""
        return self.recording and not self.model.path

    def commands(self) -> set[str]:
        """Those that make sense now."""
        model = self.model
        if not self.recording:
            return {"start"}
        sensible: dict[str, bool] = {
            "stop": True,
            "note": bool(model.path),
            "accept": bool(model.prompt.text) and model.prompt.answers is None,
        }
        if isinstance(self.job, RunJob):
            progress = model.progress
            sensible |= {
                "pause": bool(model.path) and not model.prompt.text,
                "redo": model.can_redo,
                "skip": progress.in_block,
                "repeat": progress.in_block and progress.done > 0 and not progress.writing,
            }
        sensible |= dict.fromkeys(model.prompt.offers, True)
        return {name for name, now in sensible.items() if now and name not in model.pending}

    def start(self, job: Job) -> None:
        """A stream that is only being watched makes way."""
        self.reset("Connecting" if isinstance(job, WatchJob) else "Starting")
        self.job, self._engine = job, Child(messages.ENGINE)
        self.send(job)

    def reset(self, status: str) -> None:
        assert not self.recording
        self._dismiss_engine()
        self.model = RunModel(status, self.model.band)

    def send(self, command: messages.OperatorCommand) -> None:
        if engine := self._engine:
            engine.send(command)

    def tell(self, action: messages.Action) -> None:
        self.send(messages.Command(action))

    def stop_flicker(self) -> None:
        """From any thread. A job that shows no stimuli goes on."""
        self.escape_pressed.set()
        if isinstance(self.job, RunJob):
            self.tell("stop")

    def poll(self) -> set[type]:
        """Take in the news, and return the types of it."""
        self.exiting.reap()
        if self._engine is None:
            return set()
        news: set[type] = set()
        for message in self._engine.receive():
            self.model.apply(message)
            news.add(type(message))
        if self._engine.exhausted and not self.model.ended:
            kept = f" What was recorded is in {self.model.path}." if self.model.path else ""
            cause = self._engine.cause_of_death()
            self.model.fail(RunError(f"The engine ended unexpectedly ({cause}).{kept}"))
            news.add(messages.JobFailed)
        if self.model.ended:
            self._dismiss_engine()
        return news | self.model.advance()

    def close(self) -> None:
        """Stop the job, and wait until its session is closed and every process has ended."""
        self.tell("stop")
        if self._engine is not None and self.recording:
            self._engine.ended.wait(_CLOSING_SECONDS)
            self.poll()
        self._dismiss_engine()
        self.exiting.reap(wait=True)

    def _dismiss_engine(self) -> None:
        self.exiting.add(self._engine)
        self._engine = self.job = None
