"""The code of a stimulus that another program showed. Nothing else of its file is needed."""

from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ConfigDict, Field

from flickerlab.coding.code import Code
from flickerlab.coding.sequence import SequenceCode
from flickerlab.errors import InputError
from flickerlab.protocol.base import Table
from flickerlab.protocol.codes import CodeTable, Frequencies, Listed
from flickerlab.protocol.documents import validate
from flickerlab.protocol.layout import MAX_TARGETS
from flickerlab.protocol.library import locate, read_stimulus, with_files
from flickerlab.protocol.stimulus import Labels


class _Coded(Table):
    model_config = ConfigDict(extra="ignore")

    labels: Labels = Field(default_factory=list, max_length=MAX_TARGETS)
    code: CodeTable
    pattern: dict[str, Any] = Field(default_factory=dict)


class CodedTargets(NamedTuple):
    code: Code
    labels: list[str]
    notes: list[str]


def load_code(name: str) -> CodedTargets:
    """Of a stimulus file or a shipped stimulus."""
    document = read_stimulus(locate(name, "stimuli", Path()))
    document["code"] = with_files({"stimulus": {"code": document.get("code")}})["stimulus"]["code"]
    given = validate(_Coded, {key: v for key, v in document.items() if v is not None}, name)
    table = given.code
    listed = table.frequencies if isinstance(table, Frequencies) else []
    own = table.sequences if isinstance(table, Listed) else listed
    labels = given.labels or [str(n + 1) for n in range(len(own) if isinstance(own, list) else 0)]
    if len(set(labels)) < max(2, len(labels)):
        raise InputError(f'{name} must give each target a label of its own, as in labels = "ABC".')
    code = table.build(len(labels), None, given.pattern.get("kind") == "checkerboard")
    if isinstance(table, Frequencies) or not isinstance(code, SequenceCode):
        return CodedTargets(code, labels, [])
    if table.bit_rate != "auto":
        return CodedTargets(SequenceCode(code.bits, table.bit_rate), labels, [])
    note = (
        f"{name} states no bit rate, so {code.bit_rate:g} a second is a guess; set code.bit_rate."
    )
    return CodedTargets(code, labels, [note])
