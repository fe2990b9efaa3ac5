"""What the models of all TOML tables share."""

from collections.abc import Iterator
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from flickerlab.protocol.numbers import read_numbers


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

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        keys = numeric_keys(cls)
        typed = keys.keys() & values.keys()
        return values | {key: read_numbers(key, values[key], several=keys[key]) for key in typed}


@cache
def numeric_keys(table: type[Table]) -> dict[str, bool]:
    """The keys that take numbers and no free text, each with whether it takes several."""
    found = {}
    for key, field in table.model_fields.items():
        kinds = list(alternatives(field.annotation))
        listed = (get_args(each)[0] for each in kinds if get_origin(each) in (list, tuple))
        items = [kind for each in listed for kind in alternatives(each)]
        if {int, float} & {*kinds, *items} and str not in (*kinds, *items):
            found[key] = bool(items)
    return found


def alternatives(annotation: Any) -> Iterator[Any]:
    """Those of a type, without None."""
    if get_origin(annotation) is Annotated:
        yield from alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for each in get_args(annotation):
            yield from alternatives(each)
    elif annotation is not NoneType:
        yield annotation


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
