"""A protocol file: what happens when."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from flickerlab.errors import choices
from flickerlab.protocol.base import AnyCase, Table, Word, fold
from flickerlab.protocol.documents import merged, validate
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.phases import Phase, Questionnaire, Spelling, Trials, Words
from flickerlab.protocol.source import SourceSettings
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.protocol.texts import ENGLISH, LANGUAGES, Texts, language_of
from flickerlab.protocol.triggers import NO_CUE, TriggerSettings

MAX_TRIALS = 100_000
NO_LANGUAGE = "none"
ASSUMED_WIDTH_CM, ASSUMED_DISTANCE_CM = 53.0, 60.0  # A 24-inch screen at arm's length.

Pixels = Annotated[int, Field(ge=120, le=16384)]
Rate = Annotated[float, Field(ge=20, le=500)]
Centimetres = Annotated[float, Field(ge=1, le=2000)]
Paper = Literal["angrisani", "apicella", "cao", "chailloux", "martin-fernandez"]
SimulatedElectrode = Literal["Oz", "O1", "O2", "POz", "PO7", "PO8", "Pz", "Fpz"]


def _accuracy_or_rule(value: Any) -> Any:
    if fold(value) in (None, "none", "agree"):
        return "agree" if fold(value) == "agree" else None
    with suppress(TypeError, ValueError):
        if 0.5 <= float(value) <= 0.9999:
            return float(value)
    raise ValueError(f'should be an accuracy from 0.5 to 0.9999, "agree" or "none"; got {value!r}')


def is_code(decoder: str) -> bool:
    """Whether a decoder's name is MODULE:FUNCTION."""
    return ":" in decoder


def decoder_name(typed: Any) -> Any:
    return typed.strip() if isinstance(typed, str) and is_code(typed) else fold(typed)


class DecoderSettings(Table):
    """Any other key is a setting of the decoder."""

    model_config = ConfigDict(extra="allow")

    name: Annotated[str, BeforeValidator(decoder_name)] = "auto"
    window: float | None = Field(None, ge=0.1)
    stop: Annotated[float | Literal["agree"] | None, BeforeValidator(_accuracy_or_rule)] = None
    idle: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class DisplaySettings(Table):
    screen: int = Field(0, ge=0)
    fullscreen: bool | None = None  # By default only for a real participant.
    size: tuple[Pixels, Pixels] = (960, 540)
    pacing: Annotated[Literal["auto", "vsync", "software"], AnyCase] = "auto"
    refresh_rate: Rate = 60.0  # Under software pacing.
    late_frames: Annotated[Literal["skip", "continue"], AnyCase] = "skip"
    gamma: float = Field(2.2, ge=1, le=3.5)
    width_cm: Centimetres | None = None
    distance_cm: Centimetres | None = None
    field_of_view: float | None = Field(None, ge=1, le=160)  # Degrees, in place of those two.
    luminance: float = Field(250.0, ge=1, le=10_000)  # Of white, in cd/m².
    delay: float | None = Field(None, ge=-0.1, le=0.5)  # By default the one saved for the display.

    def canvas(self, size: tuple[int, int], screen_width: int) -> Canvas:
        """A window of ``size`` on a screen that is ``screen_width`` pixels wide."""
        if self.width_cm and self.distance_cm:
            return Canvas(size, self.distance_cm * screen_width / self.width_cm)
        if self.field_of_view:
            return Canvas(size, size[0] / 2 / math.tan(math.radians(self.field_of_view / 2)))
        return Canvas(size)

    def eye_distance(self, canvas: Canvas) -> float:
        """In the window's pixels. Where that is not known, the window is a usual screen."""
        widths = (self.distance_cm or ASSUMED_DISTANCE_CM) / (self.width_cm or ASSUMED_WIDTH_CM)
        return canvas.distance or widths * canvas.size[0]


class SpellerSettings(Table):
    language: Word | None = None  # By default the protocol's.
    model: str | None = Field(None, min_length=1)  # A causal language model's name or folder.
    aloud: bool = True
    publish: bool = True  # Whether what is written goes out over LSL.


def _electrode(label: Any) -> Any:
    return next((each for each in get_args(SimulatedElectrode) if fold(each) == fold(label)), label)


class SimulationSettings(Table):
    look_away: bool = False
    text: str = Field("Hello world", max_length=10_000)  # What it writes where it is free to.
    slips: float = Field(0.0, ge=0, le=0.5)
    response: float = Field(1.0, ge=0, le=100)
    loose_electrode: Annotated[SimulatedElectrode | None, BeforeValidator(_electrode)] = None
    loose_from: float = Field(30.0, ge=0, le=86_400)  # Seconds after the amplifier starts.
    loose_for: float = Field(60.0, gt=0, le=86_400)
    jaw_clenches: float = Field(0.0, ge=0, le=60)  # In a minute.
    # Faults of the screen, under software pacing.
    late_frames: float = Field(0.0, ge=0, le=0.5)
    true_refresh_rate: Rate | None = None


class Condition(Table):
    name: Words
    stimulus: dict[str, Any] = Field(default_factory=dict)  # What differs from the protocol's.


def _named(decoder: Any) -> Any:
    return {"name": decoder} if isinstance(decoder, str) else decoder


def _catalogued(name: str) -> str:
    if code := language_of(name):
        return code
    raise ValueError(f"no catalogue is there for {name!r}; {choices(name, LANGUAGES)}")


def _known_texts(texts: dict[str, str]) -> dict[str, str]:
    for key in texts.keys() - ENGLISH.keys():
        raise ValueError(f"there is no text {key!r}; {choices(key, ENGLISH)}")
    return texts


class Protocol(Table):
    name: str
    description: str = ""
    language: Annotated[str, AfterValidator(_catalogued)] | None = None
    texts: Annotated[dict[str, Words], AfterValidator(_known_texts)] = Field(default_factory=dict)
    stimulus: Stimulus
    phases: list[Phase] = Field(min_length=1, max_length=1000)
    conditions: list[Condition] = Field(default_factory=list, max_length=50)
    condition_order: Annotated[Literal["listed", "random", "counterbalanced"], AnyCase] = "listed"
    rounds: int = Field(1, ge=1, le=100)  # How often the conditions are gone through.
    screening: bool = False
    decoder: Annotated[DecoderSettings, BeforeValidator(_named)] = DecoderSettings()
    analysis: Annotated[Paper | None, AnyCase] = None
    speller: SpellerSettings = SpellerSettings()
    display: DisplaySettings = DisplaySettings()
    source: SourceSettings = SourceSettings()
    triggers: TriggerSettings = TriggerSettings()
    simulation: SimulationSettings = SimulationSettings()

    @cached_property
    def stimuli(self) -> dict[str, Stimulus]:
        """By condition. A protocol without conditions has one, with an empty name."""
        base = self.stimulus.model_dump(mode="json")
        stimuli = {
            each.name: validate(Stimulus, merged(base, each.stimulus), f"conditions.{n}.stimulus")
            for n, each in enumerate(self.conditions, 1)
        } or {"": self.stimulus}
        if not self.spells:
            return stimuli
        return {name: each.as_keyboard(self.wording) for name, each in stimuli.items()}

    @property
    def spells(self) -> bool:
        return any(isinstance(each, Spelling) for each in self.phases)

    @property
    def wording(self) -> Texts:
        """Without a language of its own, in the speller's."""
        return Texts(self.language or language_of(self.speller.language or "") or "en", self.texts)

    @property
    def speller_language(self) -> str:
        return self.speller.language or "en"

    def readable(self) -> list[str]:
        """All that the participant may get to read, beyond the labels."""
        texts = self.wording
        questions = [q for p in self.phases if isinstance(p, Questionnaire) for q in p.questions]
        own = [texts.translated(each.instruction) for each in self.phases]
        return own + [each.prompt(texts) for each in questions] + list(map(texts, ENGLISH))

    @model_validator(mode="before")
    @classmethod
    def _spells_in_its_language(cls, values: Any) -> Any:
        speller = values.get("speller", {}) if isinstance(values, dict) else None
        if not isinstance(speller, dict) or speller.get("language"):
            return values
        code = language_of(str(values.get("language"))) or "en"
        # Chinese is not typed letter by letter.
        return values | {"speller": speller | {"language": code.replace("zh", NO_LANGUAGE)}}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        labels, stimuli = self.stimulus.labels, self.stimuli.values()
        if len(stimuli) < len(self.conditions):
            raise ValueError("conditions: their names must differ from one another")
        if any(each.labels != labels for each in stimuli):
            raise ValueError("conditions: all must have the same labels; vary symbols instead")
        if any(each.layout.units == "degrees" for each in stimuli) and not (
            self.display.canvas((1, 1), 1).distance
        ):
            raise ValueError(
                "display: a layout in degrees needs width_cm and distance_cm, or field_of_view"
            )
        if self.triggers.port and self.triggers.code == "target" and len(labels) >= NO_CUE:
            raise ValueError(f'triggers.code: a byte holds {NO_CUE - 1} targets; choose "trial"')
        trials = 0
        for number, phase in enumerate(self.phases, 1):
            if isinstance(phase, Spelling):
                trials += 1
                if any(each.scene for each in stimuli):
                    raise ValueError(f"phases.{number}: a keyboard stays in place; drop the scene")
            if not (isinstance(phase, Trials) and phase.blocks):
                continue
            trials += self.rounds * len(stimuli) * phase.blocks * len(phase.text or labels)
            for label in set(phase.text or ()) - set(labels):
                raise ValueError(
                    f"phases.{number}.text: no target is labelled {label!r}; use only "
                    + " ".join(labels)
                )
            if phase.cycles and any(each.code.kind == "frequency" for each in stimuli):
                raise ValueError(f"phases.{number}.cycles: frequencies have none; give duration")
        if not 0 < trials <= MAX_TRIALS:
            raise ValueError(f"phases: there must be 1 to {MAX_TRIALS:,} trials, not {trials:,}")
        return self
