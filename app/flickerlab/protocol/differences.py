"""Whether two protocols make the same experiment."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import PureWindowsPath
from typing import Any

from flickerlab.protocol.documents import Document
from flickerlab.protocol.protocol import Protocol

# The other tables describe the computer and the amplifier.
_SHAPING = (
    "stimulus", "conditions", "phases", "decoder", "rounds", "condition_order", "speller",
    "language", "texts",
)  # fmt: skip
_HARMLESS = ("speller.publish", "speller.aloud")


def differences(protocols: Iterable[Document]) -> list[str]:
    """The dotted keys in which they differ. Each is as a session stores it."""
    values, count = defaultdict(list), 0
    for protocol in filter(None, protocols):
        with suppress(ValueError):  # That of an earlier release lacks the newer defaults.
            protocol = Protocol.model_validate(protocol).model_dump(mode="json")
        count += 1
        for key, value in leaves({key: protocol[key] for key in _SHAPING if key in protocol}):
            values[key].append(value)
    differing = [key for key, seen in values.items() if len(set(seen)) > 1]
    missing = [key for key, seen in values.items() if len(seen) < count]
    return [key for key in differing or missing if key not in _HARMLESS]


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Each value as text, by its dotted key."""
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        yield path, ", ".join(str(each.get("name")) for each in value)
        value = {each.get("name", n): each for n, each in enumerate(value, 1)}
    if isinstance(value, dict):
        for key, each in value.items():
            yield from leaves(each, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list):
        yield path, json.dumps(list(map(_without_folder, value)), ensure_ascii=False)
    else:
        plain = _without_folder(value)
        yield path, plain if plain is not value else json.dumps(value, ensure_ascii=False)


def _without_folder(value: Any) -> Any:
    """A file's folder differs from computer to computer."""
    is_path = isinstance(value, str) and len(value) > 1 and PureWindowsPath(value).root
    return PureWindowsPath(value).name if is_path else value
