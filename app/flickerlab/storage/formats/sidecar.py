"""The JSON file beside an export. It holds what the format cannot, so an import restores it."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, FiniteFloat, ValidationError, model_validator

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.coding.serial import code_from_dict
from flickerlab.errors import InputError
from flickerlab.storage.formats.imported import ImportedRecording, cut_short, library_reading
from flickerlab.storage.layouts import TrialLayout
from flickerlab.storage.records import Event, Trial
from flickerlab.system.textfile import check_readable, read_text

FORMAT = "flickerlab-export"
FORMAT_VERSION = 1
MAX_BYTES = 2**28
_MAX_FLIP_BYTES = 2**32


class Facts(BaseModel):
    """The attributes of a session's root that describe the experiment."""

    participant: str | None = None
    simulated: bool | None = None
    synchronised: bool | None = None
    mains: float | None = Field(None, gt=0)
    seed: int | None = None
    quick: bool | None = None
    labels: list[str] | None = None
    protocol: dict[str, Any] | None = None
    code: dict[str, Any] | None = None
    conditions: dict[str, dict[str, Any]] | None = None
    pause: float | None = Field(None, ge=0)
    decoder: dict[str, Any] | None = None
    display: dict[str, Any] | None = None
    exposure: dict[str, Any] | None = None


_Pairs = list[tuple[float | None, float | None]]


class LayoutRow(BaseModel):
    """A row of the session's /layouts. JSON has no NaN or infinity, so None stands for them."""

    trial: int = Field(ge=0, lt=2**31)
    method: str
    reward: float | None
    positions: _Pairs
    sizes: _Pairs
    objects: _Pairs
    luminance: list[float | None]
    spacing: list[float | None]
    map: list[list[float]]

    @classmethod
    def of(cls, layout: TrialLayout) -> Self:
        return cls.model_validate_json(cls(**layout.plain()).model_dump_json())

    def layout(self) -> TrialLayout:
        reward = np.nan if self.reward is None else self.reward
        return TrialLayout.from_plain(self.model_dump() | {"reward": reward})


class Sidecar(BaseModel):
    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    facts: Facts
    stream: str
    sfreq: FiniteFloat = Field(gt=0)
    n_samples: int = Field(ge=0)
    names: list[str]  # Of the channels, as the file has them.
    channels: ChannelMap  # The scales are those of the file.
    clock: list[tuple[int, FiniteFloat]]  # Samples and their times, with straight lines between.
    missing: list[tuple[int, int, int]]  # Channel, start and stop of each NaN that was filled in.
    events: list[Event]
    trials: list[Trial]
    layouts: list[LayoutRow] = []
    n_flips: int

    @model_validator(mode="after")
    def _check(self) -> Self:
        channels = self.channels
        sizes = {
            len(each) for each in (self.names, channels.labels, channels.kinds, channels.scales)
        }
        if len(sizes) > 1 or (self.n_samples and not self.clock):
            raise ValueError("its parts do not fit one another")
        if any(not 0 <= channel < len(self.names) for channel, _, _ in self.missing):
            raise ValueError("it names a channel that it lacks")
        if len({tuple(map(np.shape, vars(row).values())) for row in self.layouts}) > 1:
            raise ValueError("its layouts differ in shape")
        try:
            for code in filter(None, [self.facts.code, *(self.facts.conditions or {}).values()]):
                code_from_dict(code)
        except (KeyError, TypeError):
            raise ValueError("its code is of no known kind") from None
        return self


def beside(data: Path, ending: str) -> Path:
    """Where an export keeps ``json`` and ``flips.tsv``. BIDS allows them only under sourcedata."""
    subject = data.parent.parent
    start = subject.name
    if start.startswith("ses-"):
        subject, start = subject.parent, f"{subject.parent.name}_{start}"
    if data.parent.name == "eeg" and data.name.startswith(f"{start}_task-"):
        return subject.parent / "sourcedata" / "flickerlab" / f"{data.name}.{ending}"
    return data.with_name(f"{data.name}.{ending}")


def load_companion(data: Path) -> Sidecar | None:
    """None if the file is no export of flickerlab's, or has been parted from its companion."""
    path = beside(data.absolute(), "json")
    if len(path.name.encode(errors="replace")) > 255 or not path.is_file():
        return None
    text = read_text(path, MAX_BYTES)
    if FORMAT not in text[:200]:
        return None
    try:
        values = json.loads(text)
        if values["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {values['format_version']}, and this flickerlab reads "
                f"up to {FORMAT_VERSION}; upgrade flickerlab."
            )
        return Sidecar.model_validate(values)
    except (json.JSONDecodeError, ValidationError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path} is cut short or damaged; export again, or move it away to import "
            f"{data.name} without its trials."
        ) from None


def restore(foreign: ImportedRecording, companion: Sidecar, data: Path) -> bool:
    """Put back what the companion holds, unless the file is no longer the one it describes."""
    width, channels = len(companion.names), companion.channels
    is_text = "time" in foreign.unstored  # Whose reader tidies up the names.
    same_channels = (
        foreign.stream.n_channels in (width, width + 1)  # Markers that are all numbers add one.
        and _alike(foreign.stream.labels, companion.names)
        if is_text
        else list(foreign.stream.labels) == companion.names
    )
    if not same_channels or len(foreign.stamps) != companion.n_samples:
        return False
    stored, missing = foreign.rows, np.array(companion.missing, np.int64).reshape(-1, 3)

    def rows(start: int, stop: int) -> NDArray[Any]:
        values = stored(start, stop)[:, :width]
        for channel, first, last in missing[(missing[:, 1] < stop) & (missing[:, 2] > start)]:
            values[max(0, first - start) : last - start, channel] = np.nan
        return values

    foreign.rows = rows
    foreign.stream = replace(
        foreign.stream,
        name=companion.stream,
        n_channels=width,
        rate=companion.sfreq,
        labels=channels.labels,
        units=tuple("V" if scale > 1 else "uV" for scale in channels.scales),
        types=channels.kinds,
    )
    if companion.n_samples:
        foreign.stamps = np.interp(np.arange(companion.n_samples), *np.transpose(companion.clock))
    foreign.channels, foreign.bad_channels = channels, channels.ignored
    foreign.events, foreign.trials = companion.events, companion.trials
    foreign.layouts = [row.layout() for row in companion.layouts]
    foreign.facts = companion.facts.model_dump(exclude_none=True)
    foreign.notes = []
    if companion.n_flips:
        foreign.flips = _read_flips(beside(data.absolute(), "flips.tsv"), companion.n_flips)
    return True


def _alike(labels: tuple[str, ...], names: list[str]) -> bool:
    """Whether they differ only in letter case, spaces or a unit at the end."""
    return all(
        "".join(name.split()).casefold().startswith("".join(label.split()).casefold())
        for label, name in zip(labels, names, strict=False)
    )


def _read_flips(path: Path, count: int) -> Flips:
    import pandas as pd

    if not path.is_file():
        raise InputError(
            f"The flip log {path} is missing; copy it there, or move the .json file beside it away "
            "to import the EEG without its trials."
        )
    check_readable(path, _MAX_FLIP_BYTES)
    with library_reading(path, "flip"):
        table = pd.read_csv(path, sep="\t", dtype=np.float64, float_precision="round_trip")
        if len(table) != count:
            raise cut_short(path, f"it holds {len(table):,} of its {count:,} flips")
        columns = ["frame", "trial", "draw_time", *table.filter(like="level_")]
        return Flips.from_stream(table[columns].to_numpy(), table["session_time"].to_numpy())
