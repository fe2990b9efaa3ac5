"""Between the engine and the presenter or headset bridge, and the process that reads a scene.

Commands are carried out in order, except ``AcceptPrompt``, ``TrialDecided`` and ``Halt``.
"""

from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from flickerlab.coding.arrays import Floats
from flickerlab.messages.refusal import Refused
from flickerlab.protocol.look import Scenery
from flickerlab.protocol.protocol import Protocol
from flickerlab.storage.layouts import TrialLayout
from flickerlab.system.encoding import Message
from flickerlab.system.link import Child, Link, Program


class OpenDisplay(Message, frozen=True):
    """The first command. A bridge listens at ``address`` for a headset that knows the ``token``."""

    protocol: Protocol
    run_id: str
    simulated: bool
    hidden: bool = False
    address: str = ""
    token: str = ""
    triggers: bool = False  # Whether to open the protocol's trigger port.


class StartFrames(Message, frozen=True):
    codes: dict[str, dict[str, Any]]  # By condition, as a session stores them.


class SetCondition(Message, frozen=True):
    name: str


class ShowStill(Message, frozen=True):
    """A picture without flicker. It is sent back once it shows, and on to the console."""

    message: str = ""  # In place of the targets.
    seconds: float = 0.0
    event: str = ""  # Logged at its first flip.
    caption: list[str] = []
    cue: int | None = None
    feedback: int | None = None
    tag: str = ""  # Written beside the feedback.
    only: int | None = None  # The one target on screen.
    faces: list[str] | None = None  # Written on the targets from now on.
    condition: str | None = None  # Given by the first picture of one.

    @property
    def marked(self) -> int | None:
        return self.feedback if self.cue is None else self.cue


class ShowTrial(Message, frozen=True):
    trial: int
    role: str
    duration: float
    target: int
    block: int
    condition: str = ""
    pause: float | None = None
    only: int | None = None
    prior: list[float] | None = None
    paused: bool = False

    def event_data(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "only"}


class TrialDecided(Message, frozen=True):
    """A selection ends the trial's flicker, and ``feedback`` is marked in the next frame."""

    trial: int
    target: int
    feedback: int | None
    label: str = ""
    reason: str = ""


class PlaceTargets(Message, frozen=True):
    condition: str
    layout: TrialLayout
    frames: Path  # The scene's shared memory.


class MeasureLight(Message, frozen=True):
    condition: str


class ShowPrompt(Message, frozen=True):
    """Until Space or ``AcceptPrompt``. Without a message, the photosensitivity warning."""

    message: str | None = None


class AcceptPrompt(Message, frozen=True):
    """The operator goes on from a prompt or a question."""


class AskQuestion(Message, frozen=True):
    prompt: str
    allowed: list[str]


class Sync(Message, frozen=True):
    """It is sent back once all before it has been shown."""


class Halt(Message, frozen=True):
    """No more flicker, as with Escape."""


class SaveStill(Message, frozen=True):
    """Only before ``StartFrames``. It is sent back once the file is written."""

    condition: str
    levels: Floats
    seconds: float
    path: Path


class TimeFrames(Message, frozen=True):
    """Only before ``StartFrames``. Frames are drawn as in a trial, at steady levels."""

    condition: str
    seconds: float


class FramesTimed(Message, frozen=True):
    intervals: Floats
    cancelled: bool


class TriggerTrouble(Message, frozen=True):
    reason: str  # Empty once codes go out again.


class ListScreens(Message, frozen=True):
    seconds: float  # For which they show their numbers.


class Screens(Message, frozen=True):
    corners: list[tuple[int, int]]  # Each one's top left, on the desktop.
    picked: int | None


class SurveyScene(Message, frozen=True):
    """Show this scene, and measure it. ``seed`` picks a generated one. A headset has its own."""

    scenery: Scenery
    seed: int


class StreamsOpen(Message, frozen=True):
    """The XML of the two LSL outlets."""

    flips: str
    events: str


class DisplayReady(Message, frozen=True):
    display: dict[str, Any]  # As a session stores it.


class TargetLight(Message, frozen=True):
    """Each target's least light, and its swing. Empty for a headset, whose pixels are unknown."""

    dark: list[float] = []
    swing: list[float] = []


class PromptShown(Message, frozen=True):
    pass


class PromptAccepted(Message, frozen=True):
    pass


class QuestionAnswered(Message, frozen=True):
    typed: str | None  # None if ``AcceptPrompt`` ended the question.


class PausePressed(Message, frozen=True):
    pass


class Halted(Message, frozen=True):
    n_flips: int


class SceneView(Message, frozen=True):
    """(rows, columns) of luminance as a layout method is to see it, and from black to white."""

    map: Floats
    absolute: Floats
    objects: Floats | None = None  # (targets, 2). Without them, some are made up.
    picture: bytes = b""  # A small JPEG, for the console.


class Listening(Message, frozen=True):
    address: str


class HeadsetNotice(Message, frozen=True):
    text: str


class HeadsetLost(Message, frozen=True):
    reason: str | None  # None once one has connected again.


class TrialInterrupted(Message, frozen=True):
    trial: int
    started: bool


class RateMeasured(Message, frozen=True):
    rate: float | None  # The mean of the run's frames so far; None if the headset tells none.


class OpenScene(Message, frozen=True):
    size: tuple[int, int]
    gamma: float


class SceneOpen(Message, frozen=True):
    frames: Path


PresenterCommand = (
    OpenDisplay | StartFrames | SetCondition | ShowStill | ShowTrial | TrialDecided | PlaceTargets
    | MeasureLight | ShowPrompt | AcceptPrompt | AskQuestion | Sync | Halt | SaveStill | SurveyScene
    | TimeFrames
)  # fmt: skip
PresenterReply = (
    StreamsOpen | DisplayReady | Refused | ShowStill | TargetLight | PromptShown | PromptAccepted
    | QuestionAnswered | PausePressed | Sync | Halted | SaveStill | SceneView | Listening
    | HeadsetNotice | HeadsetLost | TrialInterrupted | RateMeasured | FramesTimed | TriggerTrouble
)  # fmt: skip
BeforeStart = PlaceTargets | MeasureLight | SaveStill | TimeFrames
SceneCommand = OpenScene | SurveyScene
SceneReply = SceneOpen | SceneView | Refused
PresenterProcess = Child[PresenterCommand, PresenterReply]
EngineLink = Link[PresenterReply, PresenterCommand]

PRESENTER: Program[PresenterCommand, PresenterReply] = Program(
    "presenter", "flickerlab.display", PresenterCommand, PresenterReply
)
BRIDGE: Program[PresenterCommand, PresenterReply] = Program(
    "headset bridge", "flickerlab.headset", PresenterCommand, PresenterReply
)
SCREEN_PICKER: Program[ListScreens, Screens] = Program(
    "screen picker", "flickerlab.display.screen_picker", ListScreens, Screens
)
SCENE_READER: Program[SceneCommand, SceneReply] = Program(
    "scene reader", "flickerlab.display.scene_reader", SceneCommand, SceneReply
)
