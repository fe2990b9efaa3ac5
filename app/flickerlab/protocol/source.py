"""The [source] table: the user's word on a stream's channels."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from flickerlab.protocol.base import AnyCase, Listed, Table, Word, fold
from flickerlab.protocol.documents import Document, parse_changes, put, validate

_UNITS = {"v": "V", "mv": "mV", "uv": "uV", "µv": "uV", "μv": "uV", "nv": "nV"}


def _spelled(unit: Any) -> Any:
    return _UNITS.get(fold(unit), unit) if isinstance(unit, str) else unit


Channel = str | int  # A label, or a number counted from 1.


class SourceSettings(Table):
    profile: Word | None = None
    eeg: Annotated[list[Channel], Listed, Field(min_length=1)] | None = None
    ignore: Annotated[list[Channel], Listed] = Field(default_factory=list)
    labels: Annotated[list[Annotated[str, Field(min_length=1)]], Listed] | None = None
    unit: Annotated[Literal["V", "mV", "uV", "nV"], BeforeValidator(_spelled)] | None = None
    trigger: Annotated[list[Channel], Listed] = Field(default_factory=list)
    photodiode: Channel | None = None
    reference: Annotated[Literal["none", "average"], AnyCase] | None = None
    mains: float | None = Field(None, ge=16, le=400)  # By default, told from the line noise.
    # Other streams to record. None takes every marker stream, and those of the same device.
    streams: Annotated[list[str], Listed] | None = None


class _Alone(Table):
    source: SourceSettings = SourceSettings()


def source_settings(changes: Sequence[str]) -> SourceSettings:
    """The table from --set alone, for commands that have no protocol. "source." is optional."""
    document: Document = {}
    for key, value in parse_changes(changes):
        put(document, "source." + key.removeprefix("source."), value)
    return validate(_Alone, document, "--set").source
