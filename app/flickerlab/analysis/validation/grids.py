"""Grids of settings to search: those that ship, and the user's own TOML files."""

import math
from itertools import product
from pathlib import Path
from typing import Any

from flickerlab.decoding.registry import all_decoders
from flickerlab.errors import InputError, choices
from flickerlab.protocol.documents import read_toml
from flickerlab.protocol.protocol import is_code
from flickerlab.system.resources import shipped

MAX_POINTS = 100_000

_FIXED = {"code", "sfreq", "name", "window", "stop", "idle"}
_FORM = "a table for each decoder, as in [fbcca], with a list for each setting, as in a = [0, 1]"


def load_grids(name: str) -> dict[str, list[dict[str, Any]]]:
    """By decoder, every combination of each of its tables' values. The last key varies fastest."""
    known = {each.stem: each for each in sorted((shipped("assets") / "grids").glob("*.toml"))}
    path = known.get(name.lower(), Path(name))
    if not path.suffix and not path.exists():
        raise InputError(f"--search takes a TOML file or a shipped grid; {choices(name, known)}")
    grids = {}
    for decoder, tables in read_toml(path).items():
        tables = tables if isinstance(tables, list) else [tables]
        if not tables or not all(isinstance(each, dict) and each for each in tables):
            raise InputError(f"{path}: {decoder} is no table of settings; a grid has {_FORM}.")
        if not is_code(decoder) and decoder not in (names := all_decoders()):
            raise InputError(f"{path}: no decoder {decoder!r}; {choices(decoder, names)}")
        grids[decoder] = [point for each in tables for point in _points(each, path)]
    if not grids:
        raise InputError(f"{path} is empty; a grid has {_FORM}.")
    return grids


def _points(table: dict[str, Any], path: Path) -> list[dict[str, Any]]:
    for key, values in table.items():
        if key in _FIXED:
            raise InputError(f"{path}: {key} cannot be searched; remove it.")
        if not isinstance(values, list) or not values:
            raise InputError(f"{path}: {key} must list the values to try, as in {key} = [1, 2].")
    if (count := math.prod(map(len, table.values()))) > MAX_POINTS:
        raise InputError(f"{path} has {count:,} points, and the limit is {MAX_POINTS:,}; thin it.")
    return [dict(zip(table, values, strict=True)) for values in product(*table.values())]
