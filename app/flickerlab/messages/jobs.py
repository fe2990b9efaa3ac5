"""What the engine can be asked to do."""

from pathlib import Path
from typing import Literal

from msgspec import field

from flickerlab.acquisition.boards import SYNTHETIC, BoardSource
from flickerlab.protocol.protocol import DecoderSettings, Protocol
from flickerlab.protocol.source import SourceSettings
from flickerlab.system.encoding import Message

SIMULATED = "sim"
EarlierCalibration = Literal["keep", "check", "repeat"]


def is_simulated(source: str) -> bool:
    """Whether its EEG is nobody's."""
    board = BoardSource.split(source)
    return board.board == SYNTHETIC if board else source == SIMULATED


class RunJob(Message, frozen=True):
    protocol: Protocol
    source: str
    out: Path
    seed: int
    participant: str = ""
    models: list[Path] = []  # Saved ones, in place of their conditions' calibration.
    conditions: list[str] = []  # To be run alone.
    # A session to go on with. It brings its own seed, participant, models and conditions.
    resume: Path | None = None
    calibration: EarlierCalibration = "keep"
    allowed: str = ""  # The MODULE:FUNCTION that the user has agreed to run as a decoder.
    quick: bool = False
    headless: bool = False
    headset: str | None = None  # Where to listen for one, in place of opening a window.
    token: str = ""  # What a headset must know. It is never stored or logged.
    # How the protocol was named and changed, so that the console can offer it again.
    protocol_file: str = ""
    changes: list[str] = []


class RecordJob(Message, frozen=True):
    source: str
    out: Path
    participant: str = ""
    duration: float | None = None
    settings: SourceSettings = field(default_factory=SourceSettings)


class ReplayJob(Message, frozen=True):
    file: Path
    out: Path
    speed: float = 1.0
    decoder: DecoderSettings = field(default_factory=DecoderSettings)
    train_blocks: int | None = None
    model: Path | None = None


class WatchJob(Message, frozen=True):
    """Pass a stream on to the console, and store nothing. A later one changes the settings."""

    source: str
    settings: SourceSettings = field(default_factory=SourceSettings)


Job = RunJob | RecordJob | ReplayJob | WatchJob
