"""BCI2000's .dat files. MNE's reader leaves out their gains, offsets and channel names."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from flickerlab.acquisition.channels import microvolts_per
from flickerlab.acquisition.description import StreamDescription
from flickerlab.coding.arrays import Floats
from flickerlab.storage.formats.imported import (
    ImportedRecording,
    check_size,
    cut_short,
    library_reading,
    unfinished,
)

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_TRIGGERS = ("StimulusCode", "TargetCode")
_LONGEST_HEADER = 2**24
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(.*)", re.I)


def read_bci2000(path: Path) -> ImportedRecording:
    """The states become channels after the signal's."""
    with library_reading(path, "BCI2000"), path.open("rb") as file:
        first = dict(re.findall(r"(\w+)= *(\S+)", file.readline(1000).decode("latin-1")))
        start, width = int(first["HeaderLen"]), int(first["SourceCh"])
        if not 0 < start <= min(_LONGEST_HEADER, path.stat().st_size):
            raise cut_short(path, "it ends within its header")
        header = file.read(max(0, start - file.tell())).decode("latin-1")
        defined, _, parameters = header.partition("[ Parameter Definition ]")
        states = {
            name: (int(bits), 8 * int(byte) + int(bit))
            for name, bits, byte, bit in re.findall(r"(?m)^(\w+) (\d+) \d+ (\d+) (\d+)", defined)
        }
        rate, unit = _quantity(_values(parameters, "SamplingRate")[0])
        rate *= 1000 if unit.lower() == "khz" else 1
        check_size(path, channels=width + len(states), samples=0, rate=rate)
        signal = (_TYPES[first.get("DataFormat", "int16")], (width,))
        record = np.dtype([("signal", *signal), ("states", "u1", (int(first["StatevectorLen"]),))])
        if any(
            not 0 < n <= 32 or at + n > 8 * record["states"].itemsize for n, at in states.values()
        ):
            raise ValueError("a state lies outside of the state vector")
        count, rest = divmod(path.stat().st_size - start, record.itemsize)
        listed = (_listed(parameters, name) for name in ("SourceChOffset", "SourceChGain"))
        stated_offsets, stated_gains = ([_quantity(each) for each in own] for own in listed)
        offsets = np.resize([value for value, _ in stated_offsets] or 0.0, width)
        gains = np.resize([v * _microvolts(unit) for v, unit in stated_gains] or 1.0, width)
        names = [*map(unquote, _listed(parameters, "ChannelNames")), *[""] * width][:width]
    check_size(path, channels=width, samples=count, rate=rate)

    def rows(first: int, stop: int) -> Floats:
        read = np.fromfile(path, record, stop - first, offset=start + first * record.itemsize)
        bits = np.unpackbits(read["states"], axis=1, bitorder="little")
        values = [bits[:, at : at + n] @ 2.0 ** np.arange(n) for n, at in states.values()]
        with np.errstate(all="ignore"):
            return np.column_stack([(read["signal"] - offsets) * gains, *values])

    trigger = next((each for each in _TRIGGERS if each in states), "")
    stream = StreamDescription(
        "BCI2000",
        width + len(states),
        rate,
        "float64",
        type="EEG",
        # The prefix keeps a state such as StimulusType from being taken for a trigger by its name.
        labels=(*names, *(each if each == trigger else f"State {each}" for each in states)),
        types=(*[""] * width, *("trigger" if each == trigger else "other" for each in states)),
    )
    notes = [unfinished("it ends within a sample")] * bool(rest)
    notes += ["It states no gains, so its numbers are taken for microvolts."] * (not stated_gains)
    return ImportedRecording("bci2000", stream, rows, np.arange(count) / rate, notes=notes)


def _values(parameters: str, name: str) -> list[str]:
    found = re.search(rf"(?m) {name}= (.*?)(//.*)?$", parameters)
    return found[1].split() if found else []


def _listed(parameters: str, name: str) -> list[str]:
    """A list begins with its length or its labels, and its default and limits follow it."""
    values = _values(parameters, name) or ["0"]
    if values[0] == "{":
        end = values.index("}")
        values = [str(end - 1), *values[end + 1 :]]
    return [each for each in values[1 : 1 + int(values[0])] if each != "auto"]


def _quantity(text: str) -> tuple[float, str]:
    if not (found := _QUANTITY.fullmatch(text)):
        raise ValueError(f"{text} is no number")
    return float(found[1]), found[2]


def _microvolts(unit: str) -> float:
    if (size := microvolts_per(unit.replace("muV", "uV") or "uV")) is None:
        raise ValueError(f"a gain is in {unit}")
    return size
