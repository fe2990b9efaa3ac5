"""A protocol file: what happens when."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from flickerlab.protocol.base import AnyCase, Table, Word
from flickerlab.protocol.source import SourceSettings
from flickerlab.protocol.stimulus import Labels, Stimulus

MAX_TRIALS = 100_000

Seconds = Annotated[float, Field(ge=0, le=600)]
Pixels = Annotated[int, Field(ge=120, le=16384)]


class Phase(Table):
    name: str = Field(min_length=1)
    role: Annotated[Literal["calibration", "test"], AnyCase]
    instruction: str = ""
    instruction_time: Seconds = 4.0
    text: Labels | None = Field(None, min_length=1)  # The cues of one block; by default all.
    order: Annotated[Literal["listed", "random"], AnyCase] = "listed"
    show: Annotated[Literal["all", "cued"], AnyCase] = "all"
    blocks: int = Field(1, ge=0, le=1000)
    duration: float | None = Field(None, ge=0.25, le=120)
    cycles: int | None = Field(None, ge=1, le=100)
    cue: Seconds = 1.0
    rest: Seconds = 0.75

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.duration is None) == (self.cycles is None):
            raise ValueError("give either duration, in seconds, or cycles")
        if self.role == "test" and self.show == "cued":
            raise ValueError('a test needs targets to choose from; set show = "all"')
        return self


class DecoderSettings(Table):
    """Any other key is a setting of the decoder."""

    model_config = ConfigDict(extra="allow")

    name: Word = "auto"
    window: float | None = Field(None, ge=0.1)

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class DisplaySettings(Table):
    screen: int = Field(0, ge=0)
    fullscreen: bool | None = None  # By default only for a real participant.
    size: tuple[Pixels, Pixels] = (960, 540)
    pacing: Annotated[Literal["auto", "vsync", "software"], AnyCase] = "auto"
    refresh_rate: float = Field(60.0, ge=20, le=500)  # Under software pacing.
    late_frames: Annotated[Literal["skip", "continue"], AnyCase] = "skip"
    gamma: float = Field(2.2, ge=1, le=3.5)


class SimulationSettings(Table):
    look_away: bool = False
    response: float = Field(1.0, ge=0, le=100)


def _named(decoder: Any) -> Any:
    return {"name": decoder} if isinstance(decoder, str) else decoder


class Protocol(Table):
    name: str
    description: str = ""
    stimulus: Stimulus
    phases: list[Phase] = Field(min_length=1, max_length=1000)
    decoder: Annotated[DecoderSettings, BeforeValidator(_named)] = DecoderSettings()
    display: DisplaySettings = DisplaySettings()
    source: SourceSettings = SourceSettings()
    simulation: SimulationSettings = SimulationSettings()

    @model_validator(mode="after")
    def _phases_fit_the_stimulus(self) -> Self:
        labels = self.stimulus.labels
        for number, phase in enumerate(self.phases, 1):
            for label in phase.text or ():
                if label not in labels:
                    raise ValueError(
                        f"phases.{number}.text: no target is labelled {label!r}; use only "
                        + " ".join(labels)
                    )
            if phase.cycles and self.stimulus.code.kind == "frequency":
                raise ValueError(f"phases.{number}.cycles: frequencies have none; give duration")
        trials = sum(phase.blocks * len(phase.text or labels) for phase in self.phases)
        if not 0 < trials <= MAX_TRIALS:
            raise ValueError(f"phases: there must be 1 to {MAX_TRIALS:,} trials, not {trials:,}")
        return self
