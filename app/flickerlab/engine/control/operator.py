"""The engine's line to whoever runs it: the console, or a terminal."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flickerlab.messages.console import Action, Command, EngineEvent, OperatorCommand
from flickerlab.system.link import Kind, Link
from flickerlab.system.windows import on_terminal_close

_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")  # SIGBREAK is Ctrl-Break on Windows.


class Stopped(Exception):
    """Somebody ended the job early. Its argument becomes the session's status."""


class Operator:
    """Without a ``console``, events are only shown, and the one command is to stop."""

    def __init__(
        self,
        send: Callable[[EngineEvent], None] = lambda _: None,
        console: Link[EngineEvent, OperatorCommand] | None = None,
    ) -> None:
        self.send, self._console = send, console
        self._stop: str | None = None
        self._actions: set[Action] = set()

    @property
    def watching(self) -> bool:
        """Whether anybody looks at the live signal and scores."""
        return self._console is not None and not self._console.ended.is_set()

    def request_stop(self) -> None:
        """From any thread."""
        self._stop = "stopped"

    def wants_to_stop(self) -> bool:
        while command := self.take(Command):
            self._actions.add(command.action)
        if self.said("stop"):
            self.request_stop()
        return self._stop is not None

    def check(self) -> None:
        """Raise ``Stopped`` if the job is to end."""
        if self.wants_to_stop():
            raise Stopped(self._stop)

    def check_still_there(self) -> None:
        """For what has no point once the console has gone."""
        if self._console is not None and not self.watching:
            raise Stopped("stopped")

    def take(self, kind: type[Kind]) -> Kind | None:
        return self._console.take(kind) if self._console else None

    def said(self, action: Action) -> bool:
        """Whether ``check`` has let that command in since the last call, however often."""
        heard = action in self._actions
        self._actions.discard(action)
        return heard

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Make Ctrl-C and its kin a request to stop, so that they cannot land within a write."""

        def request(*_: object) -> None:
            self._stop = "interrupted"

        names = [name for name in _SIGNALS if hasattr(signal, name)]
        numbers = [getattr(signal, name) for name in names]
        # Whoever started this with nohup meant it to outlive the terminal.
        if "SIGHUP" in names and signal.getsignal(numbers[-1]) == signal.SIG_IGN:
            numbers.pop()
        before = [signal.signal(number, request) for number in numbers]
        on_terminal_close(request)
        try:
            yield
        finally:
            for number, handler in zip(numbers, before, strict=True):
                signal.signal(number, handler)
