"""Between the engine and its operator, who has the console or a terminal."""

from typing import Any, Literal

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.quality import Verdict
from flickerlab.coding.arrays import Floats, Ints
from flickerlab.messages.jobs import Job
from flickerlab.messages.presenter import ShowStill
from flickerlab.storage.layouts import TrialLayout
from flickerlab.storage.records import Decision, Trial
from flickerlab.system.encoding import Message
from flickerlab.system.link import Program

# "more" asks for another block of calibration, and "cancel" ends the task under way.
Action = Literal["stop", "pause", "accept", "skip", "repeat", "redo", "more", "cancel"]


class Command(Message, frozen=True):
    action: Action


class AddNote(Message, frozen=True):
    text: str
    age: float  # Seconds since the operator began to write it.


class UseChannel(Message, frozen=True):
    label: str
    used: bool


class AnswerQuestion(Message, frozen=True):
    """For the participant. None skips it."""

    question: str
    typed: str | None


class Status(Message, frozen=True):
    text: str


class Notice(Message, frozen=True):
    """One that is no alarm withdraws any alarm on its topic."""

    text: str
    alarm: bool = False
    topic: str = ""


class SignalInfo(Message, frozen=True):
    """It describes the ``Samples`` that follow."""

    channels: ChannelMap
    sfreq: float
    mains: float
    simulated: bool


class SignalQuality(Message, frozen=True):
    expendable = True
    verdicts: list[Verdict]  # One for each EEG channel.


class Samples(Message, frozen=True):
    expendable = True
    start: int
    eeg: Floats  # (channels, samples) in microvolts.


class Marker(Message, frozen=True):
    expendable = True
    sample: float
    event: str
    label: str
    target: int | None


class StreamTiming(Message, frozen=True):
    expendable = True
    true_rate: float
    jitter: float
    delay: float | None
    gaps: list[tuple[int, float]]  # The sample after each, and its seconds.


class FlipTimes(Message, frozen=True):
    expendable = True
    times: Floats
    trials: Ints


class SessionStarted(Message, frozen=True):
    path: str
    labels: list[str]
    # By condition: the frequency that each target evokes, or else the seconds of the code's cycle.
    lines: dict[str, tuple[list[float], float | None]]
    n_trials: int
    facts: dict[str, Any]  # The session's attributes.


class RunProgress(Message, frozen=True):
    done: int = 0
    total: int = 0
    seconds_left: float | None = None  # None for a replay, which has no plan.
    step: float = 0.0  # Seconds that the next thing takes.
    in_block: bool = False
    writing: bool = False
    open_ended: bool = False  # Writing is to come, or under way, that the seconds leave out.


class Prompt(Message, frozen=True):
    """What the run waits for; without text, nothing."""

    text: str = ""
    consent: bool = False  # It is the photosensitivity warning.
    offers: list[Action] = []  # What makes sense beside going on.
    answers: list[tuple[str, str]] | None = None  # Of a question: what to type, and its words.


class TaskProgress(Message, frozen=True):
    title: str = ""  # Empty once it is over.
    share: float | None = None


class CalibrationReport(Message, frozen=True):
    """The response and its spatial weights are reconvolution's, whichever the decoder."""

    n_trials: int
    n_tested: int
    windows: list[float]
    accuracy: list[float]  # For each window, on trials left out. Empty if none could be.
    times: list[float]
    response: list[float]  # To a step from dark to light, in microvolts at the strongest channel.
    spatial_filter: dict[str, float]  # By channel; the largest is 1 or -1, as in the pattern.
    pattern: dict[str, float]  # How strongly the response shows at each channel.
    good: bool
    advice: str


class PendingActions(Message, frozen=True):
    """Those that have been heard, and take effect between trials."""

    actions: frozenset[Action]
    can_redo: bool = False


class LayoutChosen(Message, frozen=True):
    layout: TrialLayout
    target: int
    picture: bytes = b""  # A JPEG of its scene.
    warning: str = ""


class TrialStarted(Message, frozen=True):
    trial: Trial


class ScoresSoFar(Message, frozen=True):
    expendable = True
    target: int
    seconds: float
    scores: list[float]
    probabilities: list[float]


class DecisionMade(Message, frozen=True):
    time: float
    trial: Trial
    decision: Decision
    probabilities: list[float] | None


class TextWritten(Message, frozen=True):
    text: str
    goal: str  # What is to be copied.


class TrialsDiscarded(Message, frozen=True):
    trials: list[int]


class JobFinished(Message, frozen=True):
    result: dict[str, Any]


class JobFailed(Message, frozen=True):
    reason: str
    bad_input: bool


OperatorCommand = Job | Command | AddNote | UseChannel | AnswerQuestion
EngineEvent = (
    Status | Notice | SignalInfo | Samples | Marker | StreamTiming | FlipTimes | SessionStarted
    | ShowStill | RunProgress | Prompt | TaskProgress | CalibrationReport | PendingActions
    | LayoutChosen | TrialStarted | ScoresSoFar | DecisionMade | TextWritten | TrialsDiscarded
    | SignalQuality | JobFinished | JobFailed
)  # fmt: skip

ENGINE: Program[OperatorCommand, EngineEvent] = Program(
    "engine", "flickerlab.engine", OperatorCommand, EngineEvent
)
