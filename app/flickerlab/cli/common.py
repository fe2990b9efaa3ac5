"""Options and output that the commands share."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from flickerlab.system.paths import check_new_file, data_folder, new_session_path

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. May be repeated."),
]


def emit(result: dict[str, Any], as_json: bool, lines: Iterable[str]) -> None:
    """Print a command's result: for programs as JSON, or else for people as ``lines``."""
    print(json.dumps(_finite(result), allow_nan=False) if as_json else "\n".join(lines))


def tell(message: str) -> None:
    """Progress, warnings and errors. They never go to standard output."""
    print(message, file=sys.stderr, flush=True)


def destination(out: Path | None, participant: str, task: str, folder: Path | None = None) -> Path:
    """The path of a new session."""
    path = out or new_session_path(folder or data_folder(), participant, task)
    check_new_file(path)
    return path


def aligned(rows: Iterable[Sequence[object]]) -> list[str]:
    """Rows as lines, in columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _finite(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
