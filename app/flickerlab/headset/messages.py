"""What a headset may say. Keys and kinds are only ever added; see docs/reference/headset.md."""

import json
import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from flickerlab.protocol.documents import expectation

VERSION = 1
LARGEST_GRID = 128

Time = Annotated[float, Field(ge=-1e12, le=1e12)]
Count = Annotated[int, Field(ge=0, lt=2**31)]
Share = Annotated[float, Field(ge=0, le=1)]
Pixels = Annotated[int, Field(ge=120, le=16384)]


class ProtocolError(Exception):
    """Why a connection is dropped. It is logged, so it never quotes what the headset sent."""


class HeadsetMessage(BaseModel):
    model_config = ConfigDict(extra="ignore", strict=True, allow_inf_nan=False, frozen=True)


class Hello(HeadsetMessage):
    version: int = Field(ge=1)
    refresh_rate: float = Field(ge=20, le=500)
    token: str = Field("", repr=False)
    name: str = Field("", max_length=60)
    size: list[Pixels] = Field([], max_length=2)
    frame_times: bool = False
    vsync: bool = False
    camera: bool = False


class Pong(HeadsetMessage):
    id: Count
    time: Time


class Shown(HeadsetMessage):
    id: Count
    time: Time


class Accept(HeadsetMessage):
    id: Count


class Answer(HeadsetMessage):
    id: Count
    text: str = Field("", max_length=2000)


class Start(HeadsetMessage):
    trial: Count
    time: Time
    rate: float = Field(0.0, ge=0, le=1000)


class Frames(HeadsetMessage):
    trial: Count
    times: list[Time]
    rows: list[Count] = []


class End(HeadsetMessage):
    trial: Count
    time: Time


class Scene(HeadsetMessage):
    id: Count
    columns: int = Field(ge=1, le=LARGEST_GRID)
    luminance: list[Share] = Field(min_length=1, max_length=LARGEST_GRID**2)
    objects: list[Share] = []

    def check(self, n_targets: int) -> None:
        rows, left_over = divmod(len(self.luminance), self.columns)
        if left_over or rows > LARGEST_GRID:
            raise ProtocolError(
                f'in "scene", "luminance" should fill 1 to {LARGEST_GRID} whole rows'
            )
        if len(self.objects) not in (0, 2 * n_targets):
            raise ProtocolError(
                f'in "scene", "objects" should hold x and y for each of {n_targets} targets'
            )


class Pause(HeadsetMessage):
    pass


class Stop(HeadsetMessage):
    pass


@dataclass(frozen=True)
class Unknown:
    """A kind from a later version, or a slip of the pen."""

    kind: str


KINDS: dict[str, type[HeadsetMessage]] = {
    each.__name__.lower(): each for each in HeadsetMessage.__subclasses__()
}


def _number(text: str) -> float:
    """JSON has one kind of number, and some engines write 3 as 3.0."""
    number = float(text)
    return int(number) if number.is_integer() else number


def parse(line: bytes) -> HeadsetMessage | Unknown:
    """A byte-order mark and a carriage return, which .NET's writers add, do no harm."""
    try:
        fields: Any = json.loads(line.decode("utf-8-sig"), parse_float=_number)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or not isinstance(kind := fields.get("kind"), str):
        raise ProtocolError(
            'a message was not a JSON object with a "kind"; send one to a line, in UTF-8, with '
            "points in decimals"
        )
    if kind not in KINDS:
        return Unknown(kind if re.fullmatch(r"[A-Za-z_-]{1,11}", kind) else "...")  # Not a token.
    try:
        return KINDS[kind].model_validate({k: v for k, v in fields.items() if v is not None})
    except ValidationError as error:
        first = error.errors()[0]
        wrong = expectation(first).replace("[8, 10, 12] or 7,5; 10", "[1, 2]")
        wrong = "is missing" if first["type"] == "missing" else wrong
        raise ProtocolError(f'in "{kind}", "{first["loc"][0]}" {wrong}') from None
