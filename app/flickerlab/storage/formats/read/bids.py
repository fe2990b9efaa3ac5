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
    events, channels, sidecars = (
        _inherited(path.absolute(), ending) for ending in ("events.tsv", "channels.tsv", "eeg.json")
    )
    for table in events[-1:]:
        with library_reading(table, "BIDS"):
            foreign.events = [
                marker(float(row["onset"]), _label(row), **_duration(row))
                for row in _rows(table)
                if "onset" in row
            ]
    for table in channels[-1:]:
        with library_reading(table, "BIDS"):
            rows = {unguard(row["name"]): row for row in _rows(table)}
        stream = foreign.stream
        types = [
            {"EEG": own, "TRIG": "trigger"}.get(rows[label].get("type", "EEG").upper(), "other")
            if label in rows
            else own
            for label, own in zip(stream.labels, stream.types, strict=True)
        ]
        units = [
            own or rows.get(label, {}).get("units", "")
            for label, own in zip(stream.labels, stream.units, strict=True)
        ]
        foreign.stream = replace(stream, types=tuple(types), units=tuple(units))
        foreign.bad_channels = tuple(key for key, row in rows.items() if row.get("status") == "bad")
    for sidecar in sidecars:
        with library_reading(sidecar, "BIDS"):
            mains = json.loads(read_text(sidecar, _MAX_BYTES)).get("PowerLineFrequency")
        if isinstance(mains, int | float) and mains > 0:
            foreign.facts["mains"] = float(mains)
    foreign.facts["participant"] = name[1].split("_")[0].removeprefix("sub-")


def _inherited(path: Path, ending: str) -> list[Path]:
    """The sidecars that apply, from the data set's top down to the recording's own."""
    entities, found = set(path.stem.split("_")), list[Path]()
    for folder in path.parents[:4]:
        own = [
            each
            for each in folder.glob(f"*{ending}")
            if set(each.name.split("_")[:-1]) <= entities and each.name.split("_")[-1] == ending
        ]
        found[:0] = sorted(own, key=lambda each: each.name.count("_"))
        if folder.name != "eeg" and not folder.name.startswith(("sub-", "ses-")):
            break
    return found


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
