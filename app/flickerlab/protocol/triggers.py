"""The [triggers] table: the codes that go out to another recorder."""

from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from flickerlab.protocol.base import Table, fold

NO_CUE = 255


def _rule_or_byte(value: Any) -> Any:
    if fold(value) in ("target", "trial"):
        return fold(value)
    with suppress(TypeError, ValueError):
        if float(value) in range(1, 256):
            return int(float(value))
    raise ValueError(f'should be "target", "trial" or a number from 1 to 255; got {value!r}')


def _address(value: Any) -> Any:
    return hex(value) if isinstance(value, int) else fold(value)  # TOML reads 0x378 as a number.


class TriggerSettings(Table):
    serial: str | None = Field(None, min_length=1)
    baud_rate: int = Field(115_200, ge=300, le=12_000_000)
    parallel: Annotated[str | None, BeforeValidator(_address)] = Field(None, min_length=1)
    code: Annotated[Literal["target", "trial"] | int, BeforeValidator(_rule_or_byte)] = "target"
    pulse: float = Field(0.01, ge=0.001, le=0.1)  # Seconds until the lines go back to 0.

    @property
    def port(self) -> str | None:
        return self.serial or self.parallel

    def code_for(self, trial: int, target: int) -> int:
        if self.code == "target":
            return target + 1 if target >= 0 else NO_CUE
        return trial % 255 + 1 if self.code == "trial" else self.code

    @model_validator(mode="after")
    def _has_one_port(self) -> Self:
        if self.serial and self.parallel:
            raise ValueError("give serial or parallel, not both")
        return self
