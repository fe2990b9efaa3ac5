"""What the models of all TOML tables share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


class Table(BaseModel):
    """A TOML table. Unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


def fold(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    """One value, or several with commas between them, as they are typed after --set."""
    if isinstance(value, str):
        parts = [part.strip() for part in value.split(",")]
        return [int(part) if part.isdecimal() else part for part in parts if part]
    return [value] if isinstance(value, int) else value


AnyCase = BeforeValidator(fold)
Listed = BeforeValidator(_listed)
Word = Annotated[str, AnyCase]
