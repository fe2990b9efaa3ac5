"""TOML files and --set changes, checked against a model, with errors that name the key."""

import re
import tomllib
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from flickerlab.errors import InputError
from flickerlab.protocol.base import Table
from flickerlab.system.textfile import read_text

MAX_BYTES = 2**20

Model = TypeVar("Model", bound=BaseModel)
Document = dict[str, Any]

_WORDING = ("text", "instruction", "name", "description")
_LIKELY_CAUSES = (
    (r"[\u201c\u201d\u2018\u2019]", 'Use straight quotes (") instead of curly ones.'),
    (r"[\u00a0\u202f\u3000\u200b]", "Replace the no-break or invisible space with a plain one."),
    (r"=\s*-?\d+,\d+\s*(#.*)?$", "Write decimals with a point, as in 0.5."),
    (r"=\s*(True|TRUE|False|FALSE)\b", "Write true and false in lower case."),
    (r'=\s*"[^"]*\\', "Put a path with backslashes in single quotes."),
    (r"=\s*[^\W\d]", "Put text in quotes."),
    (r"^[^=\[]*$", "Write KEY = VALUE, or start the line with # to make it a comment."),
)
_EXPECTED = {
    "greater_than_equal": "should be {ge} or more",
    "greater_than": "should be above {gt}",
    "less_than_equal": "should be {le} or less",
    "less_than": "should be below {lt}",
    "too_short": "should have {min_length} or more values",
    "too_long": "should have {max_length} values at most",
    "string_too_short": "should not be empty",
    "string_too_long": "should have {max_length} characters at most",
    "literal_error": "should be {expected}",
    "missing": "is required",
    "finite_number": "should be a finite number",
    "float_.*": "should be a number, such as 2.5",
    "int_.*": "should be a whole number",
    "bool_.*": "should be true or false",
    "string_.*": "should be text, in quotes",
    "list_type": "should be a list, such as [8, 10, 12] or 7,5; 10",
    "tuple_type": "should be two numbers, such as [4, 3]",
    "(model|model_attributes|dict)_type": "should be a table of KEY = VALUE",
}


def read_toml(path: Path) -> Document:
    """The file's tables, with their keys in lower case."""
    text = read_text(path, MAX_BYTES)
    try:
        document: Document = _folded(tomllib.loads(text), path)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a protocol or stimulus.") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else "="
        hints = (hint for pattern, hint in _LIKELY_CAUSES if re.search(pattern, line))
        raise InputError(f"{path} is not valid TOML: {error}. {next(hints, 'Mend it.')}") from None
    return document


def parse_changes(changes: Sequence[str]) -> list[tuple[str, Any]]:
    """KEY=VALUE pairs. A value that is not TOML is text, so that words need no quotes."""
    pairs = []
    for change in changes:
        key, equals, text = (part.strip() for part in change.partition("="))
        if not (key and equals):
            raise InputError(f"--set takes KEY=VALUE, as in decoder.n_bands=3; got {change!r}.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = {"true": True, "false": False}.get(text.lower(), text)
        if key.lower().rpartition(".")[2] in _WORDING and not isinstance(value, str | list):
            value = text  # As typed: to copy 3.50 is not to copy 3.5.
        pairs.append((key.lower(), value))
    return pairs


def put(document: Document, key: str, value: Any) -> None:
    """Set a dotted key. An entry of a list of tables goes by its name, or its number from 1."""
    place, last = table_at(document, key), key.rpartition(".")[2]
    if last == "kind" and place.get(last, value) != value:
        place.clear()  # The other keys belong to the old kind.
    place[last] = value


def table_at(document: Document, key: str) -> Document:
    """The table that holds a dotted key, made if need be."""
    parents = key.split(".")[:-1]
    place: Any = document
    for part in parents:
        if isinstance(place, list):
            entries = [each for each in place if isinstance(each, dict)]
            known = {str(number): each for number, each in enumerate(entries, 1)}
            known |= {str(each.get("name", "")).lower(): each for each in entries}
            if part not in known:
                raise InputError(f"--set {key}: no entry {part!r}; choose from {list(known)}.")
            place = known[part]
        elif isinstance(place, dict):
            place = place.setdefault(part, {})
    if not isinstance(place, dict):
        raise InputError(f"--set {key}: {'.'.join(parents)} is not a table; check the key.")
    return place


def merged(base: Document, changes: Document) -> Document:
    """``base`` with the changes made, table by table. A table of another kind replaces the old."""
    result = dict(base)
    for key, new in changes.items():
        old = base.get(key)
        alike = isinstance(old, dict) and isinstance(new, dict)
        if alike and new.get("kind", base[key].get("kind")) == base[key].get("kind"):
            new = merged(base[key], new)
        result[key] = new
    return result


def validate(model: type[Model], document: Document, origin: str) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        first = _by_relevance(error)[0]
        key = _key_in(document, first["loc"])
        raise InputError(f"{origin}: {key + ': ' if key else ''}{_explain(first)}") from None


def problems(model: type[BaseModel], document: Document) -> dict[str, str]:
    """All that ``validate`` could object to, by dotted key. The empty key is the whole document."""
    found: dict[str, str] = {}
    try:
        model.model_validate(document)
    except ValidationError as error:
        for each in _by_relevance(error):
            found.setdefault(_key_in(document, each["loc"]), _explain(each))
    return found


def _by_relevance(error: ValidationError) -> list[Any]:
    """A misspelt key also makes the right one go missing, and is the one to report. Of a value's
    alternatives, one that it cannot have been meant for comes last."""
    ranks = {"extra_forbidden": -1, "list_type": 1, "model_type": 2}
    return sorted(error.errors(), key=lambda each: ranks.get(each["type"], 0))


def _explain(error: Any) -> str:
    if error["type"] == "extra_forbidden":
        wrong = str(error["loc"][-1])
        keys = {key for table in tables() for key in table.model_fields} - {wrong}
        close = get_close_matches(wrong, keys, n=1, cutoff=0.75)
        return "unknown key; " + (f"did you mean {close[0]!r}?" if close else "remove it.")
    if error["type"] == "missing" and isinstance(error["loc"][-1], int):
        return f"has too few values; got {repr(error['input'])[:60]}."
    if error["type"] == "missing":
        return "this key is required; add it."
    if error["type"] == "value_error":
        return str(error["ctx"]["error"]).rstrip(".") + ("" if error["msg"][-1] == "?" else ".")
    if error["type"] in ("union_tag_invalid", "union_tag_not_found"):
        key, tags = error["ctx"]["discriminator"].strip("'"), error["ctx"].get("expected_tags")
        return f"{key} must be one of {tags}." if tags else f"{key} is required; add it."
    return f"{expectation(error)}; got {repr(error['input'])[:60]}."


def expectation(error: Any) -> str:
    """What one of pydantic's errors asks for, in the terms of somebody who types."""
    limits = {k: f"{v:g}" if type(v) is float else v for k, v in error.get("ctx", {}).items()}
    found = (text for pattern, text in _EXPECTED.items() if re.fullmatch(pattern, error["type"]))
    return next(found, "is not a value that this key takes").format(**limits)


def _key_in(document: Any, location: tuple[str | int, ...]) -> str:
    """The dotted key of an error, without the names that pydantic gives to a union's branches."""
    parts = []
    for depth, part in enumerate(location, 1):
        if isinstance(document, list) and isinstance(part, int) and part < len(document):
            parts.append(str(part + 1))
            document = document[part]
        elif isinstance(document, dict) and part in document:
            parts.append(str(part))
            document = document[part]
        elif isinstance(document, dict) and depth == len(location) != 0:
            parts += [] if part in (document.get("kind"), document.get("role")) else [str(part)]
    return ".".join(parts)


def tables(base: type[Table] = Table) -> list[type[Table]]:
    return [each for child in base.__subclasses__() for each in (child, *tables(child))]


def _folded(value: Any, path: Path) -> Any:
    if isinstance(value, list):
        return [_folded(each, path) for each in value]
    if not isinstance(value, dict):
        return value
    folded = {}
    for key, each in value.items():
        name = key.strip().lower()
        if name in folded:
            raise InputError(f"{path}: {key} is given twice, in different letter case; keep one.")
        folded[name] = each.lower() if name in ("kind", "role") and isinstance(each, str) else each
    return {key: _folded(each, path) for key, each in folded.items()}
