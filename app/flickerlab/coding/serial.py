"""Codes from the plain values that sessions and messages carry."""

from collections.abc import Mapping
from typing import Any

from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.sequence import SequenceCode

_KINDS: dict[str, type[Code]] = {"frequency": FrequencyCode, "sequence": SequenceCode}


def code_from_dict(values: Mapping[str, Any]) -> Code:
    """The inverse of ``Code.to_dict``."""
    arguments = dict(values)
    return _KINDS[arguments.pop("kind")](**arguments)
