"""Child processes, and the typed messages that they exchange with their parent through pipes.

A pipe closes when either end dies, however it dies. That is how each process learns that it is
alone, and why none is left behind.
"""

import logging
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import IO, Any, Generic, TypeVar

from flickerlab.system import logs
from flickerlab.system.encoding import Message, encode, read_messages
from flickerlab.system.garbage import collect_seldom
from flickerlab.system.windows import NO_WINDOW, sharpen_timers

Sent = TypeVar("Sent", bound=Message)
Received = TypeVar("Received", bound=Message)
Kind = TypeVar("Kind", bound=Message)

# Messages waiting for a peer that has stopped reading. Past this, expendable ones are dropped.
_BACKLOG = 200

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Program(Generic[Sent, Received]):
    """A kind of child process, and the unions of what its parent sends and receives."""

    name: str
    module: str
    commands: Any
    replies: Any


class Link(Generic[Sent, Received]):
    """One end of a pair of pipes. Neither sending nor receiving ever blocks."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes], received: Any) -> None:
        self.ended = threading.Event()
        self._inbox: SimpleQueue[Received] = SimpleQueue()
        self._passed_over: deque[Received] = deque()
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._reader = _thread(lambda: self._read(incoming, received))
        self._writer = _thread(lambda: self._write(outgoing))

    def send(self, message: Sent) -> None:
        if not (message.expendable and self._outbox.qsize() > _BACKLOG):
            self._outbox.put(encode(message))

    def receive(self) -> Iterator[Received]:
        """The messages that have arrived."""
        while message := self.wait(0):
            yield message

    def take(self, *kinds: type[Kind]) -> Kind | None:
        """The oldest message of those kinds. The others stay where they are."""
        while not self._inbox.empty():
            self._passed_over.append(self._inbox.get())
        for index, message in enumerate(self._passed_over):
            if isinstance(message, kinds):
                del self._passed_over[index]
                return message
        return None

    def wait(self, seconds: float) -> Received | None:
        """The next message, or None if none comes in time."""
        if self._passed_over:
            return self._passed_over.popleft()
        with suppress(Empty):
            return self._inbox.get(seconds > 0, seconds)
        return None

    def first(self) -> Received | None:
        """The next message, or None if the peer goes away without one."""
        while self._passed_over or not self.exhausted:
            if message := self.wait(0.1):
                return message
        return None

    @property
    def exhausted(self) -> bool:
        """Whether the peer has gone, and all that it said has been looked at."""
        return self.ended.is_set() and self._inbox.empty()

    def hang_up(self, timeout: float = 2.0) -> None:
        """Deliver what is queued, then let the peer see the end."""
        self._outbox.put(None)
        self._writer.join(timeout)

    def _read(self, pipe: IO[bytes], received: Any) -> None:
        try:
            with suppress(OSError), pipe:
                for message in read_messages(pipe, received):
                    self._inbox.put(message)
        finally:
            self.ended.set()

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while (data := self._outbox.get()) is not None:
                pipe.write(data)
                pipe.flush()
            return
        while self._outbox.get() is not None:  # The peer has gone; keep the queue from growing.
            pass


class Child(Link[Sent, Received]):
    def __init__(self, program: Program[Sent, Received], **environment: str) -> None:
        self.name = program.name
        # In a group of its own it is spared the terminal's Ctrl-C and closing.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", program.module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **environment},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | NO_WINDOW,
        )
        assert self.process.stdout
        assert self.process.stdin
        super().__init__(self.process.stdout, self.process.stdin, program.replies)
        self._output: deque[str] = deque(maxlen=40)
        self._listener = _thread(self._listen)

    def cause_of_death(self) -> str:
        """A few words on why the process ended."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        self._listener.join(0.5)
        status, output = self.process.returncode, "".join(self._output).strip()
        _log.error("The %s ended with status %s. It last printed:\n%s", self.name, status, output)
        if status is not None and status < 0:
            return f"signal {-status}; see {logs.log_file()}"
        return (output.splitlines() or [f"exit status {status}"])[-1].strip().rstrip(".")

    def close(self, timeout: float = 5.0) -> None:
        """Ask the process to end, and end it if it does not."""
        self.hang_up(0)
        try:
            self.process.wait(timeout)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        for thread in (self._reader, self._writer, self._listener):
            thread.join(2)

    def _listen(self) -> None:
        assert self.process.stderr
        with self.process.stderr as pipe:
            for line in pipe:
                self._output.append(line.decode(errors="replace"))
                if logs.is_verbose():
                    sys.stderr.write(self._output[-1])


def parent_link(
    program: Program[Received, Sent], orphan_grace: float | None = None
) -> Link[Sent, Received]:
    """A child's end of the link. With ``orphan_grace`` it outlives the link by no more seconds."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Libraries print as they please, and must not write into the pipe.
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    logs.start_logging(program.name)
    link: Link[Sent, Received] = Link(incoming, outgoing, program.commands)
    collect_seldom()
    sharpen_timers()

    def leave_with_parent() -> None:
        link.ended.wait()
        threading.Event().wait(orphan_grace)
        os._exit(1)

    if orphan_grace is not None:
        _thread(leave_with_parent)
    return link


def _thread(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name="flickerlab-link", daemon=True)
    thread.start()
    return thread
