"""The fields of the editor's forms. They come from the protocol's models, so none is missed."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic_core import PydanticUndefined

from flickerlab.protocol.base import Table, alternatives, numeric_keys
from flickerlab.protocol.hints import title_and_hint
from flickerlab.protocol.library import FILE_KEYS
from flickerlab.protocol.numbers import read_numbers
from flickerlab.protocol.writing import value_text

_PERCENT = ("opacity.off", "opacity.on", "opacity.label_off", "opacity.label_on", "contrast")


@dataclass(frozen=True)
class Field:
    """``kind`` is switch, choice, colour, percent, file, text, lines, labels, words or value."""

    key: str  # Dotted, from the top of the protocol, with entries counted from 1.
    title: str
    kind: str
    hint: str = ""
    default: Any = None
    required: bool = False
    options: tuple[str, ...] = ()
    numbers: bool | None = None  # If it takes any: whether it takes several.

    def parse(self, text: str) -> Any:
        """What was typed, as a value of TOML; None for nothing."""
        if self.kind not in ("labels", "words", "value"):
            return text or None
        text = text.strip()
        if not text:
            return None
        if self.numbers is not None:
            read = read_numbers(self.key.rpartition(".")[2], text, several=self.numbers)
            if not isinstance(read, str):
                return read[0] if self.numbers and len(read) == 1 else read
        if self.kind != "value" and not text.startswith("["):
            if self.kind == "labels" and ", " not in text:
                return text
            return [
                word.strip()
                for word in text.split(", " if self.kind == "labels" else ",")
                if word.strip()
            ]
        # Lists and tables may be typed without their brackets.
        for form in (text, f"[{text}]", f"{{{text}}}") if self.kind == "value" else (text,):
            with suppress(tomllib.TOMLDecodeError, RecursionError):
                return tomllib.loads(f"value = {form}")["value"]
        return text

    def show(self, value: Any) -> str:
        """The shortest text that ``parse`` turns into the value."""
        if value is None or isinstance(value, str):
            return value or ""
        whole = value_text(value)
        plain = ", ".join(map(str, value)) if isinstance(value, list) else ""
        return next(
            (t for t in (plain, whole[1:-1].strip()) if t and self.parse(t) == value), whole
        )


def fields_of(table: type[Table], prefix: str) -> Iterator[Field]:
    """Those of the table's keys that are not tables with forms of their own."""
    owner = prefix.rstrip(".").rpartition(".")[2]
    for name, info in table.model_fields.items():
        leaves = list(alternatives(info.annotation))
        is_table = all(isinstance(each, type) and issubclass(each, Table) for each in _ends(leaves))
        if is_table or name in ("texts", "files"):
            continue
        default = info.get_default(call_default_factory=True)
        default = default.model_dump(exclude_none=True) if isinstance(default, Table) else default
        default = None if default is PydanticUndefined else default
        default = list(default) if isinstance(default, tuple) else default
        kind = _kind(owner, name, leaves, default)
        words = [o for each in leaves if get_origin(each) is Literal for o in get_args(each)]
        title, hint = title_and_hint(table, name)
        options = ("true", "false") if leaves == [bool] else tuple(words)
        numbers = numeric_keys(table).get(name)
        yield Field(prefix + name, title, kind, hint, default, info.is_required(), options, numbers)


def variants(union: Any, key: str) -> dict[str, type[Table]]:
    """The tables of a union, by each value that their ``key`` may have."""
    return {
        value: table
        for table in alternatives(union)
        for value in get_args(table.model_fields[key].annotation)
    }


def _kind(owner: str, name: str, leaves: list[Any], default: Any) -> str:
    if (owner, name) in FILE_KEYS:
        return "file"
    if name in _PERCENT or f"{owner}.{name}" in _PERCENT:
        return "percent"
    if leaves == [bool]:
        return "choice" if default is None else "switch"
    if all(get_origin(each) is Literal for each in leaves):
        return "choice"
    if leaves == [str]:
        if isinstance(default, str) and default.startswith("#"):
            return "colour"
        return "lines" if name == "instruction" else "text"
    if _ends(leaves) == [str]:
        return "labels" if name in ("labels", "symbols", "text") and owner != "source" else "words"
    return "value"


def _ends(leaves: list[Any]) -> list[Any]:
    """With each list replaced by what it holds."""
    return [
        end
        for each in leaves
        for end in (alternatives(get_args(each)[0]) if get_origin(each) is list else [each])
    ]
