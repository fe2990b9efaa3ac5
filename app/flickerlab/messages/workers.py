"""Between the console and the processes that do what is slow or may block."""

from pathlib import Path
from typing import Any

from flickerlab.protocol.protocol import Protocol
from flickerlab.storage.corrections import Kind
from flickerlab.system.encoding import Message
from flickerlab.system.link import Program


class ListDecoders(Message, frozen=True):
    pass


class CheckProtocol(Message, frozen=True):
    """What the protocol comes to in a window of that size and refresh rate."""

    protocol: Protocol
    size: tuple[int, int]
    screen_width: int
    rate: float
    sfreq: float | None = None
    quick: bool = False
    participant: str = ""
    models: list[Path] = []
    conditions: list[str] = []
    channels: list[str] | None = None
    allowed: str = ""


class CheckDisk(Message, frozen=True):
    folder: Path


class CheckScreen(Message, frozen=True):
    protocol: Protocol


class FindScreens(Message, frozen=True):
    pick: bool


class CheckReplay(Message, frozen=True):
    file: Path
    decoder: str
    model: Path | None


class DescribeInterrupted(Message, frozen=True):
    path: Path


class ReadStudy(Message, frozen=True):
    """After any changes to its settings and fields."""

    folder: Path
    settings: dict[str, Any] = {}
    fields: list[tuple[str, str, str]] = []


class Withdraw(Message, frozen=True):
    folder: Path
    code: str
    confirmed: bool


class ExportStudy(Message, frozen=True):
    folder: Path
    out: Path


class CorrectSession(Message, frozen=True):
    path: Path
    kind: Kind
    typed: str
    reason: str


class UndoCorrection(Message, frozen=True):
    path: Path
    number: int


class SalvageSession(Message, frozen=True):
    path: Path


class ListSessions(Message, frozen=True):
    folder: Path


class DescribeSession(Message, frozen=True):
    path: Path


class ReadExcerpt(Message, frozen=True):
    path: Path
    start: float
    seconds: float
    band: tuple[float, float, bool]


class DecodeSession(Message, frozen=True):
    path: Path
    decoder: str
    window: float | None
    settings: str
    cv: str | int  # That of ``flickerlab evaluate``, or else the number of blocks to train on.


class ExportSession(Message, frozen=True):
    path: Path
    form: str
    out: Path


class ImportFile(Message, frozen=True):
    """Without ``out``, only find what it holds. The options are those of ``flickerlab import``."""

    path: Path
    out: Path | None
    changes: list[str] = []
    targets: list[str] = []
    stimulus: str | None = None
    duration: float | None = None
    rate: float | None = None
    axes: str = ""


class MakeReport(Message, frozen=True):
    paths: list[Path]
    out: Path


class WorkProgress(Message, frozen=True):
    expendable = True
    share: float


class WorkDone(Message, frozen=True):
    result: Any = None
    error: str = ""
    untrusted: str = ""  # The MODULE:FUNCTION that the error is about.


class StreamList(Message, frozen=True):
    streams: list[dict[str, Any]]  # As `flickerlab list` gives them.
    advice: str  # Why there may be none.
    boards: list[str] = []
    ports: list[dict[str, str]] = []


CheckTask = ListDecoders | CheckProtocol | CheckDisk | CheckScreen | FindScreens | CheckReplay
ReviewTask = (
    ListSessions
    | DescribeSession
    | ReadExcerpt
    | DecodeSession
    | ExportSession
    | MakeReport
    | ImportFile
)
StudyTask = (
    DescribeInterrupted | ReadStudy | Withdraw | ExportStudy | CorrectSession | UndoCorrection
    | SalvageSession
)  # fmt: skip
WorkerTask = CheckTask | ReviewTask | StudyTask
WorkerReply = WorkProgress | WorkDone

WORKER: Program[WorkerTask, WorkerReply] = Program(
    "worker", "flickerlab.console.workers.process", WorkerTask, WorkerReply
)
STREAM_SEARCH: Program[Message, StreamList] = Program(
    "stream search", "flickerlab.console.workers.stream_search", Message, StreamList
)
