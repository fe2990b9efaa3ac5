"""BrainFlow's boards: how a source names one, and what each of its rows holds."""

import re
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError, choices

PREFIX = "brainflow:"
SYNTHETIC, PLAYBACK = "synthetic", "playback-file"
# BrainFlow's input parameters, and commands that are sent to the board, with semicolons between.
OPTIONS = (
    "serial_port", "mac_address", "serial_number", "ip_address", "ip_port", "ip_protocol",
    "other_info", "timeout", "file", "master_board", "config",
)  # fmt: skip
# The boards behind a serial port, and the USB vendor and product of their dongle where it is known.
SERIAL = {
    r"cyton(-daisy)?": (0x0403, 0x6015),
    r"ganglion|.*-bled": (0x2458, 0x0001),
    r"freeeeg\d+|ironbci-32|neuropawn-.*|shimmer3": None,
}

_UNIX_TIME = (1e9, 4e9)
_MOTION = ("accel", "gyro", "magnetometer", "rotation")


@dataclass(frozen=True)
class BoardSource:
    """What ``brainflow:BOARD,KEY=VALUE,...`` says."""

    board: str
    options: dict[str, str] = field(default_factory=dict)

    @classmethod
    def split(cls, source: str) -> "BoardSource | None":
        """Nothing is checked. None for a source of another kind."""
        if not source.lower().startswith(PREFIX):
            return None
        board, *pairs = re.split(r"\s*,\s*(?=[\w-]+\s*=)", source[len(PREFIX) :].strip())
        parts = (pair.partition("=") for pair in pairs)
        options = {key.strip().lower().replace("-", "_"): value.strip() for key, _, value in parts}
        return cls(_spelled(board), options)

    def __str__(self) -> str:
        return ",".join([PREFIX + self.board, *map("=".join, self.options.items())])

    @property
    def needs_port(self) -> bool:
        return any(re.fullmatch(pattern, self.board) for pattern in SERIAL)

    @property
    def is_local(self) -> bool:
        """Whether no device is behind it."""
        return self.board in (SYNTHETIC, PLAYBACK)


def shim() -> Any:
    """The module ``brainflow.board_shim``."""
    from brainflow import board_shim

    # On Python 3.11 its own search fails, and falls back on pkg_resources, which is long gone.
    board_shim.files = lambda _: files("brainflow")
    return board_shim


@cache
def board_ids() -> dict[str, int]:
    """By name. Boards without EEG are left out."""
    named = {_spelled(each.name): int(each) for each in shim().BoardIds if each.name != "NO_BOARD"}
    return {
        name: number
        for name, number in sorted(named.items())
        if name in (PLAYBACK, "streaming") or "eeg_channels" in describe(number)
    }


def board_named(name: str) -> str:
    """In ``board_ids``' spelling. BrainFlow's constants and numbers are understood too."""
    known = {each.replace("-", ""): each for each in board_ids()}
    known |= {str(number): each for each, number in board_ids().items()}
    spelled = _spelled(name)
    if found := known.get(spelled) or known.get(spelled.replace("-", "")):
        return found
    hint = " Options follow as ,serial_port=COM3." * bool(re.search(r"[,@:]", name))
    raise InputError(f"BrainFlow has no EEG board {name!r}; {choices(spelled, board_ids())}{hint}")


def describe(board_id: int) -> dict[str, Any]:
    return dict(shim().BoardShim.get_board_descr(board_id))


def board_rows(description: dict[str, Any]) -> list[tuple[str, str]]:
    """Each row's label and kind."""
    rows = [(f"Other{row}", "other") for row in range(description["num_rows"])]
    for key in sorted(key for key in description if key.endswith("_channels")):
        name = key.removesuffix("_channels")
        for number, row in enumerate(description[key], 1):
            label = name.upper() if len(name) == 3 else name.capitalize()
            rows[row] = f"{label}{number}", "motion" if name in _MOTION else "other"
    if description["name"].startswith("AntNeuro"):
        rows[description["other_channels"][0]] = "Trigger", "trigger"
    single = {"battery": "other", "package_num": "counter", "timestamp": "counter"}
    for name, kind in (single | {"marker": "trigger"}).items():
        if (row := description.get(f"{name}_channel")) is not None:
            rows[row] = name.title().replace("_", ""), kind
    names = iter(description.get("eeg_names", "").split(","))
    for number, row in enumerate(description["eeg_channels"], 1):
        rows[row] = next(names, "") or f"ch{number}", "eeg"
    return rows


def fitting_boards(values: Floats) -> list[dict[str, Any]]:
    """Those whose rows (samples, channels) could be, as their Unix time and counter show."""
    low, high = _UNIX_TIME
    stamped = np.flatnonzero((values.min(axis=0) > low) & (values.max(axis=0) < high))
    if not len(stamped):
        return []
    return [
        each
        for each in map(describe, board_ids().values())
        if each.get("num_rows") == values.shape[1]
        and each["timestamp_channel"] in stamped
        and np.mean(np.diff(values[:, each["package_num_channel"]]) >= 0) > 0.9
    ]


def recognise_rows(values: Floats, rate: float) -> list[str] | None:
    """Each channel's kind, if they are a board's rows. Of several boards, what they agree on."""
    fitting = fitting_boards(values)
    alike = [each for each in fitting if abs(each["sampling_rate"] - rate) < 0.1 * rate]
    fitting = alike or fitting
    if len({tuple(each["eeg_channels"]) for each in fitting}) != 1:
        return None
    opinions = zip(*([kind for _, kind in board_rows(each)] for each in fitting), strict=True)
    return [kinds[0] if len(set(kinds)) == 1 else "other" for kinds in opinions]


def _spelled(name: str) -> str:
    spelled = re.sub(r"[\s_]+", "-", name.strip().lower()).removesuffix("-board")
    return {"playback": PLAYBACK, "-1": SYNTHETIC, "-3": PLAYBACK}.get(spelled, spelled)
