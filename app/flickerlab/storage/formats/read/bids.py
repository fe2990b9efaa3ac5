"""What a BIDS data set says of a recording in the files beside it."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from flickerlab.storage.formats.cells import unguard
from flickerlab.storage.formats.imported import ImportedRecording, library_reading, marker
from flickerlab.system.textfile import check_readable, read_text

_MAX_BYTES = 2**28


def add_bids_sidecars(path: Path, foreign: ImportedRecording) -> None:
    """The tables go before the data file's own markers and channel types, as BIDS has it."""
    if not (name := re.fullmatch(r"(sub-.+)_eeg", path.stem)):
        return
    events, channels, sidecar = (
        path.with_name(f"{name[1]}_{ending}")
        for ending in ("events.tsv", "channels.tsv", "eeg.json")
    )
    if events.is_file():
        with library_reading(events, "BIDS"):
            foreign.events = [
                marker(float(row["onset"]), _label(row), **_duration(row))
                for row in _rows(events)
                if "onset" in row
            ]
    if channels.is_file():
        with library_reading(channels, "BIDS"):
            rows = {unguard(row["name"]): row for row in _rows(channels)}
        stream = foreign.stream
        types = [
            {"EEG": own, "TRIG": "trigger"}.get(rows[label].get("type", "EEG").upper(), "other")
            if label in rows
            else own
            for label, own in zip(stream.labels, stream.types, strict=True)
        ]
        foreign.stream = replace(stream, types=tuple(types))
        foreign.bad_channels = tuple(key for key, row in rows.items() if row.get("status") == "bad")
    if sidecar.is_file():
        with library_reading(sidecar, "BIDS"):
            mains = json.loads(read_text(sidecar, _MAX_BYTES)).get("PowerLineFrequency")
        if isinstance(mains, int | float) and mains > 0:
            foreign.facts["mains"] = float(mains)
    foreign.facts["participant"] = name[1].split("_")[0].removeprefix("sub-")


def _rows(path: Path) -> list[dict[str, str]]:
    """Each row without its empty cells."""
    check_readable(path, _MAX_BYTES)
    table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False, encoding_errors="replace")
    return [
        {key: cell for key, cell in row.items() if cell not in ("", "n/a")}
        for row in table.to_dict("records")
    ]


def _label(row: dict[str, str]) -> str:
    return unguard(row.get("trial_type") or row.get("value") or "marker")


def _duration(row: dict[str, str]) -> dict[str, float]:
    seconds = float(row.get("duration", 0))
    return {"duration": seconds} if seconds > 0 else {}
