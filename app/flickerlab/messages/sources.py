"""Between the engine and the processes that send it EEG: simulation, replay and a board."""

from pathlib import Path

from flickerlab.messages.refusal import Refused
from flickerlab.system.encoding import Message
from flickerlab.system.link import Child, Program


class StartParticipant(Message, frozen=True):
    source_id: str
    flips: str  # The XML of the outlet that it watches, if any.
    seed: int
    mains: float
    response: float
    loose_electrode: str | None
    loose_span: tuple[float, float]
    jaw_clenches: float


class Gaze(Message, frozen=True):
    """Where to look in a trial. In other trials, it looks away from the screen."""

    trial: int
    target: int
    reversing: bool  # A checkerboard is there.
    view: dict[str, list[float]] | None = None  # In a scene: the arguments of ``vision.weights``.


class OpenReplay(Message, frozen=True):
    run_id: str
    path: Path
    speed: float
    calibration: set[int]  # The trials that get this role.


class SamplesTaken(Message, frozen=True):
    """The first starts the replay, which never gets far ahead of the latest."""

    count: int


class OpenBoard(Message, frozen=True):
    source: str
    source_id: str


class SourceOpen(Message, frozen=True):
    """The XML of each LSL outlet."""

    eeg: str
    flips: str = ""
    events: str = ""


class ReplayEnded(Message, frozen=True):
    counts: dict[str, int]  # Of the samples, flips and events that were sent.


ParticipantCommand = StartParticipant | Gaze
ReplayCommand = OpenReplay | SamplesTaken
ReplayReply = SourceOpen | ReplayEnded
ParticipantProcess = Child[ParticipantCommand, SourceOpen]

PARTICIPANT: Program[ParticipantCommand, SourceOpen] = Program(
    "simulated participant", "flickerlab.simulation.participant", ParticipantCommand, SourceOpen
)
BOARD: Program[OpenBoard, SourceOpen | Refused] = Program(
    "board's connector", "flickerlab.board", OpenBoard, SourceOpen | Refused
)
REPLAY: Program[ReplayCommand, ReplayReply] = Program(
    "replay", "flickerlab.simulation.replay", ReplayCommand, ReplayReply
)
