"""What the models of all TOML tables share."""

from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator


class Table(BaseModel):
    """A TOML table. Unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _true_is_no_number(cls, values: Any) -> Any:
        for key, field in cls.model_fields.items() if isinstance(values, dict) else ():
            kinds = (field.annotation, *get_args(field.annotation))
            if isinstance(values.get(key), bool) and bool not in kinds:
                raise ValueError(f"{key} cannot be true or false; give it a value")
        return values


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
