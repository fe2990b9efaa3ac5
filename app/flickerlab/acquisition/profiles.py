"""Device profiles: what is known about each connector's streams."""

import re
import tomllib
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from flickerlab.acquisition.description import StreamDescription
from flickerlab.errors import InputError, choices
from flickerlab.system.resources import shipped


@dataclass(frozen=True)
class Profile:
    """The keys are described in ``assets/devices.toml``."""

    name: str
    match: dict[str, Any] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)
    kinds: dict[str, str] = field(default_factory=dict)
    unit: str | None = None
    default_unit: str | None = None
    reference: str = "none"
    doubtful: int = 0

    def matches(self, stream: StreamDescription) -> bool:
        facts = {**vars(stream), "unit": next(iter(stream.units), "")}
        return all(
            stream.n_channels == wanted if key == "channels" else _found(wanted, facts[key])
            for key, wanted in self.match.items()
        )

    def kind_of(self, label: str, declared_type: str) -> str:
        general = {pattern: kind for kind, pattern in _table()["kinds"].items()}
        for text in (label, declared_type):
            for pattern, kind in (self.kinds | general).items():
                if _found(pattern, text):
                    return kind
        return "eeg"


def profiles() -> dict[str, Profile]:
    """All profiles by name. The last, "generic", matches any stream."""
    return {each["name"]: Profile(**each) for each in [*_table()["device"], {"name": "generic"}]}


def profile_for(stream: StreamDescription, name: str | None = None) -> Profile:
    known = profiles()
    if name is None:
        return next(each for each in known.values() if each.matches(stream))
    if name not in known:
        raise InputError(f"source.profile: unknown profile {name!r}; {choices(name, known)}")
    return known[name]


@cache
def _table() -> dict[str, Any]:
    return tomllib.loads((shipped("assets") / "devices.toml").read_text("utf-8"))


def _found(pattern: str, text: str) -> bool:
    return re.search(pattern, text, re.IGNORECASE) is not None
