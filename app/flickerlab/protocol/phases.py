"""The phases of a protocol: trials, spelling, breaks and questionnaires."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flickerlab.protocol.base import AnyCase, Table
from flickerlab.protocol.stimulus import Labels
from flickerlab.protocol.texts import ENGLISH, Texts

Seconds = Annotated[float, Field(ge=0, le=3600)]
Words = Annotated[str, Field(min_length=1, max_length=2000)]

LIKERT = tuple(ENGLISH[f"likert_{number}"] for number in range(1, 6))


class BasePhase(Table):
    name: Words
    # With conditions: in each of them, between them, or once before or after all.
    when: Annotated[Literal["each", "between", "start", "end"], AnyCase] = "each"
    instruction: str = Field("", max_length=2000)


class Trials(BasePhase):
    role: Literal["calibration", "test"]
    instruction_time: Seconds = 4.0
    self_paced: bool = False  # Each block waits for Space.
    text: Labels | None = Field(None, min_length=1)  # The cues of one block; by default all.
    order: Annotated[Literal["listed", "random"], AnyCase] = "listed"
    show: Annotated[Literal["all", "cued"], AnyCase] = "all"
    blocks: int = Field(1, ge=0, le=1000)
    fixation: Seconds = 0.0
    cue: Seconds = 1.0
    prepare: Seconds = 0.0
    duration: float | None = Field(None, ge=0.25, le=120)
    cycles: int | None = Field(None, ge=1, le=100)
    rest: Seconds = 0.75
    feedback: bool = True
    caption: Annotated[Literal["progress", "steps", "none"], AnyCase] = "progress"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.duration is None) == (self.cycles is None):
            raise ValueError("give either duration, in seconds, or cycles")
        if self.role == "test" and self.show == "cued":
            raise ValueError('a test needs targets to choose from; set show = "all"')
        if self.when != "each":
            raise ValueError('trials belong to a condition, so when must be "each"')
        return self

    @property
    def pause(self) -> float:
        """Seconds between the end of one trial's flicker and the start of the next."""
        return self.fixation + self.cue + self.prepare + self.rest


class Break(BasePhase):
    role: Literal["break"]
    instruction: str = Field(ENGLISH["take_a_break"], max_length=2000)
    duration: Seconds = 0.0  # The least.
    self_paced: bool = True


class Question(Table):
    name: Words
    text: Words
    kind: Literal["scale", "likert", "choice", "text"]
    low: str = ""  # What 0 and 10 stand for on a scale.
    high: str = ""
    reversed: bool = False
    options: list[Words] = Field(default_factory=list, max_length=12)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.kind == "choice") != (len(self.options) > 1):
            raise ValueError('a question of kind "choice", and no other, has two options or more')
        if self.reversed and self.kind not in ("scale", "likert"):
            raise ValueError("only a scale or a Likert item can be reversed")
        return self

    @property
    def allowed(self) -> list[str]:
        """What may be typed; empty for free text."""
        first, last = {"scale": (0, 10), "likert": (1, 5)}.get(self.kind, (1, len(self.options)))
        return [str(number) for number in range(first, last + 1)]

    @property
    def choices(self) -> list[tuple[str, str]]:
        """What may be typed, each with what it stands for."""
        words = [self.low, *[""] * 9, self.high] if self.kind == "scale" else self.options or LIKERT
        return list(zip(self.allowed, words, strict=False))

    def takes(self, typed: str | None) -> bool:
        return typed is None or not self.allowed or typed in self.allowed

    def prompt(self, texts: Texts, *, typed: bool = True) -> str:
        """Without ``typed``, for a display that has no Enter key."""
        parts, how = [texts.translated(self.text)], texts("type_text")
        if self.kind == "scale":
            ends = (("0", self.low), ("10", self.high))
            low, high = (f"{n} ({texts.translated(word)})" if word else n for n, word in ends)
            how = texts("type_scale", low=low, high=high)
        elif self.kind != "text":
            options = enumerate(map(texts.translated, self.options or LIKERT), 1)
            parts.append("\n".join(f"{number}: {each}" for number, each in options))
            how = texts("type_number")
        return "\n\n".join([*parts, f"{how} {texts('then_enter')}" if typed else how])

    def interpret(self, typed: str) -> tuple[int | str, int | None]:
        """The answer, and for scales its score, in which a reversed item counts backwards."""
        if self.kind == "text":
            return typed, None
        number = int(typed)
        if self.kind == "choice":
            return self.options[number - 1], None
        ends = int(self.allowed[0]) + int(self.allowed[-1])
        return number, ends - number if self.reversed else number


class Questionnaire(BasePhase):
    role: Literal["questionnaire"]
    questions: list[Question] = Field(min_length=1, max_length=200)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if len({each.name for each in self.questions}) < len(self.questions):
            raise ValueError("the questions' names must differ from one another")
        return self


class Spelling(BasePhase):
    role: Literal["spelling"]
    instruction_time: Seconds = 4.0
    text: str = Field("", max_length=10_000)  # To be copied; without it, the writing is free.
    gaze_start: bool = False  # It begins paused, until the participant looks at the pause key.
    correct: bool = True  # Whether mistakes in a copy are to be mended.
    duration: float = Field(4.0, ge=0.25, le=120)  # The longest trial.
    cue: Seconds = 0.75  # Only in a copy.
    rest: Seconds = 1.0
    time_limit: float | None = Field(None, ge=1, le=86_400)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.when != "each":
            raise ValueError('spelling belongs to a condition, so when must be "each"')
        return self

    @property
    def pause(self) -> float:
        """Seconds between a selection and the next flicker."""
        return self.rest + self.cue * bool(self.text)


Phase = Annotated[Trials | Spelling | Break | Questionnaire, Field(discriminator="role")]

SCREENING = Questionnaire(
    name="screening",
    role="questionnaire",
    questions=[
        Question(
            name="photosensitivity",
            kind="choice",
            text=ENGLISH["screening"],
            options=[ENGLISH[key] for key in ("no", "yes", "unsure")],
        )
    ],
)
